"""What a procedure can ask for. Any driver that inherits an interface serves as that thing."""

from abc import abstractmethod

from pulserig.driver import Driver
from pulserig.messages import Reading, Signal
from pulserig.ports import Output


class PressureSource(Driver):
    """Measures the pressure in the cuff, as a single channel."""

    pressure = Output(Signal, unit="mmHg")
    has_default_gain = False
    """Set this, by the first sample, if the scale is another unit's. A real run then warns."""


class PpgSource(Driver):
    """Measures a photoplethysmogram, with a channel for each colour or site."""

    ppg = Output(Signal, unit="count")


class ForceSource(Driver):
    """Measures how hard a finger presses."""

    force = Output(Signal, unit="g")


class AudioSource(Driver):
    """Measures sound, from -1 to 1 of full scale."""

    audio = Output(Signal, unit="FS")


class ReferenceMonitor(Driver):
    """Gives the readings that a method is compared with."""

    reading = Output(Reading)

    @abstractmethod
    def request_reading(self) -> None:
        """Arrange for a fresh reading to be published, without waiting for it."""


class Actuator(Driver):
    """Moves air. Only the safety supervisor calls these methods, and not on the polling thread."""

    release_command: bytes | None
    """What the guard process writes to the serial port to `release` if the launch dies.

    None declares that the device's own watchdog does it.
    """

    @abstractmethod
    def release(self) -> None:
        """Stop the pump and open the valve, whatever was commanded before."""

    @property
    @abstractmethod
    def confirmed(self) -> bool:
        """Whether the device has acknowledged every command so far."""


class Pump(Actuator):
    @abstractmethod
    def set_pump(self, power: float) -> None:
        """`power` runs from 0 to 1."""


class Valve(Actuator):
    @abstractmethod
    def set_valve(self, *, closed: bool) -> None:
        """A closed valve may still bleed slowly; an open one empties the cuff."""
