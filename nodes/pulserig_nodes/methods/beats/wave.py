"""A pulse wave resampled to an even grid and smoothed, and helpers that work on that grid."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.beats.pieces import filtered, in_pieces
from pulserig_nodes.samples import Indices, Mask, gaps_in, mean_rate, unit_rows

RATE_HZ = 125.0

_SMOOTHING_S = 0.02
_PUBLISHED_CUTOFF_HZ = 10.0
_GAP_S = 0.25


def gaussian(values: Array, sigma_s: float) -> Array:
    """Smooth with a Gaussian whose standard deviation is `sigma_s` seconds."""
    return np.asarray(scipy.ndimage.gaussian_filter1d(values, sigma_s * RATE_HZ, mode="nearest"))


def moving_mean(values: Array, seconds: float) -> Array:
    return np.asarray(scipy.ndimage.uniform_filter1d(values, round(seconds * RATE_HZ) | 1))


def without_drift(values: Array) -> Array:
    """Remove the baseline's drift by subtracting a moving mean."""
    return values - moving_mean(values, 1.5)


def running_maximum(values: Array, size: int) -> Array:
    return filtered(values, partial(scipy.ndimage.maximum_filter1d, size=size))


@dataclass(frozen=True)
class Wave:
    """A smoothed pulse wave, sampled evenly at `RATE_HZ`.

    The grid is anchored at time zero, so that overlapping windows of a stream agree. A position is
    an index into `values`, which may be fractional.
    """

    first: int
    """The number of the first sample, counted from time zero."""
    values: Array
    missing: Mask
    """For each sample, whether it lies in a gap and is only interpolated."""

    @classmethod
    def of(cls, times: Array, values: Array, *, published: bool = False) -> "Wave":
        """Resample and smooth a signal. `published` selects the paper's Butterworth filter.

        Smoothing starts at the native rate or above, so that hum cannot alias into the pulse band.
        """
        stride = min(max(math.ceil(mean_rate(times) / RATE_HZ - 0.1), 1), 400)
        first, last = math.ceil(times[0] * RATE_HZ), math.floor(times[-1] * RATE_HZ)
        smoothed = _smoothed_as_published if published else _smoothed

        def piece(start: int, stop: int) -> Array:
            steps = np.arange((first + start) * stride, (first + stop - 1) * stride + 1)
            return smoothed(_resampled(times, values, steps / (RATE_HZ * stride)), stride)

        smooth = in_pieces(last - first + 1, piece)
        missing = np.zeros(len(smooth), bool)
        for gap in gaps_in(times, max(_GAP_S, 3 / mean_rate(times))):
            start, stop = (times[gap : gap + 2] * RATE_HZ).astype(int) - first
            missing[max(start, 0) : stop + 1] = True
        return cls(first, smooth, missing)

    def __neg__(self) -> "Wave":
        return replace(self, values=-self.values)

    @property
    def times(self) -> Array:
        return self.time_at(np.arange(float(len(self.values))))

    def time_at(self, position: Array) -> Array:
        """Convert positions to times in seconds."""
        return (self.first + position) / RATE_HZ

    def level(self, times: Array) -> Array:
        """Interpolate the wave at `times`, in seconds."""
        return self.value_at(times * RATE_HZ - self.first)

    def value_at(self, position: Array) -> Array:
        """Interpolate the wave at fractional positions."""
        position = position.clip(0, len(self.values) - 1)
        at = np.nan_to_num(position).astype(np.intp)
        before, after = self.values[at], self.values.take(at + 1, mode="clip")
        return np.asarray((after - before) * (position - at) + before)

    def misses_between(self, times: Array) -> Mask:
        """Return whether samples are missing between each of `times` and the next."""
        missing = self.time_at(np.flatnonzero(self.missing).astype(float))
        begun = np.searchsorted(missing - 1 / RATE_HZ, times[1:])
        return np.asarray(begun > np.searchsorted(missing, times[:-1], "right"))

    @cached_property
    def slope(self) -> Array:
        """The first derivative, in the signal's unit per sample."""
        return filtered(self.values, np.gradient)

    @cached_property
    def rise(self) -> Array:
        """The slope without the baseline's drift and without fine noise."""
        return filtered(self.slope, lambda slope: without_drift(gaussian(slope, 0.02)))

    def shapes(self, centres: Indices, offsets: Indices) -> Array:
        """Return a row of `rise` at `offsets` around each of `centres`.

        The rows are centred and normalised, so that the dot product of two is their correlation.
        """
        rows = around(self.rise, centres, offsets)
        return unit_rows(rows - rows.mean(axis=1, keepdims=True))


def _resampled(times: Array, values: Array, at: Array) -> Array:
    first, last = np.searchsorted(times, at[[0, -1]], "right") if len(at) else (0, 0)
    near = slice(max(first - 1, 0), last + 1)
    return np.asarray(np.interp(at, times[near], values[near]))


def _smoothed(fine: Array, stride: int) -> Array:
    """Average an oversampled wave, keep one sample in `stride`, and smooth with a Gaussian."""
    if stride > 1:
        for _ in range(2):
            fine = scipy.ndimage.uniform_filter1d(fine, stride | 1, mode="nearest")
    return gaussian(fine[::stride], _SMOOTHING_S)


def _smoothed_as_published(fine: Array, stride: int) -> Array:
    """Filter an oversampled wave with the paper's low-pass, and keep one sample in `stride`."""
    low_pass = scipy.signal.butter(4, _PUBLISHED_CUTOFF_HZ, fs=RATE_HZ * stride, output="sos")
    return np.asarray(scipy.signal.sosfiltfilt(low_pass, fine)[::stride])


def local_maxima(values: Array) -> Indices:
    """Return the indices of the local maxima."""
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def around(values: Array, centres: Indices, offsets: Indices) -> Array:
    """Return a row of the values at `offsets` from each of `centres`.

    Beyond an end of `values`, the value at that end is repeated.
    """
    return values.take(centres[:, None] + offsets, mode="clip")


def neighbours(count: int, each_side: int, stride: int = 1) -> Indices:
    """Return, for each of `count` beats, a row of the indices of the beats around it.

    A row has `each_side` beats on each side, `stride` apart. Near an end they are mirrored.
    """
    own = np.arange(count)[:, None]
    steps = stride * np.delete(np.arange(-each_side, each_side + 1), each_side)
    inside = (own + steps >= 0) & (own + steps < count)
    return np.asarray(np.where(inside, own + steps, own - steps) % count)


def running_median(values: Array, size: int) -> Array:
    return np.asarray(scipy.ndimage.median_filter(values, size, mode="mirror"))
