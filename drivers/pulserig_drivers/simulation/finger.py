"""Simulate the force of a thumb that presses on a sensor."""

import bisect

import numpy as np

from pulserig import Array

MMHG_PER_GRAM = 0.554
"""The pressure that one gram exerts on a contact disc 13 mm across."""

_SECONDS = [0, 3, 33, 34, 40]
_GRAMS = [30, 30, 380, 30, 30]
_REACTION_S = 0.4


class Thumb:
    """A thumb that follows a target force. Until it has one, it repeats a slowly rising press."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._grams: list[float] = []

    def aim(self, now: float, grams: float) -> None:
        """Move towards a force of `grams`, which is reached after a reaction time."""
        if not self._times or self._times[-1] < now:  # it has been holding still
            held = self._grams[-1] if self._grams else _default_force(np.array(now))
            self._times.append(now)
            self._grams.append(float(held))
        self._times.append(max(now + _REACTION_S, self._times[-1]))
        self._grams.append(max(grams, 0))

    def force(self, times: Array) -> Array:
        """Return the force in grams at `times`, with a slight tremor."""
        intended = _default_force(times)
        if self._times and len(times):
            recent = max(bisect.bisect(self._times, times[0]) - 1, 0)
            aimed = np.interp(times, self._times[recent:], self._grams[recent:])
            intended = np.where(times < self._times[0], intended, aimed)
        tremor = 0.01 * np.sin(2 * np.pi * 0.31 * times) + 0.005 * np.sin(2 * np.pi * 0.53 * times)
        return np.asarray(intended * (1 + tremor))


def _default_force(times: Array) -> Array:
    """Return the force in grams of the repeated press that the thumb makes without a target."""
    return np.asarray(np.interp(times % _SECONDS[-1], _SECONDS, _GRAMS))
