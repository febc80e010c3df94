"""A thumb that follows a target or, without one, presses slowly harder again and again."""

import bisect

import numpy as np

from pulserig import Array

MMHG_PER_GRAM = 0.554
"""On a contact disc of 13 mm."""

_SECONDS = [0, 3, 33, 34, 40]
_GRAMS = [30, 30, 380, 30, 30]
_REACTION_S = 0.4


class Thumb:
    def __init__(self) -> None:
        self._times: list[float] = []
        self._grams: list[float] = []

    def aim(self, now: float, grams: float) -> None:
        if not self._times or self._times[-1] < now:  # it has been holding still
            held = self._grams[-1] if self._grams else _habit(np.array(now))
            self._times.append(now)
            self._grams.append(float(held))
        self._times.append(max(now + _REACTION_S, self._times[-1]))
        self._grams.append(max(grams, 0))

    def force(self, times: Array) -> Array:
        meant = _habit(times)
        if self._times and len(times):
            recent = max(bisect.bisect(self._times, times[0]) - 1, 0)
            aimed = np.interp(times, self._times[recent:], self._grams[recent:])
            meant = np.where(times < self._times[0], meant, aimed)
        tremor = 0.01 * np.sin(2 * np.pi * 0.31 * times) + 0.005 * np.sin(2 * np.pi * 0.53 * times)
        return np.asarray(meant * (1 + tremor))


def _habit(times: Array) -> Array:
    return np.asarray(np.interp(times % _SECONDS[-1], _SECONDS, _GRAMS))
