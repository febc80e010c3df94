"""Driver for a scale."""

from typing import Literal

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
from pulserig_drivers.serial_scale.codec import ScaleCodec


class ScaleSettings(ContactSettings, SerialSettings):
    unit: Literal["g", "kg", "oz", "lb", "N"] = "g"
    """For lines that state none."""
    rate: float = Field(default=10, gt=0)
    """Lines a second."""


class SerialScale(SerialSensor, ForceSource):
    """A scale that keeps printing lines such as `123.4 g`."""

    settings: ScaleSettings

    def __init__(self, name: str, settings: ScaleSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = settings.rate

    def codec(self) -> Codec:
        return ScaleCodec(self.settings.unit)

    def emulator(self, subject: Subject) -> Emulator:
        grams_each = ScaleCodec(self.settings.unit).feed(b"1\n").columns["grams"][0]
        return LineEmulator(
            self.nominal_rate, lambda times: [(subject.finger_force(times) / grams_each).round(4)]
        )

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        self.emit(self.force, times, force=columns["grams"])
