"""The way to one chip on an I2C bus: through smbus2, or to an emulator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from pulserig.errors import DeviceError
from pulserig.system.extras import import_extra

I2cEmulator = Callable[[bytes, int, float], bytes]
"""A function that stands in for a chip. Given what was written, how many bytes are then read (often
0) and the time, it returns those bytes.
"""

_SMBUS_BLOCK_BYTES = 32
_ADVICE: dict[type[OSError], str] = {
    FileNotFoundError: "Enable I2C, and set `bus` to one of /dev/i2c-*.",
    PermissionError: "Run `sudo usermod -aG i2c $USER`, and log in again.",
}
_CHECK_WIRES = "Check the chip's power and its SDA and SCL wires."


class I2cLink(Protocol):
    """Every failure is a DeviceError."""

    def open(self) -> None: ...

    def transfer(self, written: bytes, size: int) -> bytes:
        """Write, then read `size` bytes without letting go of the bus. Either may be empty."""

    def close(self) -> None: ...


class SmbusLink:
    def __init__(self, bus: str, address: int) -> None:
        self._path, self._address = bus, address
        self._smbus2 = import_extra("smbus2")
        self._bus = self._smbus2.SMBus()

    def open(self) -> None:
        with self._explained():
            self._bus.open(self._path)

    def transfer(self, written: bytes, size: int) -> bytes:
        """Registers go by SMBus commands where they can, since some adapters know no others."""
        bus, address, message = self._bus, self._address, self._smbus2.i2c_msg
        with self._explained():
            if len(written) == 1 and 0 < size <= _SMBUS_BLOCK_BYTES:
                return bytes(bus.read_i2c_block_data(address, written[0], size))
            if len(written) == 2 and not size:
                bus.write_byte_data(address, *written)
                return b""
            writes = [message.write(address, written)] if written else []
            reads = [message.read(address, size)] if size else []
            bus.i2c_rdwr(*writes, *reads)
            return b"".join(map(bytes, reads))

    def close(self) -> None:
        self._bus.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(
                f"cannot reach address {self._address:#04x} on {self._path}: "
                f"{error.strerror}. {_ADVICE.get(type(error), _CHECK_WIRES)}"
            ) from error


class EmulatedI2cLink:
    def __init__(self, emulator: I2cEmulator, now: Callable[[], float]) -> None:
        self._emulator, self._now = emulator, now

    def open(self) -> None:
        pass

    def transfer(self, written: bytes, size: int) -> bytes:
        # A bus that no chip drives reads as ones.
        return self._emulator(written, size, self._now())[:size].ljust(size, b"\xff")

    def close(self) -> None:
        pass
