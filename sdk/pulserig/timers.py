"""A board's own timer: how to tell it among the columns, and where it wraps."""

from dataclasses import dataclass

import numpy as np

from pulserig.messages import Array

SHORT_WRAP, LONG_WRAP = 2**16, 2**32
"""Of a timer that a sketch keeps in an int, and in a long."""

_STEADY_SHARE = 0.9
"""The rest may be wraps, resets and garbled lines."""
_TICKING_SHARE = 0.3
"""Milliseconds move on in half of the lines of a 2 kHz board."""
_LONGEST_STEPS = 4
"""A loop that is held up takes at most this many of its usual steps."""


@dataclass(frozen=True)
class Timer:
    """A device's own time or sample count, and the codec's column that holds it."""

    column: str
    tick_s: float
    wrap: int | None = LONG_WRAP


def steady_step(values: Array) -> float | None:
    """The mean step of a column that keeps counting up. A coarse timer may repeat itself."""
    steps = np.diff(unwrapped(values))
    if np.count_nonzero(steps > 0) <= _TICKING_SHARE * len(steps):
        return None
    is_steady = (steps >= 0) & (steps <= _LONGEST_STEPS * np.median(steps[steps > 0]))
    if is_steady.mean() < _STEADY_SHARE or (steps < 0).sum() > max(len(steps) // 100, 1):
        return None
    return float(steps[is_steady].mean()) or None


def wrap_of(ticks: Array, tick_s: float) -> int:
    """Steps are read modulo this. For whole milliseconds, the short wrap suits a long timer too."""
    has_wrapped = (np.diff(ticks) < -SHORT_WRAP / 2).any() and np.ptp(ticks) < SHORT_WRAP
    return SHORT_WRAP if tick_s >= 1e-3 or has_wrapped else LONG_WRAP


def unwrapped(ticks: Array) -> Array:
    """A step back is undone if a wrap makes it an ordinary step forward. NaN stays NaN."""
    finite = np.isfinite(ticks)
    steps = np.diff(ticks[finite], prepend=ticks[finite][:1])
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    is_short = (steps < -SHORT_WRAP / 2) & (abs(steps + SHORT_WRAP - usual) < 10 * usual)
    added = LONG_WRAP * (steps < -0.9 * LONG_WRAP) + SHORT_WRAP * is_short
    result = ticks.astype(float)
    result[finite] += np.cumsum(added)
    return result
