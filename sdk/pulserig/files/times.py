"""Find a table's time column and convert it to seconds.

The times may be a board's timer, times of day, or a terminal program's timestamps. A file may also
hold several sheets or runs that each have their own time column.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from pulserig.errors import InputError
from pulserig.files.cells import TIME_OF_DAY
from pulserig.files.table import Column, Mask, Role, Table
from pulserig.messages import Array
from pulserig.streams.timing import unwrapped
from pulserig.units import conversion

_DAY_S = 86400.0
_LOGGER_PAUSE_S = 1.5
"""A longer gap is a pause in the data: a terminal program never waits this long between batches."""
_BURST_SHARE = 0.3
"""A median step below this share of the mean step indicates bursts rather than jitter."""
_SMOOTHED_S = 3.0
"""The smoothing window, long enough to even out batches 50 ms apart to about 1 ms."""


def _unwrap_midnight(times: Array) -> Array:
    """Add a day to the times after each midnight, so that times of day keep rising."""
    finite = np.isfinite(times)
    days = np.cumsum(np.diff(times[finite], prepend=times[finite][:1]) < -0.9 * _DAY_S)
    result = times.copy()
    result[finite] += _DAY_S * days
    return result


def _parse_clock_s(cell: str) -> float:
    """Parse an ISO timestamp or a time of day into seconds, or return NaN."""
    try:
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        # 01/02/2024 could be either month, but a signal needs only the time of day.
        clock = TIME_OF_DAY.search(cell)
        if not (clock and clock[3]):  # 12:34 could also be minutes and seconds
            return np.nan
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "PM") if clock[4] else int(clock[1])
        return hour * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))


def _comes_in_bursts(steps: Array) -> bool:
    """Return whether the steps between timestamps show that the samples were stamped in bursts.

    That happens when a sketch empties a sensor's queue, and stamps each sample as it prints it.
    """
    within = steps[steps < _LOGGER_PAUSE_S / 2]
    is_throughout = len(steps) - len(within) <= len(steps) // 1000
    if not is_throughout or within.min() >= (short := _BURST_SHARE * within.mean()):
        return False
    return bool(np.median(within) < short)


def _steady_times(logged_s: Array) -> Array:
    """Return times from zero for lines that were stamped in batches, with the jitter removed."""
    rows, known = np.arange(len(logged_s)), np.isfinite(logged_s)
    arrivals = np.interp(rows, rows[known], _unwrap_midnight(logged_s)[known])
    parts = np.split(arrivals, np.flatnonzero(np.diff(arrivals) > _LOGGER_PAUSE_S) + 1)
    steady = np.maximum.accumulate(np.concatenate([_smoothed(part) for part in parts]))
    return np.asarray(steady - steady[0])


def _smoothed(arrivals: Array) -> Array:
    """Interpolate between the means of short windows, which still follows a change of rate."""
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
"""A file that is shorter than a heartbeat and faster than any sensor states the wrong time unit."""
_CUT_STEPS = 100
"""A first or last row has lost digits if its step is this many times the 90th percentile."""
_SLOWEST_HZ = 0.6
"""A lower rate suggests milliseconds read as seconds, which make 500 Hz look like 0.5 Hz."""


def find_time(table: Table, chosen: Mapping[str, str]) -> Column | None:
    """Return the table's time column, or None if it has none.

    A column that is chosen or named as the time comes first, then a rising one with a unit of time,
    and then a rising first column without a name.
    """
    free = table.unclaimed(chosen)
    if named := table.find(TIME, chosen):
        # A logger's coarse clock may stand beside the board's own timer.
        timers = (c for c in free if set(c.words) & {"millis", "micros"} and counts_up(c))
        return named if TIME.name in chosen or counts_up(named) else next(timers, named)
    in_time_units = (c for c in free if conversion(c.unit or "", "s") and counts_up(c))
    unnamed_first = (c for c in free[:1] if not c.name and len(table.columns) > 1 and counts_up(c))
    return next(in_time_units, None) or next(unnamed_first, None)


def own_times(table: Table, column: Column | None) -> Array | None:
    """Return each row's time in seconds, or None if the file gives no timing.

    The times come from the time `column`, or else from the rate that the file states, or else from
    when a terminal program received the lines.
    """
    logged_s = table.logged_s
    is_logged = logged_s is not None and np.nanmax(logged_s) > np.nanmin(logged_s)
    received = _steady_times(logged_s) if logged_s is not None and is_logged else None
    if column and (received is None or column.unit or _durations_agree(table, column, received)):
        return _to_seconds(table, column)
    if table.rate:
        return even_times(table, table.rate)
    if received is not None:
        table.notes.append("its rate was taken from the times at which its lines were received")
    return received


def even_times(table: Table, rate: float) -> Array:
    """Return a time in seconds for each row, evenly spaced at `rate` Hz."""
    times = np.arange(len(table.lines), dtype=float)
    times /= rate
    return times


def _durations_agree(table: Table, column: Column, received: Array) -> bool:
    """Return whether `column` spans about as long as the `received` times do.

    A column that states no unit may count something other than time.
    """
    with suppress(InputError):
        duration_s = np.nanmax(_to_seconds(replace(table, notes=[]), column))
        return bool(abs(duration_s - received[-1]) < 0.1 * received[-1] + _LOGGER_PAUSE_S)
    return False


def _to_seconds(table: Table, column: Column) -> Array:
    """Convert a time column to seconds from zero, with NaN for a row without a time.

    Raises InputError if time runs backwards or its unit cannot be determined.
    """
    if column.is_numeric:
        every = table.values(column)
    else:
        every = column.converted(lambda cells: np.array([*map(_parse_clock_s, cells)]))
    known = np.isfinite(every)
    times = every if known.all() else every[known]
    if column.is_numeric:
        unit_s = _unit_s(table, column, times)
        times = (unwrapped(times) if (times[1:] < times[:-1]).any() else times) * unit_s
    else:
        times = _unwrap_midnight(times)
    if len(times) < 2:
        raise table.ask_for(TIME, f"column {column} holds no times")
    times = _without_cut_ends(times, known)
    _check_order(table, times, known)
    times = _spread_repeats(times)
    if _comes_in_bursts(np.diff(times)):
        table.notes.append(f"column {column} stamps its rows in bursts, so they were evened out")
        times = _steady_times(times)
    _check_unit(table, column, float(times[-1]), len(times))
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


def _spread_repeats(times: Array) -> Array:
    """Shift the times to start at zero, and spread repeated ones evenly up to the next tick.

    Times repeat when a coarse clock gives several samples the same timestamp.
    """
    if not (moved := times[1:] > times[:-1]).all():
        ticks = np.flatnonzero(np.append(True, moved))
        times = np.interp(np.arange(len(times)), ticks, times[ticks])
    return np.asarray(times - times[0])


def side_by_side(tables: Mapping[str, Table]) -> Table:
    """Join the sheets that have a time column into one table.

    If fewer than two have one, return only the first sheet, with a note that names the others.
    """
    timed = []
    for table in tables.values() if len(tables) > 1 else ():
        with suppress(InputError):
            if time := table.find(TIME, {}):
                times = _to_seconds(table, time)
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
    """Return whether a column rises in more than 90 % of its steps."""
    return len(column.numbers) > 2 and bool((np.diff(column.numbers) > 0).mean() > 0.9)


def _check_unit(table: Table, column: Column, duration_s: float, count: int) -> None:
    """Raise an error or add a note if the column's stated unit gives an implausible rate."""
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
    """Return the column's unit in seconds.

    If the header states none, take the only one that gives a sensor's rate (2 Hz to 2 kHz).
    """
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
    if step < 0.75:
        return 1.0
    unit, factor = ("ms", 1e-3) if step < 500 else ("us", 1e-6)
    table.notes.append(f"column {column} states no unit and was read as {unit}")
    return factor


def _without_cut_ends(times: Array, known: Mask) -> Array:
    """Drop a first or last time that is far from its neighbour, as in a truncated line.

    The dropped row is also cleared in the mask `known`.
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
    """Select one run from a table that holds several side by side.

    It is the run with the `chosen` columns, or else the first. Any other table is left as it is.
    """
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
        notes=table.notes + ([] if chosen else notes),
    )


def _runs(columns: list[Column]) -> list[list[Column]]:
    """Split the columns into runs that each start with a time column in the same unit."""
    starts = [at for at, column in enumerate(columns) if TIME.name in column.words]
    runs = [columns[at:end] for at, end in zip(starts, [*starts[1:], None], strict=False)]
    return runs if all(len(run) > 1 and run[0].unit == runs[0][0].unit for run in runs) else []
