"""Measure how many lines a second a board prints, by its own timer."""

import numpy as np

from pulserig import Array

_LEAST_LINES = 40
"""Enough that a timer in whole milliseconds gives the rate of a 2 kHz board within 5 %."""
_LEAST_SLOW_LINES, _LONGEST_WAIT_S = 3, 2.0
"""A slow board is not waited for so long."""
_GAP_STEPS = 3
"""A step this many times the usual one is a reboot or a garbled line."""


class RateMeter:
    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._ticks = np.empty(0)

    def measure(self, ticks: Array) -> float | None:
        """None until it has seen enough."""
        self._ticks = np.append(self._ticks[-_LEAST_LINES * 2 :], ticks)
        steps_s = np.diff(self._ticks) * self._tick_s
        if not (forward := steps_s[steps_s > 0]).size:
            return None
        sound = steps_s[(steps_s >= 0) & (steps_s < _GAP_STEPS * np.median(forward))]
        needed = _LEAST_SLOW_LINES if sound.sum() >= _LONGEST_WAIT_S else _LEAST_LINES
        return float(f"{1 / sound.mean():.3g}") if len(sound) >= needed else None
