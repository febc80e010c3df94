"""Resample one lead of an ECG, and filter it into the bands that beat detection needs."""

from dataclasses import dataclass

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.samples import (
    LONGEST_BEAT_S,
    Indices,
    Mask,
    Problem,
    mean_rate,
    sampling_problem,
)

_LOWEST_RATE_HZ = 90.0
"""At a lower sample rate, mains hum aliases into the band of the QRS complexes."""
_SHORTEST_S = 3.0
_LOW_PASS_HZ = 30.0
"""The cut-off lies under mains hum, which sampling at 100 Hz aliases down as far as 40 Hz."""
_LOW_PASS_ORDER = 8
"""The low-pass is steep enough to remove hum that is several times the R wave."""
_BASELINE_HZ = 1.0
"""Breathing and drift are slower than this."""
_QRS_HZ = 8.0
"""P and T waves are slower than this, and even a wide complex is in part faster."""
_QRS_S = 0.1
"""The usual length of a complex."""
_GAP_S = 0.05
"""A longer gap may hide an R peak."""


def ecg_sampling_problem(times: Array) -> Problem | None:
    """Return the problem if an ECG is empty, too short or sampled too slowly, or else None."""
    return sampling_problem(_without_gaps(times), _LOWEST_RATE_HZ, _SHORTEST_S)


def _without_gaps(times: Array) -> Array:
    """Close up the gaps in `times`, so that a lead that was off does not lower the mean rate."""
    if not len(steps := np.diff(times)):
        return times
    return np.append(0, steps[steps <= max(_GAP_S, 2 * np.median(steps))].cumsum())


@dataclass(frozen=True)
class Lead:
    """One lead of an ECG on an even time grid, filtered into several bands.

    The filters run forwards and backwards, so they shift no peak.
    """

    times: Array
    rate: float
    smooth: Array
    """The ECG without mains hum."""
    wave: Array
    """The ECG without hum and baseline drift."""
    sharp: Array
    """The QRS band: the ECG without hum, drift, and the P and T waves."""
    strength: Array
    """The root mean square of `sharp` over the length of a complex."""
    missing: Mask
    """Whether each sample is in a gap, or in a flat stretch longer than a beat (a lead off)."""

    @classmethod
    def of(cls, times: Array, values: Array) -> "Lead":
        """Resample an ECG evenly at its own mean rate, and filter it."""
        gaps = np.flatnonzero(np.diff(times) > _GAP_S)
        rate = mean_rate(_without_gaps(times))
        grid = times[0] + np.arange(round(float(np.ptp(times)) * rate) + 1) / rate
        even = np.interp(grid, times, values - np.median(values))
        level = np.cumsum(np.diff(even, prepend=even[0]) != 0)
        is_still = np.bincount(level)[level] > LONGEST_BEAT_S * rate
        in_a_gap = np.isin(np.searchsorted(times, grid) - 1, gaps)

        def butterworth(values: Array, order: int, hz: float, *, above: bool) -> Array:
            sections = scipy.signal.butter(
                order, hz, "high" if above else "low", fs=rate, output="sos"
            )
            return scipy.signal.sosfiltfilt(sections, values, padtype="even", padlen=round(rate))

        smooth = butterworth(even, _LOW_PASS_ORDER, _LOW_PASS_HZ, above=False)
        wave = butterworth(smooth, 2, _BASELINE_HZ, above=True)
        sharp = butterworth(smooth, 3, _QRS_HZ, above=True)
        power = scipy.ndimage.gaussian_filter1d(sharp**2, _QRS_S * rate / 4)
        return cls(grid, rate, smooth, wave, sharp, np.sqrt(power), is_still | in_a_gap)

    def samples(self, seconds: float) -> int:
        """Convert seconds to a number of samples."""
        return round(seconds * self.rate)

    def around(self, centres: Indices, seconds: float) -> Indices:
        """Return a row for each centre, with the indices of the samples within `seconds` of it."""
        reach = self.samples(seconds)
        return (centres[:, None] + np.arange(-reach, reach + 1)).clip(0, len(self.times) - 1)
