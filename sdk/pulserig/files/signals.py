"""Read the signals that a method needs from any data file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pulserig.errors import InputError, suggest
from pulserig.files.delimited import parse_delimited
from pulserig.files.table import Column, Role, Table
from pulserig.files.text import read_text
from pulserig.files.times import TIME, find_time, seconds
from pulserig.messages import Array, Signal
from pulserig.recording.reader import Recording

LIMIT_MB = 256


@dataclass(frozen=True)
class Series:
    times: Array
    """Seconds from the file's first sample."""
    values: Array

    @cached_property
    def rate(self) -> float:
        """The usual number of samples a second."""
        steps = np.diff(self.times)
        return 1 / float(np.median(steps[steps > 0])) if steps.any() else 1.0


def read_signals(
    path: Path, roles: Sequence[Role], chosen: Mapping[str, str], rate: float | None
) -> tuple[dict[str, Series], list[str]]:
    """A series for each role, and notes on what was skipped or assumed.

    `chosen` maps roles to column names or numbers. A `rate` overrides any time column.
    """
    known = [role.name for role in (*roles, TIME)]
    for name in chosen:
        if name not in known:
            raise InputError(f"--column: unknown role '{name}'. {suggest(name, known)}")
    if path.suffix.lower() == ".mcap":
        return _from_recording(Recording(path), roles, chosen), []

    table = parse_delimited(read_text(path, LIMIT_MB), path)
    time = find_time(table, chosen)
    columns = {role: _column(table, role, chosen, time, len(roles) == 1) for role in roles}
    if rate:
        times = np.arange(len(table.lines)) / rate
    elif time:
        times = seconds(table, time)
    else:
        raise InputError(
            f"{path} has no time column. Pass its sample rate with --rate HZ, "
            "or name the column with --column time=NAME_OR_NUMBER."
        )
    values = {role.name: table.values(column, role.unit) for role, column in columns.items()}
    whole = np.isfinite([times, *values.values()]).all(axis=0)
    if not whole.any():
        raise InputError(f"{path} has no row with every value that is needed")
    if not whole.all():
        line = table.lines[int(whole.argmin())]
        table.notes.append(f"skipped {(~whole).sum()} row(s) without a value, first line {line}")
    return {name: Series(times[whole], v[whole]) for name, v in values.items()}, table.notes


def _column(
    table: Table, role: Role, chosen: Mapping[str, str], time: Column | None, alone: bool
) -> Column:
    if column := table.find(role, chosen):
        return column
    others = [c for c in table.unclaimed(chosen) if c is not time and c.is_numeric]
    if alone and len(others) == 1:
        return others[0]
    raise table.ask_for(role, f"no column is named {role.name}")


def _from_recording(
    recording: Recording, roles: Sequence[Role], chosen: Mapping[str, str]
) -> dict[str, Series]:
    """Here a role is played by a topic, by default the one whose port has the role's name."""
    topics = [name for name, topic in recording._topics.items() if topic.message_type is Signal]
    series = {}
    for role in roles:
        named = [topic for topic in topics if topic.endswith(f"/{role.name}")]
        if role.name not in chosen and len(named) != 1:
            raise InputError(
                f"{recording.path}: no single topic is named {role.name}. Its signals are "
                f"{', '.join(topics)}. Pass --column {role.name}=TOPIC."
            )
        topic = chosen.get(role.name) or named[0]
        signal = recording.signal(topic)
        if role.unit not in (None, signal.units[0]):
            raise InputError(f"{recording.path}: {topic} is in {signal.units[0]}, not {role.unit}")
        series[role.name] = Series(signal.times, signal.values[:, 0])
    return series
