"""Measure from a board's first samples how fast they come, and by which timer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pulserig.clock_fit import slope_under
from pulserig.messages import Array
from pulserig.stream_watch import BURST_S, PAUSE_S, RATE_TOLERANCE
from pulserig.timers import SHORT_WRAP, Timer, steady_step, wrap_of

Columns = dict[str, Array]

_LEAST_TICKS = 40
"""Enough that a timer in whole milliseconds gives the rate of a 2 kHz board within 5 %."""
_LEAST_S, _LEAST_ARRIVALS = 1.0, 4
_ARRIVAL_ERROR = 0.03
"""Arrivals scatter by some 20 ms, so a second of them gives the rate within this."""
_SLOW_BOARD_S = 2.0
"""A board that needs longer for its ticks is not waited for."""
_GAP_STEPS = 3
"""A step this many times the usual one is a reboot or a garbled line."""
_TICKS_S = (1.0, 1e-3, 1e-6)
_TICK_TOLERANCE = 0.25


@dataclass(frozen=True)
class Cadence:
    rate: float
    timer: Timer | None
    columns: Columns
    """All the samples that it was measured on."""


class CadenceMeter:
    """`declared` is kept if the measurement bears it out."""

    def __init__(
        self, declared: float | None, timer: Timer | None, may_be_timer: Callable[[str], bool]
    ) -> None:
        self._declared, self._timer, self._may_be_timer = declared, timer, may_be_timer
        self._blocks: list[Columns] = []
        self._arrivals: list[float] = []
        self._has_restarted = False

    def add(self, block: Columns, now: float) -> Cadence | None:
        """None until it has seen enough."""
        if self._blocks and (block.keys() != self._blocks[0].keys() or self._was_leftover(now)):
            self._blocks, self._arrivals, self._has_restarted = [], [], True
        self._blocks.append(block)
        self._arrivals.append(now)
        columns = {name: np.concatenate([b[name] for b in self._blocks]) for name in block}
        timer = self._timer
        if not timer:
            if not (rate := self._by_arrival()):
                return None
            names = filter(self._may_be_timer, columns if len(columns) > 1 else ())
            if not (timer := _find_timer({name: columns[name] for name in names}, rate)):
                return Cadence(self._settled(rate, _ARRIVAL_ERROR), None, columns)
        ticks = columns[timer.column]
        timer = replace(timer, wrap=wrap_of(ticks, timer.tick_s))
        rate = self._by_timer(ticks, timer)
        return Cadence(self._settled(rate, RATE_TOLERANCE), timer, columns) if rate else None

    def _was_leftover(self, now: float) -> bool:
        """One burst and then silence was an earlier run's. A slow board pauses every time."""
        first, last = self._arrivals[0], self._arrivals[-1]
        return not self._has_restarted and last - first < BURST_S and now - last > PAUSE_S

    def _by_arrival(self) -> float | None:
        """The first burst is left out: it may have waited in a buffer."""
        counts = np.cumsum([len(next(iter(block.values()))) for block in self._blocks])
        begun = self._arrivals[0] + BURST_S
        points = [(float(n), t) for n, t in zip(counts, self._arrivals, strict=True) if t > begun]
        if len(points) < _LEAST_ARRIVALS or points[-1][1] - points[0][1] < _LEAST_S:
            return None
        period = slope_under(points)
        return 1 / period if period > 0 else None

    def _by_timer(self, ticks: Array, timer: Timer) -> float | None:
        steps_s = np.diff(ticks) % (timer.wrap or np.inf) * timer.tick_s
        if not (forward := steps_s[steps_s > 0]).size:
            return None
        sound = steps_s[steps_s < _GAP_STEPS * np.median(forward)]
        rate = 1 / float(sound.mean())
        is_enough = len(sound) >= _LEAST_TICKS or (sound.sum() >= _SLOW_BOARD_S and len(sound) > 2)
        # Microseconds in an int wrap within 66 ms, and that must be seen.
        is_as_declared = self._bears_out(rate, RATE_TOLERANCE) and (
            timer.wrap == SHORT_WRAP or ticks.max() > SHORT_WRAP
        )
        return rate if is_enough or is_as_declared else None

    def _bears_out(self, rate: float, tolerance: float) -> bool:
        return bool(self._declared and abs(rate / self._declared - 1) <= tolerance)

    def _settled(self, rate: float, tolerance: float) -> float:
        is_as_declared = self._bears_out(rate, tolerance)
        return self._declared if self._declared and is_as_declared else float(f"{rate:.3g}")


def _find_timer(columns: Columns, rate: float) -> Timer | None:
    """The first column that rises steadily by a second each second, in s, ms or us."""
    for name, values in columns.items():
        step = steady_step(values)
        for tick_s in _TICKS_S:
            if step and abs(step * tick_s * rate - 1) < _TICK_TOLERANCE:
                return Timer(name, tick_s)
    return None
