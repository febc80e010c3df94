"""Driver that plays a table or a recording at its own pace."""

import time
from pathlib import Path

import numpy as np
from pydantic import Field

from pulserig import Driver, Marker, Output, Role, Settings, Signal, Subject
from pulserig.toolkit import Wanted, read_signals
from pulserig_drivers.columns import Column, add_ports


class FileColumn(Column):
    source: str | None = None
    """The file's column (name or number) or the recording's topic. By default, found by name."""


class FileSettings(Settings):
    path: Path
    """A table or a recording."""
    columns: dict[str, FileColumn] = Field(min_length=1)
    """The topics to publish, as `name: unit` or `name: {unit, source, scale, offset}`."""
    time_column: str | None = None
    """Its name or number. By default, found by name."""
    rate: float | None = Field(default=None, gt=0)
    """Samples a second, for a file without times."""


class FileSensor(Driver):
    """A table or a recording, played as if it were a sensor. `end` marks its last sample.

    It never serves as a cuff's pressure source: a real pump must not follow a recording.
    """

    settings: FileSettings
    end = Output(Marker)
    finished = False

    def __init__(self, name: str, settings: FileSettings) -> None:
        super().__init__(name, settings)
        self._ports = add_ports(self, settings.columns)

    def simulate(self, subject: Subject) -> None:
        """A file needs no stand-in."""

    def open(self) -> None:
        settings = self.settings
        # A column that the launch file scales itself is taken as it stands.
        roles = [
            Role(name, unit=column.unit if (column.scale, column.offset) == (1, 0) else None)
            for name, column in settings.columns.items()
        ]
        sources = {name: column.source for name, column in settings.columns.items()}
        chosen = {role: s for role, s in (sources | {"time": settings.time_column}).items() if s}
        self._series, notes = read_signals(settings.path, Wanted(roles), chosen, settings.rate)
        for note in notes:
            self.warn(f"{settings.path}: {note}")
        self._offset = self.now() - min(series.times[0] for series in self._series.values())
        self._played = dict.fromkeys(self._series, 0)
        self.ready = True

    def poll(self, *, wait: bool) -> None:
        if wait:
            time.sleep(0.02)
        if self.finished:
            return
        for name, series in self._series.items():
            due = int(np.searchsorted(series.times, self.now() - self._offset, side="right"))
            if due > self._played[name]:
                part, column = slice(self._played[name], due), self.settings.columns[name]
                times, values = series.times[part] + self._offset, series.values[part]
                values = values * column.scale + column.offset
                self._ports[name].publish(
                    Signal(times, values, (name,), (column.unit,), series.rate)
                )
                self._played[name] = due
        if all(self._played[name] == len(series.times) for name, series in self._series.items()):
            self.end.publish(Marker(time=self.now(), label=f"{self.settings.path.name} has ended"))
            self.finished = True

    def close(self) -> None:
        """The file was read whole in `open`."""
