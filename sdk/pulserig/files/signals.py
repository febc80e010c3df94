"""Read the signals that a method needs from any data file, or summarise all that it holds."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pulserig.errors import InputError
from pulserig.files.table import Column, Role, Table, check_roles
from pulserig.files.times import TIME, counts_up, even_times, find_time, one_run, own_times
from pulserig.messages import GAP_PERIODS, Array
from pulserig.streams.timing import steady_step
from pulserig.units import conversion, spelled

_SAME_RATE = 0.05
"""A device's true rate may differ from its nominal rate by this fraction."""
_BARE_NAME = re.compile(
    r"([a-z]|ain|adc|analog|ch|chan|channel|col|column|in|input|pin|raw|sensor|val|value"
    r"|pulse|bpm|ibi)?[\d_]*(_v)?"
)
"""Matches a column name that does not say which signal it holds.

It names only an input, or it is a word that sketches use for both a waveform and a rate.
"""
_COUNTS_NAME = re.compile(r"(.*_)?(raw|analog|a\d|ain\d|sensor_?value)(_.*)?")


@dataclass(frozen=True)
class Series:
    """The times and values of one signal, as a method gets them."""

    times: Array
    """The time of each sample, in seconds."""
    values: Array
    """The value of each sample, in `unit`."""
    unit: str | None = None
    """The unit of the values: the role's, or else the topic's, or else the file's in lower case."""

    @property
    def trace(self) -> tuple[Array, Array]:
        """The times in seconds and the values, as a pair."""
        return self.times, self.values

    def at(self, times: Array) -> Array:
        """Return the values at `times`, in seconds, interpolating linearly between samples."""
        same = np.array_equal(times, self.times)
        return self.values if same else np.interp(times, self.times, self.values)

    @cached_property
    def rate(self) -> float:
        """The sample rate in Hz, from the median step. It is 1 if the times never advance."""
        steps = np.diff(self.times)
        return 1 / float(np.median(steps[steps > 0])) if steps.any() else 1.0


@dataclass(frozen=True)
class Wanted:
    """The signals that a method reads, and what may be assumed about a file without a header."""

    roles: Sequence[Role]
    """The signals to read."""
    layouts: Sequence[Sequence[str]] = ()
    """The column names to assume for a file without a header, one list for each possible layout."""
    merit: Callable[[Series], float] | None = None
    """A score by which to choose among unnamed columns for a single role. The highest wins."""
    unconverted: Sequence[str] = ()
    """The names of the roles to leave in the file's unit, which is None if it states none."""


def read_signals(
    source: Path | Table,
    wanted: Wanted,
    chosen: Mapping[str, str],
    rate: float | None,
    *,
    strict: bool = False,
) -> tuple[dict[str, Series], list[str]]:
    """Read the `wanted` signals from `source`, which is a file's path or a table.

    Returns a series for each role that was found, by name, and notes on what was skipped or
    assumed. Raises InputError if a required role has no column, or the file cannot be read.

    `chosen` maps role names to column names or numbers. A `rate`, in Hz, overrides a time column,
    but not the times of a format that stores them for each signal. There, a rate that disagrees or
    a chosen time column gives a note, or an InputError if `strict` is set.
    """
    check_roles(chosen, (*wanted.roles, TIME))
    from pulserig.files.formats import read_table

    table = one_run(source if isinstance(source, Table) else read_table(source), chosen)
    _assume_header(table, wanted.layouts)
    timed = table.is_timed
    time = None if timed else find_time(table, chosen)
    candidates = {
        role: _candidate_columns(table, role, chosen, time, wanted) for role in wanted.roles
    }
    times = None if timed else _times(table, time, rate)
    found = {}
    for role, columns in candidates.items():
        converts = role.name not in wanted.unconverted
        series = [_series(table, column, role, times, converts) for column in columns]
        if len(series) > 1:
            assert wanted.merit
            best = int(np.argmax([wanted.merit(candidate) for candidate in series]))
            series, columns = [series[best]], [columns[best]]
            why = "no header says which is which" if columns[0].name else "it has no header"
            table.notes.append(
                f"{why}, so column {columns[0]} was read, as the clearest. "
                f"For another, pass --column {role.name}=NUMBER."
            )
        if series:
            found[role.name] = series[0]
    if timed and (problem := _ignored_timing(found, chosen, rate)):
        if strict:
            raise InputError(f"{table.path}: {problem}. Leave it out.")
        table.notes.append(problem)
    if timed:
        start = min((series.times[0] for series in found.values()), default=0)
        found = {name: replace(one, times=one.times - start) for name, one in found.items()}
    return found, list(dict.fromkeys(table.notes))


def _ignored_timing(
    found: Mapping[str, Series], chosen: Mapping[str, str], rate: float | None
) -> str | None:
    """Say why a time column or a rate is ignored in a format that has its own times, if it is."""
    if TIME.name in chosen:
        return "it has its own times, so a time column has no effect"
    if rate and not any(abs(series.rate / rate - 1) < _SAME_RATE for series in found.values()):
        return f"it has its own times, so the rate of {rate:g} Hz has no effect"
    return None


def _assume_header(table: Table, layouts: Sequence[Sequence[str]]) -> None:
    """Name the columns of a table without a header after the first layout that fits."""
    if any(column.name for column in table.columns):
        return
    has_time = counts_up(table.columns[0])
    for names in layouts:
        if len(names) == len(table.columns) and names[0].startswith("time") == has_time:
            table.columns = [replace(c, name=n) for c, n in zip(table.columns, names, strict=True)]
            table.notes.append(f"it has no header, and was read as: {', '.join(names)}")
            return


def _candidate_columns(
    table: Table, role: Role, chosen: Mapping[str, str], time: Column | None, wanted: Wanted
) -> list[Column]:
    """Return the columns that could hold `role`: at most one, unless they can be scored."""
    if column := table.find(role, chosen):
        return [column]
    if role.optional:
        return []
    others = [c for c in table.unclaimed(chosen) if c is not time and c.is_numeric]
    in_unit = [c for c in others if c.unit and conversion(c.unit, role.unit or "")]
    if len(in_unit) > 1 and not any(column.name_without_unit for column in in_unit):
        table.notes.append(f"of its values in several units, column {in_unit[0]} was read")
        return in_unit[:1]
    if sum(not r.optional and r.name not in chosen for r in wanted.roles) == 1:
        unnamed = all(_BARE_NAME.fullmatch(column.name_without_unit) for column in others)
        if len(others) == 1 or (others and unnamed and wanted.merit):
            return others
    raise table.ask_for(role, f"no column is named {role.name}")


def _times(table: Table, column: Column | None, rate: float | None) -> Array:
    if rate:
        _check_rate(table, column, rate)
        return even_times(table, rate)
    if (times := own_times(table, column)) is None:
        raise InputError(
            f"{table.path} has no time column. Pass its sample rate with --rate HZ, "
            "or name the column with --column time=NAME_OR_NUMBER."
        )
    return times


def _check_rate(table: Table, column: Column | None, rate: float) -> None:
    """Add a warning if `rate` contradicts the file's own timing."""
    own = None
    with suppress(InputError):  # a broken time column is why a rate is given
        if (times := own_times(replace(table, notes=[]), column)) is not None:
            own = 1 / (steady_step(times[np.isfinite(times)]) or np.nan)
    source = f"its time column {column}" if column else "its own timing"
    if own and abs(own / rate - 1) > _SAME_RATE:
        table.notes.append(
            f"warning: the rate of {rate:g} Hz was used, but contradicts {source}, "
            f"which gives {own:.4g} Hz. One of them is wrong, and so may the result be."
        )


def _series(
    table: Table, column: Column, role: Role, times: Array | None, converts: bool
) -> Series:
    """Make a column into a series, skipping the rows that lack a time or a value."""
    stated, unit = table.unit_of(column, role.unit), role.unit if converts else None
    values, times = table.values(column, unit), column.times if times is None else times
    if not (converts or stated) and _COUNTS_NAME.fullmatch(column.name_without_unit):
        stated = None if np.nansum(values % 1) else "count"
        if not stated:
            table.notes.append(f"warning: column {column} is named like a converter's counts")
    if unit and not stated:
        table.notes.append(f"column {column} states no unit and was read as {unit}")
    assert times is not None
    whole = np.isfinite(times) & np.isfinite(values)
    if not whole.any():
        raise InputError(f"{table.path} has no row with both a time and a value in column {column}")
    if whole.all():
        return Series(times, np.ascontiguousarray(values), unit or stated)
    first = f", first line {table.lines[int(whole.argmin())]}" if table.lines else ""
    table.notes.append(f"skipped {(~whole).sum()} row(s) without a value{first}")
    return Series(times[whole], values[whole], unit or stated)


_UNIT_AT_END = re.compile(r"(.*?)\s*(?:\[([^\[\]]+)\]|\(([^()]+)\))")
_MOST_GAPS = 0.01
"""If a larger share of the steps is long, the samples came in bursts and none is missing."""


@dataclass(frozen=True)
class ChannelSummary:
    """One channel of a file, as `pulserig info` lists it."""

    column: int
    unit: str | None
    samples: int
    """The number of samples, which is zero for a column of text."""
    rate: float | None
    duration_s: float | None


@dataclass(frozen=True)
class TableSummary:
    """A file's channels and timing, as `pulserig info` lists them."""

    channels: dict[str, ChannelSummary]
    """The channels by what `--column` takes: the name or, if missing or shared, the number."""
    time_column: str | None
    rate: float | None
    """The rows' rate in Hz, if all channels share the same times."""
    notes: list[str]


def summarize_table(table: Table) -> TableSummary:
    """Summarise each channel. If the times are unreadable, rates are None and a note says why."""
    time, times = None, None
    try:
        time = None if table.is_timed else find_time(table, {})
        times = None if table.is_timed else own_times(table, time)
    except InputError as error:
        table.notes.append(str(error).removeprefix(str(table.path)).lstrip(":, "))
    columns = [column for column in table.columns if column is not time]
    name_counts = Counter(_name_and_unit(column)[0] for column in columns)
    channels = {}
    for column in columns:
        name, _ = _name_and_unit(column)
        if not name or name_counts[name] > 1:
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
    """Return the mean rate in Hz outside the gaps, or None if the times do not give one."""
    if times is None or not (steps := np.diff(times[np.isfinite(times)])).any():
        return None
    is_gap = steps > GAP_PERIODS * np.median(steps[steps > 0])
    are_bursts = is_gap.sum() > max(_MOST_GAPS * len(steps), 1)
    return 1 / float(np.mean(steps if are_bursts else steps[~is_gap]))
