"""Driver for a scale."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from pulserig import (
    Array,
    Codec,
    ContactSettings,
    Emulator,
    ForceSource,
    LineEmulator,
    SerialSensor,
    SerialSettings,
    Subject,
)
from pulserig_drivers.serial_scale.codec import ScaleCodec, is_a_scale, reports_no_weight


class ScaleSettings(ContactSettings, SerialSettings):
    unit: Literal["g", "kg", "oz", "lb", "N"] = "g"
    """The unit of a line that states none."""
    rate: float = Field(default=10, gt=0)
    """How many lines the scale sends a second. By default this is measured."""


class SerialScale(SerialSensor, ForceSource):
    """A scale that keeps printing lines such as `123.4 g`."""

    settings: ScaleSettings

    def __init__(self, name: str, settings: ScaleSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = settings.rate
        self.rate_is = "declared" if "rate" in settings.model_fields_set else "guessed"
        self._arrived_at = -np.inf

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        return {} if is_a_scale(heard) else None

    def codec(self) -> Codec:
        return ScaleCodec(self.settings.unit)

    def emulator(self, subject: Subject) -> Emulator:
        grams_per_unit = ScaleCodec(self.settings.unit).feed(b"1\n").columns["grams"][0]
        return LineEmulator(
            self.nominal_rate,
            lambda times: [(subject.finger_force(times) / grams_per_unit).round(4)],
        )

    def stamp(self, count: int, ticks: Array | None = None, *, lost: int = 0) -> Array:
        """Return the samples' times, based on when they arrived and not on a count.

        A scale keeps no steady rate, and pauses while it is overloaded.
        """
        now, period = self.now(), 1 / self.nominal_rate
        since, self._arrived_at = max(self._arrived_at, now - count * period), now
        arrivals = np.linspace(since, now, count + 1)[1:]
        return super().stamp(count, arrivals / period, lost=lost)

    def on_text(self, line: str) -> None:
        if reports_no_weight(line):
            self.warn_once(f"it reports '{line}', which is no weight. Is it overloaded?", "error")

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        self.emit(self.force, times, force=columns["grams"])
