"""A thumb that presses slowly harder, again and again."""

import numpy as np

from pulserig import Array

MMHG_PER_GRAM = 0.554
"""On a contact disc of 13 mm."""

_SECONDS = [0, 3, 33, 34, 40]
_GRAMS = [30, 30, 380, 30, 30]


def force(times: Array) -> Array:
    tremor = 1 + 0.01 * np.sin(2 * np.pi * 0.31 * times) + 0.005 * np.sin(2 * np.pi * 0.53 * times)
    return np.asarray(np.interp(times % _SECONDS[-1], _SECONDS, _GRAMS) * tremor)
