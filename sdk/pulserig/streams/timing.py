"""Timestamp a device's samples: find its timer and rate, and map the timer to the host's clock."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pulserig.messages import Array
from pulserig.streams.health import RATE_TOLERANCE, Columns
from pulserig.streams.leftovers import BURST_S, was_leftover

SHORT_WRAP, LONG_WRAP = 2**16, 2**32
"""The counts at which a timer wraps if a sketch keeps it in an int, and in a long."""

_STEADY_SHARE = 0.9
"""The share of a timer's steps that must be steady. The rest may be wraps, resets or garbled."""
_TICKING_SHARE = 0.3
"""The share of steps in which a timer must advance. Milliseconds do so in half of them at 2 kHz."""
_LONGEST_STEPS = 4
"""A loop that is delayed takes at most this many of its usual steps."""


@dataclass(frozen=True)
class Timer:
    """A device's own timer or sample counter, and the codec's column that holds it."""

    column: str
    """The name of the codec's column."""
    tick_s: float
    """The length of one tick, in seconds."""
    wrap: int | None = LONG_WRAP
    """The count at which the timer wraps to zero, or None if it never does."""


def steady_step(values: Array) -> float | None:
    """Return the mean step of values that count up steadily, or None if they do not.

    Repeated values are allowed, because a coarse timer may not advance between samples.
    """
    steps = np.diff(unwrapped(values))
    if np.count_nonzero(steps > 0) <= _TICKING_SHARE * len(steps):
        return None
    is_steady = (steps >= 0) & (steps <= _LONGEST_STEPS * np.median(steps[steps > 0]))
    if is_steady.mean() < _STEADY_SHARE or (steps < 0).sum() > max(len(steps) // 100, 1):
        return None
    return float(steps[is_steady].mean()) or None


def wrap_of(ticks: Array, tick_s: float) -> int:
    """Return the modulus by which to read the steps of a timer with these `ticks`.

    For ticks of a millisecond or more, the short wrap also suits a long timer.
    """
    has_wrapped = (np.diff(ticks) < -SHORT_WRAP / 2).any() and np.ptp(ticks) < SHORT_WRAP
    return SHORT_WRAP if tick_s >= 1e-3 or has_wrapped else LONG_WRAP


def unwrapped(ticks: Array) -> Array:
    """Undo a timer's wraps: the steps back that a wrap turns into ordinary steps. NaN stays NaN."""
    finite = np.isfinite(ticks)
    steps = np.diff(ticks[finite], prepend=ticks[finite][:1])
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    is_short = (steps < -SHORT_WRAP / 2) & (abs(steps + SHORT_WRAP - usual) < 10 * usual)
    added = LONG_WRAP * (steps < -0.9 * LONG_WRAP) + SHORT_WRAP * is_short
    result = ticks.astype(float)
    result[finite] += np.cumsum(added)
    return result


_WINDOW_S = 1.0
_WINDOWS_KEPT = 300
_WINDOWS_FOR_DRIFT = 5
_SETTLING_S = 1.0
_JUMP_S = 1.0
_AHEAD_S = 0.1
_LEAST_STRETCH = 0.01

_TIMER_TOLERANCE = 0.01
"""The largest relative drift of a timer, which is twice that of a ceramic resonator.

A timer that seems slower than this is on a link that lags.
"""


class ClockFit:
    """A running fit of a timer's offset and drift that survives wrap-around and board resets.

    Transport can only delay a sample, so the true mapping is the line under all the arrivals, not
    the one through them. Output times approach that line gradually and never step back.
    """

    def __init__(
        self,
        tick_s: float,
        wrap: float | None = None,
        after: float = -np.inf,
        tolerance: float = _TIMER_TOLERANCE,
        *,
        tick_is_a_guess: bool = False,
    ) -> None:
        """Start a fit for a timer that ticks every `tick_s` seconds and wraps at `wrap`.

        No output time lies before `after`. The drift is limited to the fraction `tolerance` of the
        tick or, if `tick_is_a_guess`, of the tick that is first fitted.
        """
        self.restarts = 0
        self._tick_s, self._wrap, self._tolerance = tick_s, wrap, tolerance
        self._usual_slope = None if tick_is_a_guess else 0.0
        self._last_tick: float | None = None
        self._last_time = after
        self._begin_segment()

    @property
    def drift_ppm(self) -> float:
        """How much faster the timer runs than the host's clock, in parts per million."""
        return (1 / (1 + self._slope) - 1) * 1e6

    def map(self, ticks: Array, arrival: float) -> Array:
        """Return the host times in seconds of timer readings that all arrived by `arrival`."""
        steps = ticks.astype(float)
        steps[1:] -= ticks[:-1]
        steps[0] -= ticks[0] if self._last_tick is None else self._last_tick
        steps = (steps % self._wrap if self._wrap else steps) * self._tick_s
        self._last_tick = float(ticks[-1])
        possible_s = min(arrival - self._last_time, arrival) + _JUMP_S
        if np.count_nonzero(jumps := (steps < 0) | (steps > possible_s)):
            # Nothing says how long the break was, so close it up and anchor the block anew.
            steps[jumps] = 0
            self.restarts += 1
            self._begin_segment()
        elapsed = np.add.accumulate(steps)
        self._device_s += float(elapsed[-1])
        fresh = not self._minima
        self._observe(arrival - self._device_s)
        times = self._anchor(elapsed, arrival) if fresh else self._follow(elapsed, arrival)
        self._last_time = float(times[-1])
        return times

    def _begin_segment(self) -> None:
        self._device_s = 0.0
        self._minima: deque[tuple[float, float]] = deque(maxlen=_WINDOWS_KEPT)
        self._slope, self._intercept = 0.0, np.inf

    def _observe(self, lag: float) -> None:
        """Keep the least-delayed arrival of each window, and the line at or under them all."""
        point = (self._device_s, lag)
        if not self._minima or point[0] // _WINDOW_S > self._minima[-1][0] // _WINDOW_S:
            if len(self._minima) >= _WINDOWS_FOR_DRIFT:
                slope = slope_under(list(self._minima))
                usual = self._usual_slope = (
                    slope if self._usual_slope is None else self._usual_slope
                )
                slack = self._tolerance * (abs(1 + usual) or 1)
                self._slope = slope = min(max(slope, usual - slack), usual + slack)
                self._intercept = min(y - slope * x for x, y in self._minima)
            self._minima.append(point)
        elif lag < self._minima[-1][1]:
            self._minima[-1] = point
        self._intercept = min(self._intercept, lag - self._slope * self._device_s)

    def _anchor(self, elapsed: Array, arrival: float) -> Array:
        """Return times for a segment's first block, placing its last sample at `arrival`."""
        return np.asarray(np.maximum(arrival - elapsed[-1] + elapsed, self._last_time))

    def _follow(self, elapsed: Array, arrival: float) -> Array:
        """Return times that continue from the last block, stretched toward the fitted line."""
        span = float(elapsed[-1])
        fitted = self._device_s * (1 + self._slope) + self._intercept
        error = fitted - (self._last_time + span * (1 + self._slope))
        stretch = 1 + self._slope + error / max(span, _SETTLING_S)
        # With a tick that is far too long, settling alone would let the times run ahead.
        most = (arrival + _AHEAD_S - self._last_time) / span if span else stretch
        return self._last_time + elapsed * max(min(stretch, most), _LEAST_STRETCH)


def slope_under(points: list[tuple[float, float]]) -> float:
    """Return the slope of the closest line under `points`: their lower hull's middle edge."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = (points[0][0] + points[-1][0]) / 2
    (x0, y0), (x1, y1) = next(edge for edge in pairwise(hull) if edge[1][0] >= middle)
    return (y1 - y0) / (x1 - x0)


_LEAST_TICKS = 40
"""With this many steps, a timer in whole milliseconds gives a 2 kHz board's rate within 5 %."""
_LEAST_S, _LEAST_ARRIVALS = 1.0, 4
_ARRIVAL_ERROR = 0.03
"""The relative error of a rate from one second of arrivals, which scatter by some 20 ms."""
_SLOW_BOARD_S = 2.0
"""After this long, a slow board's rate is taken from fewer than `_LEAST_TICKS` steps."""
_GAP_STEPS = 3
"""A step this many times the usual one is a reboot or a garbled line."""
_TICKS_S = (1.0, 1e-3, 1e-6)
_TICK_TOLERANCE = 0.25


@dataclass(frozen=True)
class Cadence:
    """A stream's measured rate in Hz, and its timer if it has one."""

    rate: float
    timer: Timer | None
    columns: Columns
    """All the samples on which the rate was measured."""


class CadenceMeter:
    """A meter that finds a stream's rate and timer from its first samples.

    The `declared` rate is kept if the measurement agrees with it. If no `timer` is given, one is
    sought among the columns that `may_be_timer` accepts.
    """

    def __init__(
        self, declared: float | None, timer: Timer | None, may_be_timer: Callable[[str], bool]
    ) -> None:
        self._declared, self._timer, self._may_be_timer = declared, timer, may_be_timer
        self._blocks: list[Columns] = []
        self._arrivals: list[float] = []
        self._has_restarted = False

    def add(self, block: Columns, now: float) -> Cadence | None:
        """Add a block that arrived at `now`, and return the result, or None if more are needed."""
        if self._blocks and (block.keys() != self._blocks[0].keys() or self._was_leftover(now)):
            self._blocks, self._arrivals, self._has_restarted = [], [], True
        self._blocks.append(block)
        self._arrivals.append(now)
        columns = {name: np.concatenate([b[name] for b in self._blocks]) for name in block}
        timer = self._timer
        if not timer:
            if not (rate := self._rate_by_arrival()):
                return None
            names = filter(self._may_be_timer, columns if len(columns) > 1 else ())
            if not (timer := _find_timer({name: columns[name] for name in names}, rate)):
                return Cadence(self._final_rate(rate, _ARRIVAL_ERROR), None, columns)
        ticks = columns[timer.column]
        timer = replace(timer, wrap=wrap_of(ticks, timer.tick_s))
        rate = self._rate_by_timer(ticks, timer)
        return Cadence(self._final_rate(rate, RATE_TOLERANCE), timer, columns) if rate else None

    def _was_leftover(self, now: float) -> bool:
        """Return whether the blocks so far were an earlier run's: one burst, and then silence.

        This holds only once, because a slow board pauses after every sample.
        """
        return not self._has_restarted and was_leftover(self._arrivals[0], self._arrivals[-1], now)

    def _rate_by_arrival(self) -> float | None:
        """Return the rate from the arrival times, or None if there are too few.

        The first burst is left out, because it may have waited in a buffer.
        """
        counts = np.cumsum([len(next(iter(block.values()))) for block in self._blocks])
        begun = self._arrivals[0] + BURST_S
        points = [(float(n), t) for n, t in zip(counts, self._arrivals, strict=True) if t > begun]
        if len(points) < _LEAST_ARRIVALS or points[-1][1] - points[0][1] < _LEAST_S:
            return None
        period = slope_under(points)
        return 1 / period if period > 0 else None

    def _rate_by_timer(self, ticks: Array, timer: Timer) -> float | None:
        """Return the rate from the timer's steps, or None if there are too few."""
        steps_s = np.diff(ticks) % (timer.wrap or np.inf) * timer.tick_s
        if not (forward := steps_s[steps_s > 0]).size:
            return None
        usual = steps_s[steps_s < _GAP_STEPS * np.median(forward)]
        rate = 1 / float(usual.mean())
        is_enough = len(usual) >= _LEAST_TICKS or (usual.sum() >= _SLOW_BOARD_S and len(usual) > 2)
        # Microseconds in an int wrap within 66 ms, and that must be seen.
        is_as_declared = self._matches_declared(rate, RATE_TOLERANCE) and (
            timer.wrap == SHORT_WRAP or ticks.max() > SHORT_WRAP
        )
        return rate if is_enough or is_as_declared else None

    def _matches_declared(self, rate: float, tolerance: float) -> bool:
        return bool(self._declared and abs(rate / self._declared - 1) <= tolerance)

    def _final_rate(self, rate: float, tolerance: float) -> float:
        """Return the declared rate if `rate` agrees with it, or else `rate` to three digits."""
        is_as_declared = self._matches_declared(rate, tolerance)
        return self._declared if self._declared and is_as_declared else float(f"{rate:.3g}")


def _find_timer(columns: Columns, rate: float) -> Timer | None:
    """Return the first column that rises steadily by a second each second, in s, ms or us."""
    for name, values in columns.items():
        step = steady_step(values)
        for tick_s in _TICKS_S:
            if step and abs(step * tick_s * rate - 1) < _TICK_TOLERANCE:
                return Timer(name, tick_s)
    return None
