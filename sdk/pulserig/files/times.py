"""Turn a table's time column into seconds, also for clock times and for runs side by side."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from pulserig.errors import InputError
from pulserig.files.table import Column, Mask, Role, Table
from pulserig.messages import Array
from pulserig.streams.timing import unwrapped
from pulserig.units import conversion

_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AP]M)?")
_DAY_S = 86400.0
LOGGER_PAUSE_S = 1.5
"""A terminal program takes lines in batches, but never waits this long between two."""
_BURST_SHARE = 0.3
"""A usual step this much shorter than the mean is no jitter."""
_SMOOTHED_S = 3.0
"""Long enough to even out batches 50 ms apart to about 1 ms."""


def past_midnight(times: Array) -> Array:
    finite = np.isfinite(times)
    days = np.cumsum(np.diff(times[finite], prepend=times[finite][:1]) < -0.9 * _DAY_S)
    result = times.copy()
    result[finite] += _DAY_S * days
    return result


def clock_s(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        # 01/02/2024 could be either month, but a signal needs only the time of day.
        if not (clock := _TIME_OF_DAY.search(cell)):
            return np.nan
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "PM") if clock[4] else int(clock[1])
        return hour * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))


def comes_in_bursts(steps: Array) -> bool:
    """As when a sketch empties a sensor's queue, and stamps each sample as it prints it."""
    within = steps[steps < LOGGER_PAUSE_S / 2]
    is_throughout = len(steps) - len(within) <= len(steps) // 1000
    if not is_throughout or within.min() >= (short := _BURST_SHARE * within.mean()):
        return False
    return bool(np.median(within) < short)


def steady_times(logged_s: Array) -> Array:
    """From when a terminal received the lines, without the jitter of its batches."""
    rows, known = np.arange(len(logged_s)), np.isfinite(logged_s)
    arrivals = np.interp(rows, rows[known], past_midnight(logged_s)[known])
    parts = np.split(arrivals, np.flatnonzero(np.diff(arrivals) > LOGGER_PAUSE_S) + 1)
    steady = np.maximum.accumulate(np.concatenate([_smoothed(part) for part in parts]))
    return np.asarray(steady - steady[0])


def _smoothed(arrivals: Array) -> Array:
    """Straight between the middles of short stretches, so that a change of rate is followed."""
    rows = np.arange(len(arrivals))
    if len(rows) < 2:
        return arrivals
    count = min(max(int(np.ptp(arrivals) / _SMOOTHED_S), 2), len(rows))
    middles = np.array([(r.mean(), arrivals[r].mean()) for r in np.array_split(rows, count)]).T
    first_step, last_step = (np.diff(middles[1]) / np.diff(middles[0]))[[0, -1]]
    beyond = rows - rows.clip(middles[0, 0], middles[0, -1])
    return np.asarray(
        np.interp(rows, *middles) + beyond * np.where(beyond < 0, first_step, last_step)
    )


TIME = Role(
    "time",
    ("t", "timestamp", "ts", "timer", "datetime", "elapsed", "zeit", "seconds", "millis", "micros"),
)

_SHORTEST_S, _FASTEST_HZ = 1.0, 2000
"""Less than a heartbeat of samples at more than a sensor's rate: the header's unit is wrong."""
_CUT_STEPS = 100
"""A first or last row that is this many long steps from its neighbour has lost digits."""
_SLOWEST_HZ = 0.6
"""Milliseconds that pass for seconds make 500 Hz look like 0.5."""


def find_time(table: Table, chosen: Mapping[str, str]) -> Column | None:
    free = table.unclaimed(chosen)
    if named := table.find(TIME, chosen):
        # A logger's coarse clock may stand beside the board's own timer.
        timers = (c for c in free if set(c.words) & {"millis", "micros"} and counts_up(c))
        return named if TIME.name in chosen or counts_up(named) else next(timers, named)
    in_time_units = (c for c in free if conversion(c.unit or "", "s") and counts_up(c))
    unnamed_first = (c for c in free[:1] if not c.name and len(table.columns) > 1 and counts_up(c))
    return next(in_time_units, None) or next(unnamed_first, None)


def own_times(table: Table, column: Column | None) -> Array | None:
    """By its time column, by the rate that it states, or by when its lines were received."""
    logged_s = table.logged_s
    is_logged = logged_s is not None and np.nanmax(logged_s) > np.nanmin(logged_s)
    received = steady_times(logged_s) if logged_s is not None and is_logged else None
    if column and (received is None or column.unit or _agree(table, column, received)):
        return seconds(table, column)
    if table.rate:
        return even_times(table, table.rate)
    if received is not None:
        table.notes.append("its rate was taken from the times at which its lines were received")
    return received


def even_times(table: Table, rate: float) -> Array:
    times = np.arange(len(table.lines), dtype=float)
    times /= rate
    return times


def _agree(table: Table, column: Column, received: Array) -> bool:
    """A column that states no unit may count something else."""
    with suppress(InputError):
        duration_s = np.nanmax(seconds(replace(table, notes=[]), column))
        return bool(abs(duration_s - received[-1]) < 0.1 * received[-1] + LOGGER_PAUSE_S)
    return False


def seconds(table: Table, column: Column) -> Array:
    """NaN for a row without a time. Raises if time runs backwards or its unit cannot be told."""
    if column.is_numeric:
        every = table.values(column)
    else:
        every = column.converted(lambda cells: np.array([*map(clock_s, cells)]))
    known = np.isfinite(every)
    times = every if known.all() else every[known]
    if column.is_numeric:
        unit_s = _unit_s(table, column, times)
        times = (unwrapped(times) if (times[1:] < times[:-1]).any() else times) * unit_s
    else:
        times = past_midnight(times)
    if len(times) < 2:
        raise table.ask_for(TIME, f"column {column} holds no times")
    times = _without_cut_ends(times, known)
    _check_order(table, times, known)
    times = _spread(times)
    if comes_in_bursts(np.diff(times)):
        table.notes.append(f"column {column} stamps its rows in bursts, so they were evened out")
        times = steady_times(times)
    _doubt_its_unit(table, column, float(times[-1]), len(times))
    if known.all():
        return times
    result = np.full(len(known), np.nan)
    result[known] = times
    return result


def _check_order(table: Table, times: Array, known: Mask) -> None:
    if (backwards := times[1:] < times[:-1]).any():
        line = table.lines[np.flatnonzero(known)[1 + backwards.argmax()]]
        raise InputError(
            f"{table.path}, line {line}: time runs backwards. Sort the rows by time or, "
            "if the board restarted there, split the file."
        )
    if (repeats := (times[1:] == times[:-1]).mean()) > 0.5:
        raise InputError(
            f"{table.path}: {repeats:.0%} of the rows repeat the time before them. If "
            "the times were only rounded, pass --rate HZ; if rows were logged twice, record again."
        )


def _spread(times: Array) -> Array:
    """From zero. A coarse clock stamps several samples alike: they go up to its next tick."""
    if not (moved := times[1:] > times[:-1]).all():
        ticks = np.flatnonzero(np.append(True, moved))
        times = np.interp(np.arange(len(times)), ticks, times[ticks])
    return np.asarray(times - times[0])


def side_by_side(tables: Mapping[str, Table]) -> Table:
    """Several sheets as one, if they each have their times. Otherwise only the first."""
    timed = []
    for table in tables.values() if len(tables) > 1 else ():
        with suppress(InputError):
            if time := table.find(TIME, {}):
                times = seconds(table, time)
                times += np.nanmin(time.numbers) if time.unit == "s" else 0
                timed.append([replace(c, times=times) for c in table.columns if c is not time])
    (name, first), *others = tables.items()
    if len(timed) > 1:
        numeric = (column for columns in timed for column in columns if column.is_numeric)
        return Table(first.path, [replace(c, number=n) for n, c in enumerate(numeric, 1)], ())
    if others:
        first.notes.append(f"read '{name}', and not {', '.join(repr(n) for n, _ in others)}")
    return first


def counts_up(column: Column) -> bool:
    return len(column.numbers) > 2 and bool((np.diff(column.numbers) > 0).mean() > 0.9)


def _doubt_its_unit(table: Table, column: Column, duration_s: float, count: int) -> None:
    rate = (count - 1) / duration_s
    found = f"by column {column}, its {count} rows last {duration_s:.3g} s, at {rate:.6g} Hz"
    if column.unit and duration_s < _SHORTEST_S and rate > _FASTEST_HZ:
        raise InputError(
            f"{table.path}: {found}. If its times are not in {column.unit}, correct its header, "
            f"or pass the true rate, such as --rate {rate / 1000:.4g}."
        )
    if column.unit == "s" and rate < _SLOWEST_HZ:
        table.notes.append(f"{found}. If its times are in ms, pass --rate {rate * 1000:.4g}.")


def _unit_s(table: Table, column: Column, raw: Array) -> float:
    """The header's unit, or else the only one that gives a sensor's rate (2 Hz to 2 kHz)."""
    if column.unit:
        if factor := conversion(column.unit, "s"):
            return factor
        raise table.ask_for(TIME, f"column {column} is not in a unit of time")
    steps = np.diff(raw)
    steps = steps[steps > 0]
    step = float(np.median(steps, overwrite_input=True)) if len(steps) else 0.0
    if step == 1:
        raise InputError(
            f"{table.path}: column {column} counts in steps of 1, which could be samples, ms or s. "
            "Pass --rate HZ, or put the unit in its header, as in 'time [ms]'."
        )
    unit, factor = ("s", 1.0) if step < 0.75 else ("ms", 1e-3) if step < 500 else ("us", 1e-6)
    if unit != "s":
        table.notes.append(f"column {column} states no unit and was read as {unit}")
    return factor


def _without_cut_ends(times: Array, known: Mask) -> Array:
    """A first or last line that lost some digits has a time far from its neighbour's.

    Its row is struck from those that are `known`.
    """
    steps = np.diff(times)
    if len(steps) < 10:
        return times
    ends = steps[[0, -1]]
    if ends.min() >= 0 and ends.max() <= _CUT_STEPS * steps.min():  # spares the percentile
        return times
    is_first, is_last = (ends < 0) | (ends > _CUT_STEPS * np.percentile(steps, 90))
    known[np.flatnonzero(known)[[0, -1]]] = not is_first, not is_last
    return times[int(is_first) : len(times) - int(is_last)]


def one_run(table: Table, chosen: Mapping[str, str]) -> Table:
    """The run that holds the chosen columns, or else the first. Any other table as it is."""
    runs = _runs(table.columns)
    if len(runs) < 2 or table.is_timed:
        return table
    wanted = [table.lookup(choice) for choice in chosen.values()]
    run = next((run for run in runs if all(column in run for column in wanted)), None)
    if not run or not (timed := np.flatnonzero(np.isfinite(run[0].numbers))).size:
        return table
    rows = slice(int(timed[-1]) + 1)  # a shorter run has blanks below it
    notes = [
        f"it holds {len(runs)} runs side by side, and columns {run[0].number} to {run[-1].number} "
        "were read. For another run, choose one of its columns with --column."
    ]
    return replace(
        table,
        columns=[replace(column, cells=column.cells[rows]) for column in run],
        lines=table.lines[rows],
        notes=table.notes + notes * (not chosen),
    )


def _runs(columns: list[Column]) -> list[list[Column]]:
    """Each starts with a time, and has the same quantities as the others after it."""
    starts = [at for at, column in enumerate(columns) if TIME.name in column.words]
    runs = [columns[at:end] for at, end in zip(starts, [*starts[1:], None], strict=False)]
    return runs if all(len(run) > 1 and run[0].unit == runs[0][0].unit for run in runs) else []
