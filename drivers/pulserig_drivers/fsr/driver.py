"""Driver for the finger-press board."""

from collections.abc import Mapping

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
from pulserig_drivers.fsr.calibration import warn_of_extrapolation, warn_of_no_calibration
from pulserig_drivers.fsr.emulator import finger_press_emulator
from pulserig_drivers.max3010x.colours import ColourSettings
from pulserig_drivers.recognition import prints_timed_lines, sends_identity


class FingerPressBoardSettings(ForceSettings, ColourSettings, EitherProtocol):
    baud: int = Field(default=codec.BAUD, gt=0)
    """The port's speed in bits a second, which must match the device's."""


class FingerPressBoard(SerialSensor, ForceSource, PpgSource):
    """Force and red and infrared PPG from the finger-press board.

    `raw` keeps the force channel's count, and `contact_pressure` is the force over the area.
    """

    settings: FingerPressBoardSettings
    raw = Output(Signal, unit="count")

    nominal_rate = codec.RATE
    timer = TIMER

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        if sends_identity(heard, codec.FRAMED_BOARD):
            return {"protocol": "framed"}
        return {} if prints_timed_lines(heard, codec.LINE_AFTER_TIMER, 1e6 / codec.RATE) else None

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
        if not self.settings.calibration:
            warn_of_no_calibration(
                self, "it has no calibration, so grams and mmHg follow the curve of another sensor."
            )
        warn_of_extrapolation(self, self.settings.curve, counts)
        grams = self.settings.curve(counts)
        if (finite := np.isfinite(grams)).any():  # a garbled count can overflow the model
            self.emit(self.force, times[finite], force=grams[finite])
