"""A stand-in for an unknown board: each column shows what its unit suggests."""

from collections.abc import Mapping

from pulserig import Array, Emulator, LineEmulator, Subject, Timer
from pulserig_drivers.columns import Column


def lines_emulator(
    subject: Subject, rate: float, columns: Mapping[str, Column], timer: Timer | None
) -> Emulator:
    random = subject.random("serial lines")

    def measure(name: str, column: Column, times: Array) -> Array:
        if timer and name == timer.column:
            return times / timer.tick_s % 2**32
        if sense := {"mmHg": subject.cuff_pressure, "g": subject.finger_force}.get(column.unit):
            return (random.normal(sense(times), 0.05) - column.offset) / (column.scale or 1)
        return random.normal(400 + 200 * subject.pulse(times, "finger"), 1).round()

    return LineEmulator(rate, lambda times: [measure(*item, times) for item in columns.items()])
