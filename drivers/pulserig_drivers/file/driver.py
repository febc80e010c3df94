"""Driver that plays a table or a recording at its own pace."""

import time
from functools import reduce
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pulserig import Driver, InputError, Marker, Output, Role, Series, Settings, Signal, Subject
from pulserig.toolkit import Wanted, read_signals, suggest
from pulserig_drivers.columns import ColumnSpec, add_ports

_MIN_SHARED_FRACTION = 0.6
"""The columns of a group must share more than this fraction of their sample times. Columns at
different rates share every second time at most.
"""


class FileColumn(ColumnSpec):
    source: str | None = None
    """The file's column (name or number) or the recording's topic. By default, found by name."""


class FileSensorSettings(Settings):
    path: Path
    """The table or the recording to play."""
    columns: dict[str, FileColumn] = Field(min_length=1)
    """The topics to publish, as `name: unit` or `name: {unit, source, scale, offset}`."""
    time_column: str | None = None
    """The name or number of the column with the times. By default it is found by its name."""
    rate: float | None = Field(default=None, gt=0)
    """The number of samples a second, for a file without times."""
    groups: dict[str, list[str]] = Field(default_factory=dict)
    """Topics of several channels, as `ppg: [red, ir]`. Their columns get no topic of their own."""

    @property
    def topics(self) -> dict[str, list[str]]:
        """The names of each topic's columns, by topic."""
        grouped = {name for names in self.groups.values() for name in names}
        return {name: [name] for name in self.columns if name not in grouped} | self.groups

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        for topic, names in self.groups.items():
            if unknown := [name for name in names if name not in self.columns]:
                hint = suggest(unknown[0], self.columns)
                raise ValueError(
                    f"group '{topic}' lists '{unknown[0]}', which is no column. {hint}"
                )
            if not names or len(set(names)) < len(names):
                raise ValueError(f"group '{topic}' must list its columns, each of them once")
            if len({self.columns[name].unit for name in names}) > 1:
                raise ValueError(f"the columns of group '{topic}' must have the same unit")
            if topic in self.columns and topic not in names:
                raise ValueError(f"'{topic}' names both a group and a column. Rename one.")
        return self


class FileSensor(Driver):
    """A table or a recording, played as if it were a sensor. `end` marks its last sample.

    It never serves as a cuff's pressure source: a real pump must not follow a recording.
    """

    settings: FileSensorSettings
    end = Output(Marker)
    finished = False

    def __init__(self, name: str, settings: FileSensorSettings) -> None:
        super().__init__(name, settings)
        self._ports = add_ports(
            self, {topic: settings.columns[names[0]] for topic, names in settings.topics.items()}
        )

    def simulate(self, subject: Subject) -> None:
        """Do nothing, because the file is played under `--sim` too."""

    def open(self) -> None:
        settings = self.settings
        # A column that has its own scale or offset gets no unit conversion.
        roles = [
            Role(name, unit=column.unit if column.is_unscaled else None)
            for name, column in settings.columns.items()
        ]
        sources = {name: column.source for name, column in settings.columns.items()}
        chosen = {role: s for role, s in (sources | {"time": settings.time_column}).items() if s}
        series, notes = read_signals(settings.path, Wanted(roles), chosen, settings.rate)
        for note in notes:
            self.warn(f"{settings.path}: {note}")
        self._signals = {
            topic: self._signal(names, series) for topic, names in settings.topics.items()
        }
        self._offset = self.now() - min(signal.times[0] for signal in self._signals.values())
        self._played = dict.fromkeys(self._signals, 0)
        self.ready = True

    def poll(self, *, wait: bool) -> None:
        if wait:
            time.sleep(0.02)
        if self.finished:
            return
        for topic, signal in self._signals.items():
            due = int(np.searchsorted(signal.times, self.now() - self._offset, side="right"))
            if due > self._played[topic]:
                part = slice(self._played[topic], due)
                times, values = signal.times[part] + self._offset, signal.values[part]
                self._ports[topic].publish(
                    Signal(times, values, signal.channels, signal.units, signal.nominal_rate)
                )
                self._played[topic] = due
        if all(self._played[topic] == len(signal) for topic, signal in self._signals.items()):
            self.end.publish(Marker(time=self.now(), label=f"{self.settings.path.name} has ended"))
            self.finished = True

    def close(self) -> None:
        """Do nothing, because `open` read the whole file."""

    def _signal(self, names: list[str], series: dict[str, Series]) -> Signal:
        """Combine the named columns into one signal, at the times at which all have a value."""
        own_times = [series[name].times for name in names]
        times = reduce(np.intersect1d, own_times)
        if len(times) <= _MIN_SHARED_FRACTION * max(map(len, own_times)):
            raise InputError(
                f"{self.settings.path}: {' and '.join(names)} were not sampled together, so they "
                "cannot be one signal. Leave them out of `groups`, and join them with `align`."
            )
        columns = [self.settings.columns[name] for name in names]
        values = [
            series[name].at(times) * column.scale + column.offset
            for name, column in zip(names, columns, strict=True)
        ]
        units = tuple(column.unit for column in columns)
        return Signal(times, np.column_stack(values), tuple(names), units, series[names[0]].rate)
