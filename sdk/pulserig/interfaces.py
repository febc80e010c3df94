"""What a procedure can ask of a device. Any driver that inherits an interface serves as that."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from pulserig.calibration import Calibrated, Curve
from pulserig.component import Settings
from pulserig.driver import Driver
from pulserig.messages import Reading, Signal
from pulserig.ports import Output

DISC_MM2 = 132.732
MMHG_PER_GRAM_ON_MM2 = 73.5559

ANOTHER_SENSOR = Curve(
    model="power", parameters={"a": 29877, "b": 0.5854, "c": 1 / 1023}, valid=(119, 1023)
)
"""A power law through 21 points from one FSR07 on a kitchen scale, and through zero at rest."""


class ContactSettings(Settings):
    """The settings of a sensor that a finger presses on."""

    contact_area_mm2: float = Field(default=DISC_MM2, gt=0)
    """The area that the finger presses on. The default is a disc of 13 mm."""

    @property
    def mmhg_per_gram(self) -> float:
        """The pressure that one gram makes on the contact area."""
        return MMHG_PER_GRAM_ON_MM2 / self.contact_area_mm2


class ForceSettings(ContactSettings, Calibrated):
    """The settings of a force sensor whose raw value a calibration turns into grams."""

    calibration_kinds: ClassVar[tuple[str, ...]] = ("fsr",)

    @property
    def curve(self) -> Curve:
        """The curve from raw value to grams. Without a calibration it is another sensor's."""
        return self.calibration.curves["grams"] if self.calibration else ANOTHER_SENSOR

    @model_validator(mode="after")
    def _force_is_monotone(self) -> Self:
        if not self.calibration or self.calibration.kind != "fsr":
            return self
        if not ("grams" in self.calibration.curves and self.curve.is_monotone):
            raise ValueError(
                "its calibration needs a curve `grams` that only rises or only falls in its "
                "`valid` range; check the parameters and their signs"
            )
        return self


class PressureSource(Driver):
    """The interface of a driver that measures the pressure in the cuff, as a single channel."""

    pressure = Output(Signal, unit="mmHg")
    has_default_gain = False
    """Set this, by the first sample, if the scale is another unit's. A real run then warns."""


class PpgSource(Driver):
    """The interface of a driver that measures PPG, the pulse as a light sensor sees it. It has a
    channel for each colour or site.
    """

    ppg = Output(Signal, unit="count")


class _ForceOutput(Output[Signal]):
    """Follows each force with the contact pressure, unless the driver has its own of that name."""

    def __init__(self, source: "ForceSource") -> None:
        super().__init__(Signal, unit="g")
        self._source, self._derived = source, source.contact_pressure

    def publish(self, message: Signal) -> None:
        super().publish(message)
        if self._source.contact_pressure is not self._derived:
            return
        area_mm2 = getattr(self._source.settings, "contact_area_mm2", DISC_MM2)
        with np.errstate(over="ignore"):  # as a garbled force can
            mmhg = message.values[:, 0] * (MMHG_PER_GRAM_ON_MM2 / area_mm2)
        if (finite := np.isfinite(mmhg)).any():
            times, rate = message.times[finite], message.nominal_rate
            self._derived.publish(Signal.of(times, "mmHg", rate, pressure=mmhg[finite]))


class ForceSource(Driver):
    """The interface of a driver that measures how hard a finger presses. Emit `force`, and
    `contact_pressure` follows by itself.

    That is the force over a disc of 13 mm, or over the area in its `ContactSettings`.
    """

    force = Output(Signal, unit="g")
    contact_pressure = Output(Signal, unit="mmHg")

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        if type(self).contact_pressure is ForceSource.contact_pressure and self.force.unit == "g":
            self.force = _ForceOutput(self)


class AudioSource(Driver):
    """The interface of a driver that measures sound, from -1 to 1 of full scale."""

    audio = Output(Signal, unit="FS")


class ReferenceMonitor(Driver):
    """The interface of a driver that gives the readings with which a method is compared."""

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
    def confirmed(self) -> bool | None:
        """Whether the device has acknowledged every command so far.

        Leave it None if the device acknowledges nothing. The supervisor then repeats its commands
        all through the run, and takes the pressure as their confirmation.
        """
        return None


class Pump(Actuator):
    """The interface of a driver that runs a cuff's pump. Only the safety supervisor calls it."""

    @abstractmethod
    def set_pump(self, power: float) -> None:
        """Run the pump at this power, from 0 to 1."""


class Valve(Actuator):
    """The interface of a driver that works a cuff's valve. Only the safety supervisor calls it."""

    @abstractmethod
    def set_valve(self, *, closed: bool) -> None:
        """Close or open the valve. A closed one may still leak slowly; an open one empties the
        cuff.
        """

    def set_opening(self, opening: float) -> None:
        """Write this only if the device can stay partly open, by PWM or by pulses of its own.

        `opening` lies between 0 and 1, and more must let more air out. `set_valve`, `release` and
        `release_command` each end it. Without this, the supervisor pulses `set_valve`.
        """
        raise NotImplementedError

    @property
    def opens_partly(self) -> bool:
        """Whether `set_opening` can be used. Override it if that depends on the firmware."""
        return type(self).set_opening is not Valve.set_opening
