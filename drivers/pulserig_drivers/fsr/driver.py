"""Driver for the finger-press board."""

import numpy as np
from pydantic import Field

from pulserig import (
    Array,
    Codec,
    Emulator,
    ForceSettings,
    ForceSource,
    Output,
    PpgSource,
    SerialSensor,
    Signal,
    Subject,
)
from pulserig_drivers.framed.codec import TIMER
from pulserig_drivers.framed.settings import EitherProtocol
from pulserig_drivers.fsr import codec
from pulserig_drivers.fsr.emulator import finger_press_emulator
from pulserig_drivers.max3010x.colours import ColourSettings


class FingerPressSettings(ForceSettings, ColourSettings, EitherProtocol):
    baud: int = Field(default=codec.BAUD, gt=0)
    """Must match the firmware."""


class FingerPressBoard(SerialSensor, ForceSource, PpgSource):
    """Force and red and infrared PPG from the finger-press board.

    `raw` keeps the force channel's count, and `contact_pressure` is the force over the area.
    """

    settings: FingerPressSettings
    raw = Output(Signal, unit="count")
    contact_pressure = Output(Signal, unit="mmHg")

    nominal_rate = codec.RATE
    timer = TIMER

    def codec(self) -> Codec:
        return codec.finger_press_codec(self.settings.colours, framed=self.settings.framed)

    def emulator(self, subject: Subject) -> Emulator:
        settings = self.settings
        return finger_press_emulator(
            subject, settings.colours, "pressing thumb", framed=settings.framed
        )

    def on_text(self, line: str) -> None:
        codec.raise_on_failure(line, self.settings.port, framed=self.settings.framed)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        counts = columns["adc"]
        self.emit(self.ppg, times, red=columns["red"], ir=columns["ir"])
        self.emit(self.raw, times, adc=counts)
        self._warn_of_calibration(counts)
        grams = self.settings.curve(counts)
        with np.errstate(all="ignore"):  # a garbled count can overflow the model
            mmhg = grams * self.settings.mmhg_per_gram
        if (finite := np.isfinite(mmhg)).any():
            self.emit(self.force, times[finite], force=grams[finite])
            self.emit(self.contact_pressure, times[finite], pressure=mmhg[finite])

    def _warn_of_calibration(self, counts: Array) -> None:
        if not self.settings.calibration:
            self.warn_once(
                "it has no calibration, so grams and mmHg follow the curve of another sensor. "
                "Run `pulserig calibrate fsr`, and set `calibration`."
            )
        low, high = self.settings.curve.valid
        outside = counts[(counts < low) | (counts > high)]
        if len(outside):
            self.warn_once(
                f"the count {outside[0]:g} is outside the calibration's {low:g} to {high:g}, "
                "where the force is extrapolated. Calibrate over all the forces that you use.",
                "range",
            )
