"""Driver for a board that prints a line of numbers for each sample."""

from typing import Self, cast

from pydantic import Field, model_validator

from pulserig import (
    Array,
    Codec,
    Emulator,
    NumberLines,
    PressureSource,
    SerialSensor,
    SerialSettings,
    Subject,
    Timer,
)
from pulserig.toolkit import conversion, suggest
from pulserig_drivers.columns import Column, add_ports
from pulserig_drivers.serial_lines.emulator import lines_emulator


class SerialLinesSettings(SerialSettings):
    rate: float = Field(gt=0)
    """Lines a second."""
    columns: dict[str, Column] = Field(min_length=1)
    """The numbers on a line, in order, as `name: unit` or `name: {unit, scale, offset}`."""
    time_column: str | None = None
    """The column with the board's own timer, in s, ms or us. Without one, lines are counted."""
    start: str = ""
    """Text that makes the board stream. For a line end, write "go\\n" in double quotes."""

    @model_validator(mode="after")
    def _time_column_is_a_time(self) -> Self:
        name = self.time_column
        if name and name not in self.columns:
            raise ValueError(f"time_column '{name}' is no column. {suggest(name, self.columns)}")
        if name and not conversion(self.columns[name].unit, "s"):
            raise ValueError(f"the time column '{name}' must be in s, ms or us")
        return self


class SerialLines(SerialSensor):
    """Any board that prints numbers. Each column becomes a typed topic.

    With a column `pressure` in mmHg, it serves as a cuff's pressure source.
    """

    settings: SerialLinesSettings

    def __new__(cls, name: str, settings: SerialLinesSettings) -> Self:
        pressure = settings.columns.get("pressure")
        measures_cuff = cls is SerialLines and pressure and pressure.unit == "mmHg"
        return cast(Self, object.__new__(_PressureLines if measures_cuff else cls))

    def __init__(self, name: str, settings: SerialLinesSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate, self.start_command = settings.rate, settings.start.encode()
        signals = dict(settings.columns)
        if settings.time_column:
            time = signals.pop(settings.time_column)
            self.timer = Timer(settings.time_column, time.scale * (conversion(time.unit, "s") or 1))
        self._ports = add_ports(self, signals)

    def codec(self) -> Codec:
        return NumberLines(list(self.settings.columns))

    def emulator(self, subject: Subject) -> Emulator:
        return lines_emulator(subject, self.nominal_rate, self.settings.columns, self.timer)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        for name, port in self._ports.items():
            column = self.settings.columns[name]
            self.emit(port, times, **{name: columns[name] * column.scale + column.offset})


class _PressureLines(SerialLines, PressureSource):
    pass
