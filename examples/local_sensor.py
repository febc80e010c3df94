"""A board that prints `millis,count` 50 times a second. local-sensor.yaml names it."""

from pulserig import (
    Array,
    Codec,
    Emulator,
    LineEmulator,
    NumberLines,
    PpgSource,
    SerialSensor,
    Subject,
    Timer,
)


class Photocell(SerialSensor, PpgSource):
    nominal_rate = 50
    timer = Timer("millis", tick_s=1e-3)

    def codec(self) -> Codec:
        return NumberLines(["millis", "count"])

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        self.emit(self.ppg, times, light=columns["count"])

    def emulator(self, subject: Subject) -> Emulator:
        return LineEmulator(50, lambda t: [t * 1000, 400 + 200 * subject.pulse(t, "finger")])
