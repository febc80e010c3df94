"""Detect faults in a stream of samples: a stall, a wrong rate, bursts or a garbled number."""

import math
from collections import deque
from collections.abc import Callable
from itertools import accumulate, pairwise

import numpy as np

from pulserig.messages import Array, DeviceStatus
from pulserig.streams.leftovers import BURST_S, may_be_leftover, was_leftover

STALL_S = 2.0
"""A stream that is silent for this long has stalled, unless its rate is very low."""
RATE_TOLERANCE = 0.13
"""The fraction by which a measured rate may differ from the nominal rate.

A board that fills its wire slows by 11 % as its printed time gains digits.
"""

_STATUS_PERIOD_S = 1.0
_WINDOW = 6
"""The number of checkpoints, one for each status period, over which the rate is measured."""
_SILENT_PERIODS = 4
_LATE_S = 1.0
_LUMP_S, _LUMPS = 0.25, 5
"""A warning is given after `_LUMPS` blocks in a row that each span more than `_LUMP_S`."""


def wrong_rate(measured: float, nominal: float) -> str:
    """Return the warning for a device whose `measured` rate is not its `nominal` one, in Hz."""
    return (
        f"it delivers {measured:.4g} samples a second, not the nominal {nominal:g}. Its times "
        "follow what it delivers. Check the device's settings, and that its link is fast enough."
    )


class StreamWatch:
    """A monitor that checks a stream for stalls, a wrong rate, delays and lost samples.

    `nominal_rate` is in Hz. `warn_once` is called with a message and the kind of fault, and should
    show each kind once. All times are in seconds on the run's clock.
    """

    def __init__(self, nominal_rate: float, warn_once: Callable[[str, str], None]) -> None:
        self.last_time = float("-inf")
        self.nominal_rate, self._warn_once = nominal_rate, warn_once
        self._count = self._lost = self._lumps = 0
        self._began_at = self._arrived_at = self._status_at = 0.0
        self._late_since = self._woke_at = math.inf
        self._progress: deque[tuple[float, int]] = deque(maxlen=_WINDOW)

    def restart(self, now: float) -> None:
        """Start measuring anew at `now`, as a disconnection says nothing about the rate."""
        self._began_at = self._arrived_at = now
        self._woke_at = math.inf
        self._progress.clear()

    def add(self, times: Array, now: float, lost: int) -> None:
        """Record that samples with these `times` arrived at `now`, after `lost` missing ones."""
        lumpy = len(times) > 2 and times[-1] - times[0] > _LUMP_S
        if lumpy:
            self._lumps += 1
        elif now - self._arrived_at >= 0.1:
            self._lumps = 0
        self._count, self._lost = self._count + len(times), self._lost + lost
        if now - times[-1] <= _LATE_S:
            self._late_since = self._woke_at = math.inf
        else:
            self._late_since = min(self._late_since, now)
            self._woke_at = now if self.has_stalled(now) else self._woke_at
        self.last_time, self._arrived_at = float(times[-1]), now
        if not self._progress or self.last_time - self._progress[-1][0] >= _STATUS_PERIOD_S:
            self._progress.append((self.last_time, self._count))

    @property
    def is_one_burst(self) -> bool:
        """Whether all samples since the restart arrived within `BURST_S` of it."""
        return may_be_leftover(self._began_at, self._arrived_at)

    def has_stalled(self, now: float) -> bool:
        """Return whether, at `now`, nothing has arrived for both 2 s and four sample periods."""
        return now - self._arrived_at > STALL_S and self._is_overdue(now)

    def has_lost_step(self, now: float, count: int) -> bool:
        """Return whether the clock must be fitted anew for `count` samples that arrived at `now`.

        It must be after a burst of leftover bytes, and after a stall that the device's backlog has
        not made up for.
        """
        if self.is_one_burst:
            resumed_at = now - count / self.nominal_rate
            is_overdue = self._is_overdue(resumed_at)
            return is_overdue and was_leftover(self._began_at, self._arrived_at, resumed_at)
        return self._arrived_at - self._woke_at > BURST_S

    def status(self, now: float, drift_ppm: float, dropped_bytes: int) -> DeviceStatus | None:
        """Return the device's status and warn of any faults, or return None until it is due.

        A status is due once a second, going by `now`. It includes the clock's `drift_ppm` and the
        total of `dropped_bytes`, as they are given.
        """
        if now < self._status_at or not self._progress or self.last_time <= self._progress[0][0]:
            return None
        self._status_at = now + _STATUS_PERIOD_S
        since, count_then = self._progress[0]
        rate = (self._count - count_then) / (self.last_time - since)
        if len(self._progress) == _WINDOW and abs(rate / self.nominal_rate - 1) > RATE_TOLERANCE:
            self._warn_once(wrong_rate(rate, self.nominal_rate), "rate")
        if self._lumps >= _LUMPS:
            self._warn_once(
                "its data arrives in lumps, which delays every reaction to it. "
                "On an FTDI adapter, set the latency timer to 1 ms.",
                "lumps",
            )
        if now - self._late_since > _WINDOW * _STATUS_PERIOD_S:  # time enough to fit a wrong rate
            self._warn_once(
                f"its samples arrive {now - self.last_time:.1f} s late by its own clock. "
                "Check that its link is fast enough, and that its timer keeps time.",
                "late",
            )
        if dropped_bytes:
            self._warn_once(f"dropped {dropped_bytes} unreadable bytes so far", "bytes")
        if self._lost:
            self._warn_once(f"lost {self._lost} samples so far", "samples")
        return DeviceStatus(
            time=self.last_time,
            nominal_rate=self.nominal_rate,
            measured_rate=rate,
            drift_ppm=drift_ppm,
            dropped_bytes=dropped_bytes,
            lost_samples=self._lost,
        )

    def _is_overdue(self, now: float) -> bool:
        """Return whether the silence is too long to be a slow device's pause between samples."""
        return now - self._arrived_at > _SILENT_PERIODS / self.nominal_rate


Columns = dict[str, Array]

_STEPS_KEPT = 32
_STEPS_TO_LEARN = 8
_SETTLED = 0.25
"""After a real jump, a step back is at most this share of the jump."""


class OutlierFilter:
    """A filter that drops the rows in which `column` has a single outlying value.

    A row that makes an unlikely step is held back until the next row confirms or refutes it.
    `likely` gets the column's usual step, and returns the lowest and highest steps that need no
    confirmation. Steps are taken modulo `wrap`, if it is given.
    """

    def __init__(
        self, column: str, likely: Callable[[float], tuple[float, float]], wrap: int | None = None
    ) -> None:
        self._column, self._likely, self._wrap = column, likely, wrap
        self._sizes: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._last: float | None = None
        self._held: Columns | None = None

    def sift(self, columns: Columns) -> tuple[Columns, list[float]]:
        """Drop lone outliers, and return the remaining rows and how far off each outlier was."""
        values: list[float] = columns[self._column].tolist()
        if not math.isfinite(sum(values)):  # such a row is no better than silence
            finite = np.isfinite(values)
            columns = {name: column[finite] for name, column in columns.items()}
        if held := self._held:
            columns = {name: np.concatenate([held[name], new]) for name, new in columns.items()}
            self._held = None
        if not (values := columns[self._column].tolist()):
            return columns, []
        steps = self._steps(values)
        self._sizes.extend(map(abs, steps[-_STEPS_KEPT:]))
        low, high = self._likely_steps()
        if low <= min(steps) and max(steps) <= high:
            self._last = values[-1]
            return columns, []

        kept, dropped, level = [], [], 0.0
        levels = list(accumulate(steps))
        for index, (value, following) in enumerate(zip(levels, [*levels[1:], None], strict=True)):
            if low <= value - level <= high or (
                following is not None and _is_confirmed(value - level, following - value)
            ):
                kept.append(index)
                level, self._last = value, values[index]
            elif following is None:
                self._held = {name: column[-1:] for name, column in columns.items()}
            else:
                dropped.append(value - level)
        return {name: column[kept] for name, column in columns.items()}, dropped

    def _likely_steps(self) -> tuple[float, float]:
        if len(self._sizes) < _STEPS_TO_LEARN:
            return -np.inf, np.inf
        return self._likely(sorted(self._sizes)[len(self._sizes) * 3 // 4])

    def _steps(self, values: list[float]) -> list[float]:
        """Return the step to each value, in plain Python, which beats NumPy on a small block."""
        last = values[0] if self._last is None else self._last
        steps = [after - before for before, after in pairwise([last, *values])]
        if wrap := self._wrap:
            return [(step + wrap / 2) % wrap - wrap / 2 for step in steps]
        return steps


def _is_confirmed(jump: float, next_step: float) -> bool:
    """Return whether the next step confirms a jump, by going the same way or staying near."""
    return jump * next_step >= 0 or abs(next_step) < _SETTLED * abs(jump)
