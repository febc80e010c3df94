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
    """The base of a driver for an I2C chip that samples into a buffer of its own. In `poll`, call
    `read`, `stamp`, `emit` and `watch`.
    """

    settings: I2cSettings
    address: int
    """The chip's 7-bit address on the bus."""

    _needs_shutting_down = False

    def identify(self) -> None:
        """Raise a DeviceError if another chip has the address. It is then never written to."""

    def configure(self) -> None:
        """Set the chip up. Called on each connection, since it may have lost power."""

    def shut_down(self) -> None:
        """Leave the chip idle. Called before the bus is closed."""

    def emulator(self, subject: Subject) -> I2cEmulator | None:
        """The chip's stand-in under `--sim`."""
        return None

    def read(self, size: int, *, register: int | None = None) -> bytes:
        """Read `size` bytes from the chip, starting at `register` if one is given."""
        return self._i2c.transfer(b"" if register is None else bytes([register]), size)

    def write(self, data: bytes) -> None:
        """Write to the chip. If it has registers, the first byte names one."""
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
    """The base of a driver for an I2C chip that is asked for each sample. Set `address` and
    `nominal_rate`, `read` in `read_sample`, and `emit` in `on_samples`.
    """

    def request_sample(self) -> None:
        """For a chip that measures on command: `write` that here, and set `conversion_s`."""

    def open(self) -> None:
        I2cSensor.open(self)
        PolledSensor.open(self)


def i2c_link_of(sensor: I2cSensor) -> I2cLink:
    return sensor._i2c


def set_i2c_link(sensor: I2cSensor, link: I2cLink) -> None:
    """For a test that stands between the driver and its chip."""
    sensor._i2c = link
