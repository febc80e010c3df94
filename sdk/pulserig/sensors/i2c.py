"""Sensors on the host's own I2C bus."""

from contextlib import suppress
from functools import cached_property

from pydantic import Field

from pulserig.component import Settings
from pulserig.errors import DeviceError
from pulserig.links.i2c import EmulatedI2cLink, I2cEmulator, I2cLink, SmbusLink
from pulserig.sensors.base import Sensor
from pulserig.sensors.polled import PolledSensor
from pulserig.simulation import Subject


class I2cSettings(Settings):
    """The settings of every chip on the computer's own I2C bus."""

    bus: str = Field(default="/dev/i2c-1", min_length=1)
    """The I2C bus's device file."""


class I2cSensor(Sensor):
    """The base of a driver for an I2C chip that collects samples in a buffer of its own.

    Set `address` and `nominal_rate`, and empty the chip's buffer in `poll`. This chip holds the
    number of waiting samples in register 0, and gives one byte for each from register 1:

        class Photodiode(I2cSensor, PpgSource):
            address = 0x57
            nominal_rate = 100

            def poll(self, *, wait):
                if wait:
                    time.sleep(0.02)
                if count := self.read(1, register=0)[0]:
                    counts = np.frombuffer(self.read(count, register=1), np.uint8)
                    self.emit(self.ppg, self.stamp(count), ir=counts)
                self.watch()
    """

    settings: I2cSettings
    address: int
    """The chip's 7-bit address on the bus."""

    _needs_shutting_down = False

    def identify(self) -> None:
        """Check that the chip at `address` is the expected one, and raise a DeviceError if not.

        A chip that fails this check is neither configured nor shut down.
        """

    def configure(self) -> None:
        """Set the chip up. This is called on each connection, since it may have lost power."""

    def shut_down(self) -> None:
        """Leave the chip idle. This is called before the bus is closed."""

    def emulator(self, subject: Subject) -> I2cEmulator | None:
        """Return an emulator of the chip that measures `subject`, or None if there is none."""
        return None

    def read(self, size: int, *, register: int | None = None) -> bytes:
        """Read `size` bytes from the chip, starting at `register` if one is given."""
        return self._i2c.transfer(b"" if register is None else bytes([register]), size)

    def write(self, data: bytes) -> None:
        """Write `data` to the chip. If the chip has registers, the first byte selects one."""
        self._i2c.transfer(data, 0)

    def open(self) -> None:
        self._i2c.open()
        self.identify()
        self._needs_shutting_down = True
        self.configure()

    def close(self) -> None:
        with suppress(DeviceError):  # a chip that is gone needs no shutting down
            if self._needs_shutting_down:
                self._needs_shutting_down = False
                self.shut_down()
        with suppress(DeviceError):  # without smbus2 there is no link
            self._i2c.close()

    def simulate(self, subject: Subject) -> None:
        if emulator := self.emulator(subject):
            self._i2c = EmulatedI2cLink(emulator, self.now)
        else:
            super().simulate(subject)

    @cached_property
    def _i2c(self) -> I2cLink:
        return SmbusLink(self.settings.bus, self.address)


class PolledI2cSensor(I2cSensor, PolledSensor):
    """The base of a driver for an I2C chip that is asked for each sample.

    Set `address` and `nominal_rate`, call `read` in `read_sample`, and `emit` in `on_samples`.

        class LoadCell(PolledI2cSensor, ForceSource):
            address = 0x2A
            nominal_rate = 80

            def read_sample(self):
                return {"count": int.from_bytes(self.read(2, register=2))}

            def on_samples(self, times, columns):
                self.emit(self.force, times, force=columns["count"] / 10)
    """

    def request_sample(self) -> None:
        """Start a conversion. By default this does nothing.

        For a chip that measures on command, `write` the command here and set `conversion_s`.
        """

    def open(self) -> None:
        I2cSensor.open(self)
        PolledSensor.open(self)


def i2c_link_of(sensor: I2cSensor) -> I2cLink:
    """Return the link through which a driver reaches its chip."""
    return sensor._i2c  # noqa: SLF001


def set_i2c_link(sensor: I2cSensor, link: I2cLink) -> None:
    """Replace a driver's I2C link, as a test does to inject faults."""
    sensor._i2c = link  # noqa: SLF001
