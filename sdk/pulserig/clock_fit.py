"""Map a device's timer to the host's clock."""

from collections import deque
from itertools import pairwise

import numpy as np

from pulserig.messages import Array

_WINDOW_S = 1.0
_WINDOWS_KEPT = 300
_WINDOWS_FOR_DRIFT = 5
_SETTLING_S = 1.0
_JUMP_S = 1.0
_AHEAD_S = 0.1
_LEAST_STRETCH = 0.01

TIMER_TOLERANCE = 0.01
"""Twice a ceramic resonator's. A timer that seems slower than this is on a link that lags."""


class ClockFit:
    """A running fit of offset and drift that survives timer wrap-around and board resets.

    Transport can only delay a sample, so the true mapping is the line under all the arrivals,
    not the one through them. Output times approach that line gradually and never step back.
    """

    def __init__(
        self,
        tick_s: float,
        wrap: float | None = None,
        after: float = -np.inf,
        tolerance: float = TIMER_TOLERANCE,
        *,
        tick_is_a_guess: bool = False,
    ) -> None:
        """No time that it gives lies before `after`.

        No drift is beyond `tolerance` of the tick or, if that is a guess, of its first fit.
        """
        self.restarts = 0
        self._tick_s, self._wrap, self._tolerance = tick_s, wrap, tolerance
        self._usual_slope = None if tick_is_a_guess else 0.0
        self._last_tick: float | None = None
        self._last_time = after
        self._begin_segment()

    @property
    def drift_ppm(self) -> float:
        return (1 / (1 + self._slope) - 1) * 1e6

    def map(self, ticks: Array, arrival: float) -> Array:
        """Host times for timer readings that all arrived by `arrival`."""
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
        return np.asarray(np.maximum(arrival - elapsed[-1] + elapsed, self._last_time))

    def _follow(self, elapsed: Array, arrival: float) -> Array:
        span = float(elapsed[-1])
        fitted = self._device_s * (1 + self._slope) + self._intercept
        error = fitted - (self._last_time + span * (1 + self._slope))
        stretch = 1 + self._slope + error / max(span, _SETTLING_S)
        # With a tick that is far too long, settling alone would let the times run ahead.
        most = (arrival + _AHEAD_S - self._last_time) / span if span else stretch
        return self._last_time + elapsed * max(min(stretch, most), _LEAST_STRETCH)


def slope_under(points: list[tuple[float, float]]) -> float:
    """Of the closest line under `points`: their lower hull's middle edge."""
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
