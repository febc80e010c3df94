"""A port for each column."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Self, cast

from pydantic import Field, model_validator

from pulserig import (
    Array,
    Codec,
    Driver,
    Emulator,
    InputError,
    LineEmulator,
    NumberLines,
    Output,
    PressureSource,
    Sensor,
    Settings,
    Signal,
    Subject,
    Timer,
)
from pulserig.toolkit import conversion, suggest

_PORT_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class Column(Settings):
    unit: str = Field(min_length=1)
    """The unit after scaling. `name: unit` is short for a column with nothing else to set."""
    scale: float = 1
    """The raw number is multiplied by this."""
    offset: float = 0
    """And then this is added."""

    @model_validator(mode="before")
    @classmethod
    def _from_unit_alone(cls, given: object) -> object:
        return {"unit": given} if isinstance(given, str) else given


def add_ports(driver: Driver, columns: Mapping[str, Column]) -> dict[str, Output[Signal]]:
    ports = {name: Output(Signal, unit=column.unit) for name, column in columns.items()}
    for name, port in ports.items():
        taken = hasattr(driver, name) and str(getattr(driver, name)) != str(port)
        if taken or name == "ask" or not _PORT_NAME.fullmatch(name):
            raise InputError(f"'{name}' cannot name a column. Use another word, without spaces.")
        setattr(driver, name, port)
    return ports


class ColumnSettings(Settings):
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


class ColumnSensor(Sensor):
    """A board that prints a line of numbers for each sample, on any link.

    List it before the link's base class, which feeds `codec`, stamps what that finds, and passes
    it to `on_samples`. An instance also inherits the interfaces that its columns serve as.
    """

    settings: ColumnSettings

    def __new__(cls, name: str, settings: ColumnSettings) -> Self:
        pressure = settings.columns.get("pressure")
        interfaces = (PressureSource,) if pressure and pressure.unit == "mmHg" else ()
        return cast(Self, object.__new__(_serving_as(cls, interfaces)))

    def __init__(self, name: str, settings: ColumnSettings) -> None:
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
        """Each column shows what its unit suggests."""
        random, timer, columns = subject.random("serial lines"), self.timer, self.settings.columns
        senses = {"mmHg": subject.cuff_pressure, "g": subject.finger_force}

        def measure(name: str, column: Column, times: Array) -> Array:
            if timer and name == timer.column:
                return times / timer.tick_s % 2**32
            if sense := senses.get(column.unit):
                return (random.normal(sense(times), 0.05) - column.offset) / (column.scale or 1)
            return random.normal(400 + 200 * subject.pulse(times, "finger"), 1).round()

        return LineEmulator(self.nominal_rate, lambda t: [measure(*c, t) for c in columns.items()])

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        for name, port in self._ports.items():
            column = self.settings.columns[name]
            self.emit(port, times, **{name: columns[name] * column.scale + column.offset})


@cache
def _serving_as(driver: type, interfaces: tuple[type, ...]) -> type:
    added = [interface for interface in interfaces if not issubclass(driver, interface)]
    bases, members = (driver, *added), {"__module__": driver.__module__}
    return type(driver.__name__, bases, members) if added else driver
