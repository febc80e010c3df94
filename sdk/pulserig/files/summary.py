"""What a table holds: each channel's unit, rate and length."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from pulserig.errors import InputError
from pulserig.files.table import Column, Table
from pulserig.files.times import find_time, own_times
from pulserig.messages import GAP_PERIODS, Array
from pulserig.units import spelled

_UNIT_AT_END = re.compile(r"(.*?)\s*(?:\[([^\[\]]+)\]|\(([^()]+)\))")
_MOST_GAPS = 0.01
"""If more of the steps are long, the samples were stamped in bursts and none is missing."""


@dataclass(frozen=True)
class ChannelSummary:
    column: int
    unit: str | None
    samples: int
    """Zero in a column of text."""
    rate: float | None
    duration_s: float | None


@dataclass(frozen=True)
class TableSummary:
    channels: dict[str, ChannelSummary]
    """By what `--column` takes: the name or, if that is missing or shared, the number."""
    time_column: str | None
    rate: float | None
    """Of the rows, where all channels share them."""
    notes: list[str]


def summarize_table(table: Table) -> TableSummary:
    """Times that cannot be read leave the rates unknown, and a note says why."""
    time, times = None, None
    try:
        time = None if table.is_timed else find_time(table, {})
        times = None if table.is_timed else own_times(table, time)
    except InputError as error:
        table.notes.append(str(error).removeprefix(str(table.path)).lstrip(":, "))
    columns = [column for column in table.columns if column is not time]
    namesakes = Counter(_name_and_unit(column)[0] for column in columns)
    channels = {}
    for column in columns:
        name, _ = _name_and_unit(column)
        if not name or namesakes[name] > 1:
            name = str(column.number)
        channels[name] = _summarize(column, times if column.times is None else column.times)
    time_column = (time.name or str(time.number)) if time else None
    return TableSummary(channels, time_column, _rate(times), list(dict.fromkeys(table.notes)))


def _summarize(column: Column, times: Array | None) -> ChannelSummary:
    _, unit = _name_and_unit(column)
    if not np.isfinite(column.numbers).any():
        return ChannelSummary(column.number, unit, 0, None, None)
    rate, duration = _rate(times), None
    if rate and times is not None:
        duration = float(np.nanmax(times) - np.nanmin(times)) + 1 / rate
    return ChannelSummary(column.number, unit, len(column.numbers), rate, duration)


def _name_and_unit(column: Column) -> tuple[str, str | None]:
    if stated := _UNIT_AT_END.fullmatch(column.name):
        return stated[1], stated[2] or stated[3]
    return column.name, spelled(column.unit) if column.unit else None


def _rate(times: Array | None) -> float | None:
    """Measured outside the gaps."""
    if times is None or not (steps := np.diff(times[np.isfinite(times)])).any():
        return None
    is_gap = steps > GAP_PERIODS * np.median(steps[steps > 0])
    are_bursts = is_gap.sum() > max(_MOST_GAPS * len(steps), 1)
    return 1 / float(np.mean(steps if are_bursts else steps[~is_gap]))
