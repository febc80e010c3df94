"""The interfaces of devices. A driver that inherits one can serve wherever it is needed."""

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
"""The area of a disc 13 mm across, which is the default contact area."""
MMHG_PER_GRAM_ON_MM2 = 73.5559

_DEFAULT_FORCE_CURVE = Curve(
    model="power", parameters={"a": 29877, "b": 0.5854, "c": 1 / 1023}, valid=(119, 1023)
)
"""A power law through 21 points from one FSR07 on a kitchen scale, and through zero at rest."""


class ContactSettings(Settings):
    """The settings of a sensor that a finger presses on."""

    contact_area_mm2: float = Field(default=DISC_MM2, gt=0)
    """The area that the finger presses on. The default is a disc of 13 mm."""

    @property
    def mmhg_per_gram(self) -> float:
        """The pressure, in mmHg, that a force of one gram exerts on the contact area."""
        return MMHG_PER_GRAM_ON_MM2 / self.contact_area_mm2


class ForceSettings(ContactSettings, Calibrated):
    """The settings of a force sensor whose raw value a calibration turns into grams."""

    calibration_kinds: ClassVar[tuple[str, ...]] = ("fsr",)

    @property
    def curve(self) -> Curve:
        """The curve from raw value to grams.

        Without a calibration it is a default curve, which was measured on another sensor.
        """
        return self.calibration.curves["grams"] if self.calibration else _DEFAULT_FORCE_CURVE

    @model_validator(mode="after")
    def _check_force_curve(self) -> Self:
        if not self.calibration or self.calibration.kind != "fsr":
            return self
        if not ("grams" in self.calibration.curves and self.curve.is_monotone):
            raise ValueError(
                "its calibration needs a curve `grams` that only rises or only falls in its "
                "`valid` range; check the parameters and their signs"
            )
        return self


class PressureSource(Driver):
    """The interface of a driver that measures the pressure in the cuff, as a single channel.

    Inherit it beside a base class and emit on `pressure`, as the example of `PolledSerialSensor`
    does.
    """

    pressure = Output(Signal, unit="mmHg")
    has_default_gain = False
    """Set this, no later than the first sample, if the gain is a default that was not measured on
    this sensor. A run on real hardware then warns.
    """


class PpgSource(Driver):
    """The interface of a driver that measures PPG, the pulse as a light sensor sees it.

    Inherit it beside a base class and emit on `ppg`, as the example of `SerialSensor` does. The
    signal has a channel for each colour or site.
    """

    ppg = Output(Signal, unit="count")


class _ForceOutput(Output[Signal]):
    """A force output that also publishes the contact pressure for each block.

    It leaves that out if the driver has replaced `contact_pressure` with a port of its own.
    """

    def __init__(self, source: "ForceSource") -> None:
        super().__init__(Signal, unit="g")
        self._source, self._derived = source, source.contact_pressure

    def publish(self, message: Signal) -> None:
        super().publish(message)
        if self._source.contact_pressure is not self._derived:
            return
        area_mm2 = getattr(self._source.settings, "contact_area_mm2", DISC_MM2)
        with np.errstate(over="ignore"):  # a garbled force can overflow
            mmhg = message.values[:, 0] * (MMHG_PER_GRAM_ON_MM2 / area_mm2)
        if (finite := np.isfinite(mmhg)).any():
            times, rate = message.times[finite], message.nominal_rate
            self._derived.publish(Signal.of(times, "mmHg", rate, pressure=mmhg[finite]))


class ForceSource(Driver):
    """The interface of a driver that measures how hard a finger presses.

    Inherit it beside a base class and emit on `force`, as the example of `PolledI2cSensor` does.
    `contact_pressure` is then published automatically: it is the force divided by the area in the
    driver's `ContactSettings`, or else by that of a disc 13 mm across.
    """

    force = Output(Signal, unit="g")
    contact_pressure = Output(Signal, unit="mmHg")

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        if type(self).contact_pressure is ForceSource.contact_pressure and self.force.unit == "g":
            self.force = _ForceOutput(self)


class AudioSource(Driver):
    """The interface of a driver that measures sound, from -1 to 1 of full scale.

    Inherit it beside a base class and emit on `audio`, as the example of `Sensor` does.
    """

    audio = Output(Signal, unit="FS")


class ReferenceMonitor(Driver):
    """The interface of a driver that gives the readings with which a method is compared.

    This oximeter answers the byte `?` with one byte, the saturation:

        class Oximeter(SerialDriver, ReferenceMonitor):
            def request_reading(self):
                self.write(b"?")

            def on_bytes(self, data, now):
                self.ready = True  # it is silent until it is asked
                for percent in data:
                    self.reading.publish(Reading(time=now, method="oximeter", spo2=percent))
    """

    reading = Output(Reading)

    @abstractmethod
    def request_reading(self) -> None:
        """Arrange for a fresh reading to be published on `reading`, and return without waiting."""


class Actuator(Driver):
    """The common base of pumps and valves.

    Only the safety supervisor calls these methods, and it does so from another thread than `poll`.
    """

    release_command: bytes | None
    """The bytes that stop the pump and open the valve. The guard process writes them to the serial
    port if the launch dies.

    None declares that the device's own watchdog does this instead.
    """

    @abstractmethod
    def release(self) -> None:
        """Stop the pump and open the valve, whatever was commanded before."""

    @property
    def confirmed(self) -> bool | None:
        """Whether the device has acknowledged every command so far.

        Leave it None if the device sends no acknowledgements. The supervisor then repeats its
        commands throughout the run, and judges from the pressure whether they took effect.
        """
        return None


class Pump(Actuator):
    """The interface of a driver that runs a cuff's pump. Only the safety supervisor calls it.

    One driver often controls the valve too:

        class CuffBoard(SerialDriver, Pump, Valve):
            release_command = b"P0;V0;"

            def set_pump(self, power):
                self.write(b"P%d;" % round(255 * power))

            def set_valve(self, *, closed):
                self.write(b"V1;" if closed else b"V0;")

            def release(self):
                self.write(self.release_command)

            def on_bytes(self, data, now):
                self.ready = True  # this board never answers
    """

    @abstractmethod
    def set_pump(self, power: float) -> None:
        """Run the pump at `power`, from 0 (off) to 1 (full)."""


class Valve(Actuator):
    """The interface of a driver for a cuff's valve. Only the safety supervisor calls it.

    The example of `Pump` implements both interfaces.
    """

    @abstractmethod
    def set_valve(self, *, closed: bool) -> None:
        """Close the valve if `closed` is true, and otherwise open it.

        A closed valve may still leak slowly. An open one must empty the cuff.
        """

    def set_opening(self, opening: float) -> None:
        """Hold the valve partly open. A larger `opening`, from 0 to 1, must let more air out.

        Override this only if the device can do so itself, by PWM or by pulses that it times.
        Otherwise the supervisor pulses `set_valve`. Each of `set_valve`, `release` and
        `release_command` must cancel the partial opening.
        """
        raise NotImplementedError

    @property
    def opens_partly(self) -> bool:
        """Whether `set_opening` can be used. Override it if that depends on the firmware."""
        return type(self).set_opening is not Valve.set_opening
