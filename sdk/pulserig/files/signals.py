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
"""A device's true rate may be off its nominal one by this share."""
_BARE_NAME = re.compile(
    r"([a-z]|ain|adc|analog|ch|chan|channel|col|column|in|input|pin|raw|sensor|val|value"
    r"|pulse|bpm|ibi)?[\d_]*(_v)?"
)
"""One that tells only where a signal came in, or that sketches give to a wave and a rate alike."""
_COUNTS_NAME = re.compile(r"(.*_)?(raw|analog|a\d|ain\d|sensor_?value)(_.*)?")


@dataclass(frozen=True)
class Series:
    """The times and values of one signal, as a method gets them."""

    times: Array
    """The time of each sample, in seconds."""
    values: Array
    unit: str | None = None
    """The unit of its role, or else the one that the topic or (in lower case) the file states."""

    @property
    def trace(self) -> tuple[Array, Array]:
        """The times and the values, as a pair."""
        return self.times, self.values

    def at(self, times: Array) -> Array:
        """Its values at another series' times."""
        same = np.array_equal(times, self.times)
        return self.values if same else np.interp(times, self.times, self.values)

    @cached_property
    def rate(self) -> float:
        """The usual number of samples a second."""
        steps = np.diff(self.times)
        return 1 / float(np.median(steps[steps > 0])) if steps.any() else 1.0


@dataclass(frozen=True)
class Wanted:
    """What a method reads, and what it may assume of a file without a header."""

    roles: Sequence[Role]
    layouts: Sequence[Sequence[str]] = ()
    """Headers to assume, by their width."""
    merit: Callable[[Series], float] | None = None
    """For a single role: of several unnamed columns, the one with the most is taken."""
    unconverted: Sequence[str] = ()
    """Roles that are left in the file's unit, which is None if it states none."""


def read_signals(
    source: Path | Table,
    wanted: Wanted,
    chosen: Mapping[str, str],
    rate: float | None,
    *,
    strict: bool = False,
) -> tuple[dict[str, Series], list[str]]:
    """Read a file into a series for each role, with notes on what was skipped or assumed.

    `chosen` maps roles to column names or numbers. A `rate` overrides a time column, but not the
    times of a format that has its own: there it is noted, or with `strict` refused.
    """
    check_roles(chosen, (*wanted.roles, TIME))
    from pulserig.files.formats import read_table

    table = one_run(source if isinstance(source, Table) else read_table(source), chosen)
    _assume_header(table, wanted.layouts)
    timed = table.is_timed
    time = None if timed else find_time(table, chosen)
    options = {role: _options(table, role, chosen, time, wanted) for role in wanted.roles}
    times = None if timed else _times(table, time, rate)
    found = {}
    for role, columns in options.items():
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
    if timed and (problem := _needless_timing(found, chosen, rate)):
        if strict:
            raise InputError(f"{table.path}: {problem}. Leave it out.")
        table.notes.append(problem)
    if timed:
        start = min((series.times[0] for series in found.values()), default=0)
        found = {name: replace(one, times=one.times - start) for name, one in found.items()}
    return found, list(dict.fromkeys(table.notes))


def _needless_timing(
    found: Mapping[str, Series], chosen: Mapping[str, str], rate: float | None
) -> str | None:
    if TIME.name in chosen:
        return "it has its own times, so a time column has no effect"
    if rate and not any(abs(series.rate / rate - 1) < _SAME_RATE for series in found.values()):
        return f"it has its own times, so the rate of {rate:g} Hz has no effect"
    return None


def _assume_header(table: Table, layouts: Sequence[Sequence[str]]) -> None:
    if any(column.name for column in table.columns):
        return
    has_time = counts_up(table.columns[0])
    for names in layouts:
        if len(names) == len(table.columns) and names[0].startswith("time") == has_time:
            table.columns = [replace(c, name=n) for c, n in zip(table.columns, names, strict=True)]
            table.notes.append(f"it has no header, and was read as: {', '.join(names)}")
            return


def _options(
    table: Table, role: Role, chosen: Mapping[str, str], time: Column | None, wanted: Wanted
) -> list[Column]:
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
        _hold_against_its_times(table, column, rate)
        return even_times(table, rate)
    if (times := own_times(table, column)) is None:
        raise InputError(
            f"{table.path} has no time column. Pass its sample rate with --rate HZ, "
            "or name the column with --column time=NAME_OR_NUMBER."
        )
    return times


def _hold_against_its_times(table: Table, column: Column | None, rate: float) -> None:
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
    stated, unit = table.unit_of(column, role.unit), role.unit if converts else None
    values, times = table.values(column, unit), column.times if times is None else times
    if not (converts or stated) and _COUNTS_NAME.fullmatch(column.name_without_unit):
        stated = None if np.nansum(values % 1) else "count"
        table.notes += [f"warning: column {column} is named like a converter's counts"] * (
            not stated
        )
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
