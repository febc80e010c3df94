"""Simulate lead II of an ECG."""

import numpy as np

from pulserig import Array

REACH_S = 1.0
"""All waves of a beat lie within this many seconds of its R peak."""

_QRS = ((-0.1, -0.03, 0.008), (1.0, 0.0, 0.011), (-0.2, 0.03, 0.009))
"""Each wave's height in mV, and its time from the R peak and its width (an SD) in seconds."""
_P_AND_T = ((0.12, -0.17, 0.025), (0.3, 0.29, 0.05))
"""The same for the P and T waves at 60 bpm. Their times and widths scale with the square root of
the beat's length.
"""


def millivolts(times: Array, r_peaks: Array, period: float) -> Array:
    """Return the ECG in mV at `times`, for beats at `r_peaks` that last `period` seconds."""
    stretch = np.sqrt(period)
    waves = [*_QRS, *((mv, at * stretch, width * stretch) for mv, at, width in _P_AND_T)]
    ecg = np.zeros(len(times))
    for peak in r_peaks:
        near = slice(*np.searchsorted(times, [peak - REACH_S, peak + REACH_S]))
        for mv, at, width in waves:
            ecg[near] += mv * np.exp(-0.5 * ((times[near] - peak - at) / width) ** 2)
    return ecg
