"""Measure each heartbeat's pulse in the cuff, and tell pulses from movement."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from pulserig import Array
from pulserig_nodes.methods.oscillometric.sweeps import RATE_HZ, Trace, smooth
from pulserig_nodes.samples import Indices, Mask, unit_rows

SLOWEST_BPM = 35
FASTEST_BPM = 200

_FEWEST_PULSES = 6
_NEIGHBOURS = 3
_ALIKE = 0.7
_REGULAR, _UNMISTAKABLE = 0.82, 0.9
_STEADY_SCATTER = 0.09
_NOISE_LIKE_BPM = 100
_FAINTEST_MMHG = 0.15
_SLACK_CUFF_MMHG = 25.0


@dataclass(frozen=True)
class Pulses:
    """One entry for each pulse of a sweep, in time order."""

    times: Array
    pressures: Array
    """The cuff pressure under the pulse."""
    heights: Array
    intervals: Array
    """Seconds from this upstroke to the next."""
    likeness: Array
    """Correlation of the pulse's shape with its neighbours'."""
    artefact: Mask

    @property
    def strong(self) -> Mask:
        """The pulses that stand well above the noise, artefacts included."""
        return self.heights >= 0.5 * self.crest

    @property
    def crest(self) -> float:
        return _crest(self.heights)

    @property
    def usable(self) -> Mask:
        return ~self.artefact & (self.pressures >= _SLACK_CUFF_MMHG)

    @property
    def disturbed_share(self) -> float:
        return float(self.artefact[self.strong].mean())

    @property
    def is_steady(self) -> bool:
        intervals = self.intervals[self.strong]
        return bool(np.median(np.abs(intervals / np.median(intervals) - 1)) <= _STEADY_SCATTER)

    @property
    def regularity(self) -> float:
        """How alike the strong pulses are: near 1 for a heartbeat, far lower for noise."""
        return float(np.median(self.likeness[self.strong]))

    @property
    def heart_rate(self) -> float:
        return 60 / float(self.intervals[self.strong & self.usable].mean())

    @property
    def are_heartbeats(self) -> bool:
        enough = self.usable.sum() >= _FEWEST_PULSES and (self.strong & self.usable).sum() >= 3
        if not enough or self.crest < _FAINTEST_MMHG:
            return False
        if self.is_steady:
            return self.regularity >= _REGULAR
        # Noise also makes look-alike bumps, but only quick ones, and it keeps no rhythm.
        return self.regularity >= _UNMISTAKABLE and self.heart_rate < _NOISE_LIKE_BPM

    def by_pressure(self) -> tuple[Array, Array]:
        """Pressures and heights of the usable pulses, from low pressure to high."""
        pressures, heights = self.pressures[self.usable], self.heights[self.usable]
        order = np.argsort(pressures)
        return pressures[order], heights[order]


def find_pulses(trace: Trace) -> Pulses | None:
    """The pulses of one sweep, or None if it is too short or too flat to hold a train of them."""
    slope = np.gradient(trace.pressure) * RATE_HZ
    slope -= smooth(slope, 0.6)
    period = _beat_period(slope)
    slope = smooth(slope, 0.04 * period / RATE_HZ)
    lead = round(0.25 * period)
    upstrokes = signal.find_peaks(slope, distance=0.65 * period)[0]
    upstrokes = upstrokes[upstrokes >= lead]
    if len(upstrokes) <= _FEWEST_PULSES:
        return None

    wave = trace.pressure - smooth(trace.pressure, 0.5 * period / RATE_HZ)
    feet = np.array([at - lead + np.argmin(wave[at - lead : at]) for at in upstrokes])
    # Heights are taken above the line from foot to foot: unlike a high-pass filter, it neither
    # rings after a jolt nor depends on the heart rate.
    baseline = np.interp(np.arange(len(wave)), feet, trace.pressure[feet])
    above = trace.pressure - baseline
    peaks = np.array([a + np.argmax(above[a : a + round(0.6 * period)]) for a in feet[:-1]])

    heights, intervals = above[peaks], np.diff(upstrokes) / RATE_HZ
    likeness = _likeness(slope, upstrokes[:-1], lead, period)
    cut = np.array([trace.missing[a:b].any() for a, b in pairwise(feet)])
    climb = np.diff(baseline[feet]) / np.diff(feet)
    jolts = np.abs(climb - _median_of_neighbours(climb)) * np.diff(feet)
    artefact = cut | _disturbed(heights, intervals, likeness, jolts)
    return Pulses(trace.times[peaks], baseline[peaks], heights, intervals, likeness, artefact)


def _beat_period(slope: Array) -> int:
    """The beat period in samples, from the autocorrelation of the upstrokes."""
    rises = smooth(np.clip(slope, 0, abs(np.percentile(slope, 98))), 0.04)
    rises -= smooth(rises, 1.0)
    repeats = signal.correlate(rises, rises)[len(rises) - 1 :]
    lags = signal.find_peaks(repeats[: round(60 / SLOWEST_BPM * RATE_HZ)], height=0)[0]
    lags = lags[lags >= 60 / FASTEST_BPM * RATE_HZ]
    if not len(lags):
        return round(RATE_HZ)
    # Two periods repeat about as well as one: take the shortest lag that comes near the best.
    return int(lags[repeats[lags] >= 0.7 * repeats[lags].max()][0])


def _likeness(slope: Array, upstrokes: Indices, lead: int, period: int) -> Array:
    """Compare with neighbours, not one template: a pulse changes shape along the sweep."""
    shapes = slope.take(upstrokes[:, None] + np.arange(-lead, round(0.6 * period)), mode="clip")
    shapes = unit_rows(shapes - shapes.mean(axis=1, keepdims=True))
    return np.asarray((shapes * unit_rows(_median_of_neighbours(shapes))).sum(axis=1))


def _disturbed(heights: Array, intervals: Array, likeness: Array, jolts: Array) -> Mask:
    crest, around = _crest(heights), _median_of_neighbours(heights)
    off_beat = np.abs(intervals / _median_of_neighbours(intervals) - 1) > 0.35
    # Far from the envelope's top, a misshapen pulse is only a faint one, and that is information.
    matters = np.maximum(heights, around) > 0.4 * crest
    odd = matters & (off_beat | (likeness < _ALIKE))
    beside = np.pad(heights, 1, mode="reflect")
    towering = heights > 1.3 * np.maximum(beside[:-2], beside[2:]) + 0.1 * crest
    return np.asarray(odd | towering | (jolts > crest))


def _crest(heights: Array) -> float:
    """The height at the envelope's top, which two stray giants in a row cannot set."""
    return float(ndimage.median_filter(heights, 5, mode="mirror").max())


def _median_of_neighbours(rows: Array) -> Array:
    offsets = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)
    own = np.arange(len(rows))[:, None]
    # Near an end, the neighbours on the one side count twice.
    inside = (own + offsets >= 0) & (own + offsets < len(rows))
    return np.asarray(np.median(rows[np.where(inside, own + offsets, own - offsets)], axis=1))
