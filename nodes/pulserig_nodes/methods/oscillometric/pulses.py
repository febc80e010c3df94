"""Find and measure the heartbeats in a sweep, and tell them from movement and a pump's strokes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.oscillometric.sweeps import (
    RATE_HZ,
    CuffTrace,
    Sweep,
    intervals_across,
    remove_steps,
    samples,
    smooth,
)
from pulserig_nodes.samples import Indices, Mask, unit_rows

_SLOWEST_BPM = 27
_FASTEST_BPM = 200

# Finding the upstrokes

_LONGEST_PULSE_S = 1.0  # a slower heart only rests longer
_REFRACTORY_S = 0.3
_QUIET_SHARE = 0.05  # noise up to this share of the pulses' swing needs no smoothing
_BAND_SIGMA_S = 0.026  # the Gaussian that passes as much noise as the pulse band does
_WIDEST_SIGMA = 0.08  # smoothing over more than this share of a pulse's length would flatten it
_EXTRA_SLOPE_SHARE = 0.35  # a dicrotic wave has under this share of the steepest slope nearby
_CLEAR_SLOPE_SHARE = 0.2  # a clear upstroke has at least this share of the sweep's steepest slope
_CLEAR_NOISE_SDS = 4.0  # it also stands this many standard deviations above the noise
_FEWEST_EXTRAS = 3  # fewer beats off the rhythm are likelier jolts, and missing one does no harm
_MIN_EXTRA_SHARE = 0.15  # beats off the rhythm must also make up this share of the clear ones
_PAUSE_SLOPE_SHARE = 0.2  # a slope under this share of both neighbours' is a pause, not a beat


@dataclass(frozen=True)
class _CuffUpstrokes:
    """The upstrokes of the pulses in a cuff's pressure, and the curves they were found in."""

    at: Indices
    """The index of each upstroke's steepest sample."""
    pressure: Array
    """The cuff's pressure, smoothed as much as its noise requires."""
    slope: Array
    """The slope of the pulses in mmHg/s, without that of the sweep."""
    length: int
    """The length of one pulse in samples, without a slow heart's rest after it."""


def _find_upstrokes(trace: CuffTrace) -> _CuffUpstrokes:
    """Find the upstroke of each pulse in a trace.

    Beats too faint to stand out are found by the rhythm, and beats off the rhythm by their size.
    """
    period = _beat_period(_slope_of(trace.pressure))
    length = min(period, samples(_LONGEST_PULSE_S))
    sigma_s, slope_sigma_s = _smoothing_for(trace, length), 0.04 * length / RATE_HZ
    pressure = smooth(trace.pressure, sigma_s) if sigma_s else trace.pressure
    slope = smooth(_slope_of(pressure), slope_sigma_s)
    width_s = math.hypot(_BAND_SIGMA_S, sigma_s, slope_sigma_s)
    slope_noise = trace.noise * math.sqrt(_BAND_SIGMA_S / (2 * width_s**3))
    clear = max(_CLEAR_SLOPE_SHARE * np.percentile(slope, 99), _CLEAR_NOISE_SDS * slope_noise)

    at = scipy.signal.find_peaks(slope, distance=0.65 * period)[0]
    at = at[~_in_a_pause(slope[at], clear)]
    steepest_near = scipy.ndimage.maximum_filter1d(slope, 2 * period + 1)
    least = np.maximum(_EXTRA_SLOPE_SHARE * steepest_near, clear)
    by_size = scipy.signal.find_peaks(slope, height=least, distance=samples(_REFRACTORY_S))[0]
    if len(np.setdiff1d(by_size, at)) >= max(_FEWEST_EXTRAS, _MIN_EXTRA_SHARE * len(by_size)):
        at = np.union1d(at, by_size)
    return _CuffUpstrokes(at[at >= round(0.25 * length)], pressure, slope, length)


def _in_a_pause(slopes: Array, clear: float) -> Mask:
    """Mark where the rhythm expects a beat between two clear ones, but there is none."""
    beside = np.pad(slopes, 1)
    gentler = np.minimum(beside[:-2], beside[2:])
    return np.asarray((gentler > clear) & (slopes < _PAUSE_SLOPE_SHARE * gentler))


def _slope_of(pressure: Array) -> Array:
    """Return the slope of the pulses in mmHg/s, without that of the sweep."""
    slope = np.gradient(pressure) * RATE_HZ
    return np.asarray(slope - smooth(slope, 0.6))


def _smoothing_for(trace: CuffTrace, length: int) -> float:
    """Return the sigma, in seconds, of the smoothing that the trace's noise requires, or 0.

    Noise would add to every height, and so keep the faint pulses from looking faint.
    """
    wave, beat = trace.pressure - trace.trend, samples(60 / _SLOWEST_BPM)
    swings = scipy.ndimage.maximum_filter1d(wave, beat) - scipy.ndimage.minimum_filter1d(wave, beat)
    swing = float(np.percentile(swings, 70))  # above that are the fill's kink and any jolts
    if trace.noise <= _QUIET_SHARE * swing:
        return 0.0
    # What is left of white noise falls with the root of the smoothing's width.
    needed = _BAND_SIGMA_S * (trace.noise / max(_QUIET_SHARE * swing, 0.1 * trace.noise)) ** 2
    return min(math.sqrt(needed**2 - _BAND_SIGMA_S**2), _WIDEST_SIGMA * length / RATE_HZ)


def _beat_period(slope: Array) -> int:
    """Estimate the heart's period in samples, from the autocorrelation of the upstrokes."""
    slope = smooth(slope, 0.03)
    rises = smooth(np.clip(slope, 0, abs(np.percentile(slope, 98))), 0.03)
    rises -= smooth(rises, 1.0)
    autocorrelation = scipy.signal.correlate(rises, rises)[len(rises) - 1 :]
    lags = scipy.signal.find_peaks(autocorrelation[: samples(60 / _SLOWEST_BPM)], height=0)[0]
    lags = lags[lags >= samples(60 / _FASTEST_BPM)]
    if not len(lags):
        return samples(1)
    # Two periods repeat about as well as one: take the shortest lag that comes near the best.
    return int(lags[autocorrelation[lags] >= 0.7 * autocorrelation[lags].max()][0])


# The pulses of a sweep, and whether they are heartbeats

SLACK_CUFF_MMHG = 25.0  # pulses below this cuff pressure are not used

_FEWEST_PULSES = 6
_MIN_REGULARITY = 0.82
_FAINTEST_MMHG = 0.15
_CONVINCING_PULSES = 10  # noise keeps no rhythm for this many beats
_ENVELOPE_WIDTH_MMHG = 35.0  # pulses far apart on the envelope differ by its curvature alone
_SCATTER_OF_CREST = 0.15  # from pulse to pulse, heights scatter by at most this share of the crest
_SCATTER_OF_SD = 0.6  # the same limit as a share of the heights' SD; unrelated heights give 1
_MIN_ASYMMETRY = 1.2  # a pulse rises at least this many times faster than it falls
_OFF_BEAT = 0.16  # breathing changes an interval by less than this share
_IRREGULAR_SHARE = 0.25  # one early beat or a jolt puts a smaller share of the intervals off beat
_STEADY_JUMP = 0.13  # the most that a steady interval usually changes; fibrillation gives about 0.2
_SLOW_INTERVAL_S = 1.2


@dataclass(frozen=True)
class Pulses:
    """The pulses of a sweep, as arrays with an entry for each, in time order."""

    times: Array
    """The time of the pulse's peak, in seconds."""
    pressures: Array
    """The cuff pressure under the pulse, in mmHg."""
    heights: Array
    """The pulse's height above the line from its foot to the next, in mmHg."""
    intervals: Array
    """The time from this upstroke to the next, in seconds."""
    climbs: Array
    """The change in the cuff's pressure during that interval, in mmHg."""
    likeness: Array
    """The correlation of the pulse's shape with its neighbours'."""
    rises: Array
    """The pulse's steepest rise in mmHg/s, without the sweep's own slope."""
    falls: Array
    """The pulse's steepest fall in mmHg/s, as a positive number, without the sweep's own slope."""
    early: Mask
    """Whether the beat was premature, and so is small at any cuff pressure."""
    artefact: Mask
    """Whether movement or lost data disturbed the pulse."""

    @property
    def strong(self) -> Mask:
        """For each pulse, whether it has at least half the crest's height.

        These stand well above the noise, and may include artefacts.
        """
        return self.heights >= 0.5 * self.crest

    @property
    def crest(self) -> float:
        """The height at the envelope's top, in mmHg.

        It comes from a running median, so that two stray tall pulses in a row cannot set it.
        """
        return float(self._level.max())

    @property
    def usable(self) -> Mask:
        """For each pulse, whether it is neither an artefact, nor early, nor on a slack cuff."""
        return ~self.artefact & ~self.early & (self.pressures >= SLACK_CUFF_MMHG)

    @property
    def disturbed_share(self) -> float:
        """The share of the strong pulses that are artefacts."""
        return float(self.artefact[self.strong].mean())

    @property
    def is_steady(self) -> bool:
        """Whether the pulses at the envelope's top keep a regular rhythm."""
        intervals = self.intervals[self._at_the_top]
        shares = intervals / np.median(intervals)
        jumps = np.abs(np.diff(shares, prepend=1))
        is_mostly_on_beat = (np.abs(shares - 1) > _OFF_BEAT).mean() <= _IRREGULAR_SHARE
        return bool(is_mostly_on_beat and np.median(jumps) <= _STEADY_JUMP)

    @property
    def regularity(self) -> float:
        """How alike the strong pulses are: near 1 for a heartbeat, far lower for noise."""
        return float(np.median(self.likeness[self.strong & ~self.early]))

    @property
    def heart_rate(self) -> float:
        """The heart rate in beats a minute, from the pulses at the envelope's top."""
        counted = self._at_the_top & ~self.artefact
        if not self.is_steady and counted.any():  # a weak beat cannot open a nearly closed artery
            counted &= self.pressures <= np.quantile(self.pressures[counted], 0.6)
        return 60 / float(self.intervals[counted if counted.any() else self.strong].mean())

    @property
    def are_heartbeats(self) -> bool:
        """Whether the pulses come from a heart, and not from noise."""
        strong = self.strong & self.usable
        if self.usable.sum() < _FEWEST_PULSES or strong.sum() < 3 or self.crest < _FAINTEST_MMHG:
            return False
        if self.regularity < _MIN_REGULARITY:
            return False
        if self.is_steady and strong.sum() >= _CONVINCING_PULSES:
            return True
        # Noise also makes look-alike bumps, but they follow no envelope, and fall as they rise.
        heights, apart = self.heights[self.usable], np.abs(np.diff(self.pressures[self.usable]))
        scatter = np.abs(np.diff(heights, 2)).mean() / 2
        curvature = (np.median(apart) / _ENVELOPE_WIDTH_MMHG) ** 2
        if scatter > (_SCATTER_OF_CREST + curvature) * self.crest:
            return False
        is_asymmetric = np.median((self.rises / self.falls)[strong]) >= _MIN_ASYMMETRY
        return self.is_steady or bool(is_asymmetric and scatter <= _SCATTER_OF_SD * heights.std())

    @property
    def _at_the_top(self) -> Mask:
        """For each pulse, whether it lies at the envelope's top, where even a weak beat is seen."""
        return np.asarray(self._level >= 0.5 * self.crest)

    @cached_property
    def _level(self) -> Array:
        """For each pulse, the median height of those nearby, without early beats and artefacts."""
        normal = np.flatnonzero(~self.early & ~self.artefact)
        normal = normal if len(normal) else np.arange(len(self.heights))
        # With a slow heart, few pulses make up the top.
        is_slow = np.median(self.intervals[normal]) > _SLOW_INTERVAL_S
        smoothed = scipy.ndimage.median_filter(
            self.heights[normal], 3 if is_slow else 5, mode="mirror"
        )
        return np.interp(np.arange(len(self.heights)), normal, smoothed)

    def by_pressure(self) -> tuple[Array, Array]:
        """Return the pressures and heights of the usable pulses, from low pressure to high."""
        pressures, heights = self.pressures[self.usable], self.heights[self.usable]
        order = np.argsort(pressures)
        return pressures[order], heights[order]


# Measuring each pulse, and marking early beats and artefacts

_NEIGHBOURS = 3  # on each side
_MIN_LIKENESS = 0.7
_EARLY_OF_NEIGHBOUR = 0.75
"""The interval before an early beat is under this share of the longer interval beside it."""
_EARLY_OF_MEAN = 0.9
"""It is also under this share of the mean, so a missed beat does not make the next seem early."""
_EARLY_HEIGHT_SHARE = 0.95  # an early beat has under this share of its two neighbours' mean height
_FAR_OFF_BEAT = 0.35  # in a steady rhythm, an interval that is off by this share is an artefact
_JUDGED_SHARE = 0.4  # rhythm and shape are judged only above this share of the crest
_TOO_SMALL = 0.25  # a pulse under this share of both its neighbours' heights is an artefact
_TOO_TALL = 1.3  # a pulse well over this many times its taller neighbour is an artefact
_TOO_TALL_IF_IRREGULAR = 1.8


def pulses_of(sweep: Sweep) -> Pulses | None:
    """Return the pulses of a sweep, or None. A stepped deflation's steps are removed first."""
    if not len(sweep.steps) or sweep.direction == "inflation":
        return find_pulses(sweep.trace)
    levelled = remove_steps(sweep.trace, sweep.steps)
    if not (pulses := find_pulses(levelled.trace, levelled.hidden)):
        return None
    tops = np.interp(pulses.times, sweep.trace.times, sweep.trace.pressure)
    return replace(pulses, pressures=tops - pulses.heights)


def find_pulses(trace: CuffTrace, hidden: Mask | None = None) -> Pulses | None:
    """Measure the pulses of a trace, or return None if it is too short or flat to hold enough.

    Pass `hidden` for a trace whose steps were removed. It marks where no pulse can be seen.
    """
    found = _find_upstrokes(trace)
    if len(found.at) <= _FEWEST_PULSES:
        return None
    pressure, feet = found.pressure, _feet(found)
    gaps = np.diff(found.at, append=2 * found.at[-1] - found.at[-2]).astype(float)
    # Heights are taken above the line from foot to foot: unlike a high-pass filter, it neither
    # rings after a jolt nor depends on the heart rate. The last line goes on as the one before.
    if hidden is None:
        speeds = np.diff(pressure[feet]) / np.diff(feet)
        speeds = np.append(speeds, speeds[-1])
    else:
        speeds = np.zeros(len(feet))  # without its steps, the trace is level
    ends = np.append(feet[1:], len(pressure))
    rises = [
        pressure[foot:end] - pressure[foot] - speed * np.arange(end - foot)
        for foot, end, speed in zip(feet, ends, speeds, strict=True)
    ]
    peaks = feet + [rise[: round(0.6 * found.length)].argmax() for rise in rises]
    heights = np.array([rise[at] for rise, at in zip(rises, peaks - feet, strict=True)])

    seen = peaks < len(pressure) - 0.1 * found.length
    if hidden is not None:
        seen &= [not hidden[max(a - 1, 0) : b + 2].any() for a, b in zip(feet, peaks, strict=True)]
    if seen.sum() < _FEWEST_PULSES:
        return None
    if hidden is not None:
        gaps[seen] = intervals_across(hidden, found.at[seen], heights[seen])
    shapes = _shapes(found, ends, hidden)[seen]
    early = _early(gaps[seen], heights[seen])
    lost = np.array([trace.missing[a:b].any() for a, b in pairwise([*feet, len(pressure)])])
    pulses = Pulses(
        times=trace.times[peaks[seen]],
        pressures=(pressure[peaks] - heights)[seen],
        heights=heights[seen],
        intervals=gaps[seen] / RATE_HZ,
        climbs=(speeds * gaps)[seen],
        likeness=_likeness(shapes, early),
        rises=found.slope[found.at[seen]],
        falls=-np.nanmin(shapes, axis=1).clip(max=-1e-100),
        early=early,
        artefact=lost[seen],
    )
    return replace(pulses, artefact=pulses.artefact | _disturbed(pulses))


def _feet(found: _CuffUpstrokes) -> Indices:
    """Return the index of each pulse's foot, the lowest point shortly before its upstroke."""
    wave = found.pressure - smooth(found.pressure, 0.5 * found.length / RATE_HZ)
    starts = np.maximum(found.at - round(0.25 * found.length), [0, *found.at[:-1]])
    return np.array([a + np.argmin(wave[a:b]) for a, b in zip(starts, found.at, strict=True)])


def _shapes(found: _CuffUpstrokes, ends: Indices, hidden: Mask | None) -> Array:
    """Return each pulse's slope around its upstroke, with NaN in a step or the next pulse."""
    offsets = np.arange(-round(0.25 * found.length), round(0.6 * found.length))
    places = (found.at[:, None] + offsets).clip(max=len(found.slope) - 1)
    unseen = (places >= ends[:, None]) | (hidden[places] if hidden is not None else False)
    return np.where(unseen & (offsets != 0), np.nan, found.slope[places])


def _likeness(shapes: Array, early: Mask) -> Array:
    """Return the correlation of each pulse's shape with the median shape of its neighbours.

    One template would not do, because the shape changes along the sweep. Early beats get 1.
    """
    likeness = np.ones(len(early))
    seen = np.isfinite(shapes := shapes[~early])

    def centred(rows: Array) -> Array:
        return unit_rows(np.where(seen, rows - rows.mean(axis=1, where=seen, keepdims=True), 0))

    own = centred(shapes)
    others = np.where(seen, own, np.nan)[_neighbours(len(own))]
    unknown = np.isnan(others).all(axis=1, keepdims=True)
    usual = np.nanmedian(np.where(unknown, 0, others), axis=1)
    likeness[~early] = (own * centred(usual)).sum(axis=1)
    return likeness


def _early(intervals: Array, heights: Array) -> Mask:
    """Mark the premature beats, which follow a short interval and are smaller than those beside."""
    before = np.append(np.inf, intervals[:-1])
    longer_beside = np.maximum(intervals, np.append([0, 0], intervals[:-2]))
    is_soon = (before < _EARLY_OF_NEIGHBOUR * longer_beside) & (
        before < _EARLY_OF_MEAN * intervals.mean()
    )
    return np.asarray(is_soon & (heights < _EARLY_HEIGHT_SHARE * np.mean(_beside(heights), axis=0)))


def _disturbed(pulses: Pulses) -> Mask:
    """Mark the pulses that lie on a jolt, or whose timing, shape or height is out of line.

    An irregular heart's pulses differ in timing and in size, so they get wider limits.
    """
    full, crest, is_steady = np.flatnonzero(~pulses.early), pulses.crest, pulses.is_steady
    heights, intervals = pulses.heights[full], pulses.intervals[full]
    off_beat = is_steady & (
        np.abs(intervals / _median_of_neighbours(intervals) - 1) > _FAR_OFF_BEAT
    )
    too_small = heights < _TOO_SMALL * np.min(_beside(heights), axis=0)
    # Far from the envelope's top, a misshapen pulse is only a faint one, and that is information.
    is_judged = np.maximum(heights, _median_of_neighbours(heights)) > _JUDGED_SHARE * crest
    speeds = pulses.climbs[full] / intervals
    on_a_jolt = np.abs(speeds - _median_of_neighbours(speeds)) * intervals > crest
    odd = on_a_jolt | (is_judged & (off_beat | too_small | (pulses.likeness[full] < _MIN_LIKENESS)))

    disturbed = np.zeros(len(pulses.times), bool)
    disturbed[full] = odd
    limit = _TOO_TALL if is_steady else _TOO_TALL_IF_IRREGULAR
    for among in (full, full[~odd]):  # in a run of jolts, one stands out once the others are gone
        if len(heights := pulses.heights[among]):
            disturbed[among] |= heights > limit * np.max(_beside(heights), axis=0) + 0.1 * crest
    return disturbed


def _beside(values: Array) -> tuple[Array, Array]:
    """Return the value before and the value after each of `values`, mirrored at the ends."""
    padded = np.pad(values, 1, mode="reflect")
    return padded[:-2], padded[2:]


def _median_of_neighbours(values: Array) -> Array:
    return np.asarray(np.median(values[_neighbours(len(values))], axis=1))


def _neighbours(count: int) -> Indices:
    """Return, for each of `count` pulses, a row of the indices of the pulses around it."""
    offsets = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)
    own = np.arange(count)[:, None]
    # Near an end, the neighbours on the one side count twice.
    inside = (own + offsets >= 0) & (own + offsets < count)
    return np.where(inside, own + offsets, own - offsets).clip(0, count - 1)


# Telling a pump's or a valve's strokes from heartbeats
#
# Strokes are what moves the air, so each is as steep as the sweep is fast, and between them the
# pressure stands still. A heart's pulses grow and fade whatever the sweep does.

_IN_PROPORTION = 0.68
"""Pulses are strokes if the lower percentile of `_steepness` is over this share of the upper one.
Real hearts give 0.1 to 0.6.
"""
_ROUGHLY_IN_PROPORTION = 0.5
"""This smaller share is enough if both percentiles lie above `_STANDSTILL` in an inflation, or
below it in a deflation.
"""
_STANDSTILL = 1.7
"""The steepness of a pause in a deflation. It would be 1 without the filter's ringing."""
_TALLEST_PULSE_MMHG = 10.0
"""Taller pulses are strokes, since those of an arm reach 6 mmHg."""
_FAST_POWER_SHARE = 0.85
"""Ripple with over this share of its slope's power above `_FASTEST_BPM` is strokes. A heart's
overtones put less there, and so does noise.
"""


def is_pumped_in_strokes(sweep: Sweep, pulses: Pulses | None) -> bool:
    """Return whether an inflation rises in strokes, as from a hand bulb."""
    if len(sweep.steps):
        return True
    if not pulses or not _are_alike(pulses):
        return False
    low, high = _steepness(pulses)
    in_proportion = low > (_ROUGHLY_IN_PROPORTION if low > _STANDSTILL else _IN_PROPORTION) * high
    return in_proportion or (pulses.are_heartbeats and pulses.crest > _TALLEST_PULSE_MMHG)


def is_let_down_in_strokes(sweep: Sweep, pulses: Pulses | None) -> bool:
    """Return whether a deflation falls in strokes, as through a slowly pulsed valve.

    Steps that are far enough apart are not strokes, because pulses show between them.
    """
    if len(sweep.steps) or not pulses or not _are_alike(pulses):
        return False
    low, high = _steepness(pulses)
    share = _ROUGHLY_IN_PROPORTION if high < _STANDSTILL else _IN_PROPORTION
    return low > share * high or _is_quicker_than_a_heart(sweep)


def _are_alike(pulses: Pulses) -> bool:
    return bool(pulses.usable.any() and pulses.regularity >= _MIN_REGULARITY)


def _steepness(pulses: Pulses) -> tuple[float, float]:
    """Return the 20th and 80th percentile of the usable pulses' steepness.

    A pulse's steepness is its greatest slope divided by the sweep's speed under it.
    """
    speeds = np.abs(pulses.climbs / pulses.intervals).clip(1e-9)
    low, high = np.quantile((pulses.rises / speeds)[pulses.usable], [0.2, 0.8])
    return float(low), float(high)


def _is_quicker_than_a_heart(sweep: Sweep) -> bool:
    """Return whether the ripple is mostly faster than any heart.

    Two or three such strokes would otherwise be taken for one beat.
    """
    hz, power = scipy.signal.periodogram(np.diff(sweep.trace.pressure), RATE_HZ, "hann")
    quick, any_rate = (power[hz > bpm / 60].sum() for bpm in (_FASTEST_BPM, _SLOWEST_BPM))
    return bool(quick > _FAST_POWER_SHARE * any_rate)
