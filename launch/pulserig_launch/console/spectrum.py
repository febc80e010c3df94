"""Which frequencies a stretch of signal holds."""

from dataclasses import dataclass

import numpy as np

from pulserig import Array

_LEAST_SAMPLES = 16
_LEAST_CYCLES = 2
"""Anything slower cannot be told from the trend."""
_LEAST_POINTS = 1 << 15
"""A short stretch is padded to this, so that its peak does not fall between two frequencies."""
_CLEAR_ABOVE_MEDIAN = 5.0
"""White noise reaches this at one frequency in 30 million."""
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
    floor = max(_CLEAR_ABOVE_MEDIAN * np.median(amplitudes), _ROUNDING * np.abs(even).max())
    return Spectrum(hz, amplitudes, seconds, _peak(hz, amplitudes, float(floor), seconds))


def _evenly_spaced(times: Array, values: Array) -> Array:
    """At the usual spacing, with gaps bridged. Times that come in bursts get the mean spacing."""
    seconds = times[-1] - times[0]
    spacing = max(float(np.median(np.diff(times))), seconds / len(times) / 4)
    count = max(round(seconds / spacing) + 1, len(times))
    return np.interp(np.linspace(times[0], times[-1], count), times, values)


def _peak(hz: Array, amplitudes: Array, floor: float, seconds: float) -> float | None:
    """The highest summit, unless it is only a ripple on the slope of something slower."""
    inner = amplitudes[1:-1]
    summits = 1 + np.flatnonzero((inner > amplitudes[:-2]) & (inner >= amplitudes[2:]))
    if not len(summits):
        return None
    top = summits[amplitudes[summits].argmax()]
    is_ripple = amplitudes[np.abs(hz - hz[top]) <= 1.5 / seconds].max() > amplitudes[top]
    return None if is_ripple or amplitudes[top] <= floor else float(hz[top])
