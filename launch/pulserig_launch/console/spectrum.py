"""Which frequencies a stretch of signal holds."""

from dataclasses import dataclass

import numpy as np

from pulserig import Array

_LEAST_SAMPLES = 16
_LEAST_CYCLES = 2
"""Anything slower cannot be told from the trend."""
_LEAST_POINTS = 1 << 12
"""A short stretch is padded to this, so that its spectrum is drawn as a curve."""
_CLEAR_ABOVE_MEDIAN = 5.0
"""Noise reaches this at one frequency in 30 million."""
_SURROUNDING_CYCLES = 20
"""Noise is seldom white, so the median is of the frequencies around: five times a peak's width."""
_RIPPLE_CYCLES = 1.5
"""The window's ripples are one cycle apart, so each has a higher one within this."""
_ROUNDING = 1e-9
"""Of the signal's size: what arithmetic leaves of a straight line."""


@dataclass(frozen=True)
class Spectrum:
    hz: Array
    amplitudes: Array
    seconds: float
    """Of signal that it was made from."""
    peak_hz: float | None
    """None if nothing stands out."""


def spectrum_of(times: Array, values: Array) -> Spectrum | None:
    """Less the straight trend, under a Hann window. None if there are too few samples."""
    if len(times) < _LEAST_SAMPLES or not (seconds := float(times[-1] - times[0])) > 0:
        return None
    even = _evenly_spaced(times, values)
    ramp, window = np.linspace(-1, 1, len(even)), np.hanning(len(even))
    wave = even - even.mean() - ramp * (ramp @ even) / (ramp @ ramp)
    points = max(_LEAST_POINTS, 1 << (2 * len(even)).bit_length())
    hz = np.fft.rfftfreq(points, seconds / (len(even) - 1)).astype(float)
    amplitudes = 2 * np.abs(np.fft.rfft(wave * window, points)) / window.sum()
    resolved = hz >= _LEAST_CYCLES / seconds
    hz, amplitudes = hz[resolved], amplitudes[resolved]
    is_flat = amplitudes.max() <= _ROUNDING * np.abs(even).max()
    return Spectrum(hz, amplitudes, seconds, None if is_flat else _peak(hz, amplitudes, seconds))


def _evenly_spaced(times: Array, values: Array) -> Array:
    """At the usual spacing, with gaps bridged. Times that come in bursts get the mean spacing."""
    seconds = times[-1] - times[0]
    spacing = max(float(np.median(np.diff(times))), seconds / len(times) / 4)
    count = max(round(seconds / spacing) + 1, len(times))
    return np.interp(np.linspace(times[0], times[-1], count), times, values)


def _peak(hz: Array, amplitudes: Array, seconds: float) -> float | None:
    """The highest summit, unless it is only noise, or a ripple on the slope of something slower."""
    inner = amplitudes[1:-1]
    summits = 1 + np.flatnonzero((inner > amplitudes[:-2]) & (inner >= amplitudes[2:]))
    if not len(summits):
        return None
    top = summits[amplitudes[summits].argmax()]
    away_hz = np.abs(hz - hz[top])
    if amplitudes[away_hz <= _RIPPLE_CYCLES / seconds].max() > amplitudes[top]:
        return None
    around = amplitudes[away_hz <= max(_SURROUNDING_CYCLES / seconds, hz[top] / 2)]
    if amplitudes[top] <= _CLEAR_ABOVE_MEDIAN * np.median(around):
        return None
    left, middle, right = amplitudes[top - 1 : top + 2]
    vertex = (left - right) / (2 * (left - 2 * middle + right))  # of the parabola through the three
    return float(hz[top] + vertex * (hz[1] - hz[0]))
