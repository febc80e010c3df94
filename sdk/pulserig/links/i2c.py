"""Links to one chip on an I2C bus: a real one through smbus2, or an emulated one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from pulserig.errors import DeviceError
from pulserig.system.extras import import_extra

I2cEmulator = Callable[[bytes, int, float], bytes]
"""A function that emulates an I2C chip.

It gets the bytes that were written, the number of bytes to read next (often 0), and the time in
seconds. It returns the bytes that are read.
"""

_SMBUS_BLOCK_BYTES = 32
_ADVICE: dict[type[OSError], str] = {
    FileNotFoundError: "Enable I2C, and set `bus` to one of /dev/i2c-*.",
    PermissionError: "Run `sudo usermod -aG i2c $USER`, and log in again.",
}
_CHECK_WIRES = "Check the chip's power and its SDA and SCL wires."


class I2cLink(Protocol):
    """A link to one chip on an I2C bus. Every failure is raised as a DeviceError."""

    def open(self) -> None: ...

    def transfer(self, written: bytes, size: int) -> bytes:
        """Send `written`, then read `size` bytes without releasing the bus. Either may be empty."""

    def close(self) -> None: ...


class SmbusLink:
    """A link to the chip at `address` on the Linux I2C device `bus`, such as `/dev/i2c-1`."""

    def __init__(self, bus: str, address: int) -> None:
        self._path, self._address = bus, address
        self._smbus2 = import_extra("smbus2")
        self._bus = self._smbus2.SMBus()

    def open(self) -> None:
        with self._as_device_error():
            self._bus.open(self._path)

    def transfer(self, written: bytes, size: int) -> bytes:
        """Write and then read, by SMBus commands if possible: some adapters have no others."""
        bus, address, message = self._bus, self._address, self._smbus2.i2c_msg
        with self._as_device_error():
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
    def _as_device_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(
                f"cannot reach address {self._address:#04x} on {self._path}: "
                f"{error.strerror}. {_ADVICE.get(type(error), _CHECK_WIRES)}"
            ) from error


class EmulatedI2cLink:
    """A link to an emulated chip."""

    def __init__(self, emulator: I2cEmulator, now: Callable[[], float]) -> None:
        self._emulator, self._now = emulator, now

    def open(self) -> None:
        pass

    def transfer(self, written: bytes, size: int) -> bytes:
        # A bus that no chip drives reads as ones.
        return self._emulator(written, size, self._now())[:size].ljust(size, b"\xff")

    def close(self) -> None:
        pass
