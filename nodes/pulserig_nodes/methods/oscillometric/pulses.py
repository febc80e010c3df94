"""Find and measure the heartbeats in a sweep, and tell them from movement and a pump's strokes.

Strokes are what moves the air, so each is as steep as the sweep is fast, and between them the
pressure stands still. A heart's pulses grow and fade whatever the sweep does.
"""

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
    level,
    samples,
    smooth,
)
from pulserig_nodes.samples import Indices, Mask, unit_rows

SLOWEST_BPM = 27
FASTEST_BPM = 200

_LONGEST_PULSE_S = 1.0  # a slower heart only rests longer
_REFRACTORY_S = 0.3
_QUIET = 0.05  # noise over the pulses' swing, up to which nothing needs smoothing away
_BAND_SIGMA_S = 0.026  # the Gaussian that passes as much noise as the pulse band does
_WIDEST_SIGMA = 0.08  # of a pulse's length; a wider one would flatten the pulse too
_EXTRA_OF_NEIGHBOURS = 0.35  # a dicrotic wave rises less steeply than this
_CLEAR_OF_STEEPEST = 0.2
_CLEAR_NOISE_SDS = 4.0
_FEWEST_EXTRAS = 3  # fewer are likelier jolts, and a lone early beat does no harm unseen
_HABIT = 0.15
_PAUSE_OF_NEIGHBOURS = 0.2


@dataclass(frozen=True)
class CuffUpstrokes:
    """Positions and lengths are in samples."""

    at: Indices
    pressure: Array
    """Smoothed as far as its noise calls for."""
    slope: Array
    """Of the pulses alone."""
    length: int
    """Of one pulse, without a slow heart's rest after it."""


def find_upstrokes(trace: CuffTrace) -> CuffUpstrokes:
    """The rhythm finds the beats too faint to stand out, and their size those off the rhythm."""
    period = _beat_period(_slope_of(trace.pressure))
    length = min(period, samples(_LONGEST_PULSE_S))
    sigma_s, slope_sigma_s = _smoothing_for(trace, length), 0.04 * length / RATE_HZ
    pressure = smooth(trace.pressure, sigma_s) if sigma_s else trace.pressure
    slope = smooth(_slope_of(pressure), slope_sigma_s)
    width_s = math.hypot(_BAND_SIGMA_S, sigma_s, slope_sigma_s)
    slope_noise = trace.noise * math.sqrt(_BAND_SIGMA_S / (2 * width_s**3))
    clear = max(_CLEAR_OF_STEEPEST * np.percentile(slope, 99), _CLEAR_NOISE_SDS * slope_noise)

    at = scipy.signal.find_peaks(slope, distance=0.65 * period)[0]
    at = at[~_in_a_pause(slope[at], clear)]
    steepest_near = scipy.ndimage.maximum_filter1d(slope, 2 * period + 1)
    least = np.maximum(_EXTRA_OF_NEIGHBOURS * steepest_near, clear)
    by_size = scipy.signal.find_peaks(slope, height=least, distance=samples(_REFRACTORY_S))[0]
    if len(np.setdiff1d(by_size, at)) >= max(_FEWEST_EXTRAS, _HABIT * len(by_size)):
        at = np.union1d(at, by_size)
    return CuffUpstrokes(at[at >= round(0.25 * length)], pressure, slope, length)


def _in_a_pause(slopes: Array, clear: float) -> Mask:
    """Where the rhythm expects a beat between two clear ones, and there is none."""
    beside = np.pad(slopes, 1)
    gentler = np.minimum(beside[:-2], beside[2:])
    return np.asarray((gentler > clear) & (slopes < _PAUSE_OF_NEIGHBOURS * gentler))


def _slope_of(pressure: Array) -> Array:
    slope = np.gradient(pressure) * RATE_HZ
    return np.asarray(slope - smooth(slope, 0.6))


def _smoothing_for(trace: CuffTrace, length: int) -> float:
    """Noise would add to every height, and so keep the faint pulses from looking faint."""
    wave, beat = trace.pressure - trace.trend, samples(60 / SLOWEST_BPM)
    swings = scipy.ndimage.maximum_filter1d(wave, beat) - scipy.ndimage.minimum_filter1d(wave, beat)
    swing = float(np.percentile(swings, 70))  # above that are the fill's kink and any jolts
    if trace.noise <= _QUIET * swing:
        return 0.0
    # What is left of white noise falls with the root of the smoothing's width.
    needed = _BAND_SIGMA_S * (trace.noise / max(_QUIET * swing, 0.1 * trace.noise)) ** 2
    return min(math.sqrt(needed**2 - _BAND_SIGMA_S**2), _WIDEST_SIGMA * length / RATE_HZ)


def _beat_period(slope: Array) -> int:
    """From the autocorrelation of the upstrokes."""
    slope = smooth(slope, 0.03)
    rises = smooth(np.clip(slope, 0, abs(np.percentile(slope, 98))), 0.03)
    rises -= smooth(rises, 1.0)
    repeats = scipy.signal.correlate(rises, rises)[len(rises) - 1 :]
    lags = scipy.signal.find_peaks(repeats[: samples(60 / SLOWEST_BPM)], height=0)[0]
    lags = lags[lags >= samples(60 / FASTEST_BPM)]
    if not len(lags):
        return samples(1)
    # Two periods repeat about as well as one: take the shortest lag that comes near the best.
    return int(lags[repeats[lags] >= 0.7 * repeats[lags].max()][0])


FEWEST_PULSES = 6
SLACK_CUFF_MMHG = 25.0
REGULAR = 0.82

_FAINTEST_MMHG = 0.15
_BEYOND_CHANCE = 10  # noise keeps no rhythm for so many beats
_ENVELOPE_WIDTH_MMHG = 35.0  # pulses that lie far apart on it differ by its bend alone
_SCATTER_OF_CREST = 0.15
_SCATTER_OF_SD = 0.6  # from one height to the next; for unrelated heights it is 1
_LOPSIDED = 1.2  # a pulse rises this much faster than it falls, at least
_OFF_BEAT = 0.16  # breathing changes an interval by less
_IRREGULAR_SHARE = 0.25  # of the intervals; one early beat or a jolt spoils fewer
_STEADY_JUMP = 0.13  # from one interval to the next; in fibrillation it is about 0.2
_SLOW_S = 1.2


@dataclass(frozen=True)
class Pulses:
    """One entry for each pulse of a sweep, in time order."""

    times: Array
    pressures: Array
    """The cuff pressure under the pulse."""
    heights: Array
    intervals: Array
    """Seconds from this upstroke to the next."""
    climbs: Array
    """How far the cuff's pressure moves in that time."""
    likeness: Array
    """Correlation of the pulse's shape with its neighbours'."""
    rises: Array
    """Its steepest rise, in mmHg/s above the sweep's own."""
    falls: Array
    """Likewise."""
    early: Mask
    """The heart had not filled, so the pulse is small at any cuff pressure."""
    artefact: Mask

    @property
    def strong(self) -> Mask:
        """The pulses that stand well above the noise, artefacts included."""
        return self.heights >= 0.5 * self.crest

    @property
    def crest(self) -> float:
        """The height at the envelope's top, which two stray giants in a row cannot set."""
        return float(self._level.max())

    @property
    def usable(self) -> Mask:
        return ~self.artefact & ~self.early & (self.pressures >= SLACK_CUFF_MMHG)

    @property
    def disturbed_share(self) -> float:
        return float(self.artefact[self.strong].mean())

    @property
    def is_steady(self) -> bool:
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
        counted = self._at_the_top & ~self.artefact
        if not self.is_steady and counted.any():  # a weak beat cannot open a nearly closed artery
            counted &= self.pressures <= np.quantile(self.pressures[counted], 0.6)
        return 60 / float(self.intervals[counted if counted.any() else self.strong].mean())

    @property
    def are_heartbeats(self) -> bool:
        strong = self.strong & self.usable
        if self.usable.sum() < FEWEST_PULSES or strong.sum() < 3 or self.crest < _FAINTEST_MMHG:
            return False
        if self.regularity < REGULAR:
            return False
        if self.is_steady and strong.sum() >= _BEYOND_CHANCE:
            return True
        # Noise also makes look-alike bumps, but they follow no envelope, and fall as they rise.
        heights, apart = self.heights[self.usable], np.abs(np.diff(self.pressures[self.usable]))
        scatter = np.abs(np.diff(heights, 2)).mean() / 2
        bend = (np.median(apart) / _ENVELOPE_WIDTH_MMHG) ** 2
        if scatter > (_SCATTER_OF_CREST + bend) * self.crest:
            return False
        is_lopsided = np.median((self.rises / self.falls)[strong]) >= _LOPSIDED
        return self.is_steady or bool(is_lopsided and scatter <= _SCATTER_OF_SD * heights.std())

    @property
    def _at_the_top(self) -> Mask:
        """Where even a weak beat is seen."""
        return np.asarray(self._level >= 0.5 * self.crest)

    @cached_property
    def _level(self) -> Array:
        """For each pulse, the height of the sound ones about it."""
        sound = np.flatnonzero(~self.early & ~self.artefact)
        sound = sound if len(sound) else np.arange(len(self.heights))
        is_slow = np.median(self.intervals[sound]) > _SLOW_S  # then few pulses make up the top
        steadied = scipy.ndimage.median_filter(
            self.heights[sound], 3 if is_slow else 5, mode="mirror"
        )
        return np.interp(np.arange(len(self.heights)), sound, steadied)

    def by_pressure(self) -> tuple[Array, Array]:
        """Pressures and heights of the usable pulses, from low pressure to high."""
        pressures, heights = self.pressures[self.usable], self.heights[self.usable]
        order = np.argsort(pressures)
        return pressures[order], heights[order]


_NEIGHBOURS = 3
_ALIKE = 0.7
_EARLY = 0.75  # of the longer of the intervals beside it
_SHORT = 0.9  # of the mean interval, lest a missed beat make the next seem early
_SMALLER = 0.95
_FAR_OFF_BEAT = 0.35
_MATTERS = 0.4  # of the crest
_STUNTED = 0.25
_TOWERING = 1.3
_TOWERING_IF_IRREGULAR = 1.8


def pulses_of(sweep: Sweep) -> Pulses | None:
    if not len(sweep.steps) or sweep.direction == "inflation":
        return find_pulses(sweep.trace)
    levelled = level(sweep.trace, sweep.steps)
    if not (pulses := find_pulses(levelled.trace, levelled.hidden)):
        return None
    tops = np.interp(pulses.times, sweep.trace.times, sweep.trace.pressure)
    return replace(pulses, pressures=tops - pulses.heights)


def find_pulses(trace: CuffTrace, hidden: Mask | None = None) -> Pulses | None:
    """The pulses of a trace, or None if it is too short or too flat to hold a train of them.

    With `hidden`, the trace is level, and no pulse can be seen at those samples.
    """
    found = find_upstrokes(trace)
    if len(found.at) <= FEWEST_PULSES:
        return None
    pressure, feet = found.pressure, _feet(found)
    gaps = np.diff(found.at, append=2 * found.at[-1] - found.at[-2]).astype(float)
    # Heights are taken above the line from foot to foot: unlike a high-pass filter, it neither
    # rings after a jolt nor depends on the heart rate. The last line goes on as the one before.
    speeds = np.diff(pressure[feet]) / np.diff(feet)
    speeds = np.append(speeds, speeds[-1]) * (hidden is None)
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
    if seen.sum() < FEWEST_PULSES:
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


def _feet(found: CuffUpstrokes) -> Indices:
    wave = found.pressure - smooth(found.pressure, 0.5 * found.length / RATE_HZ)
    starts = np.maximum(found.at - round(0.25 * found.length), [0, *found.at[:-1]])
    return np.array([a + np.argmin(wave[a:b]) for a, b in zip(starts, found.at, strict=True)])


def _shapes(found: CuffUpstrokes, ends: Indices, hidden: Mask | None) -> Array:
    """Each pulse's slope about its upstroke, with NaN where a step or the next pulse begins."""
    offsets = np.arange(-round(0.25 * found.length), round(0.6 * found.length))
    places = (found.at[:, None] + offsets).clip(max=len(found.slope) - 1)
    unseen = (places >= ends[:, None]) | (hidden[places] if hidden is not None else False)
    return np.where(unseen & (offsets != 0), np.nan, found.slope[places])


def _likeness(shapes: Array, early: Mask) -> Array:
    """Compare with neighbours, not one template: a pulse changes shape along the sweep."""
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
    """After a short interval, and smaller than the pulses beside it."""
    before = np.append(np.inf, intervals[:-1])
    longer_beside = np.maximum(intervals, np.append([0, 0], intervals[:-2]))
    is_soon = (before < _EARLY * longer_beside) & (before < _SHORT * intervals.mean())
    return np.asarray(is_soon & (heights < _SMALLER * np.mean(_beside(heights), axis=0)))


def _disturbed(pulses: Pulses) -> Mask:
    """An irregular heart's pulses differ in time and in size, so they are given more room."""
    full, crest, is_steady = np.flatnonzero(~pulses.early), pulses.crest, pulses.is_steady
    heights, intervals = pulses.heights[full], pulses.intervals[full]
    off_beat = is_steady & (
        np.abs(intervals / _median_of_neighbours(intervals) - 1) > _FAR_OFF_BEAT
    )
    stunted = heights < _STUNTED * np.min(_beside(heights), axis=0)
    # Far from the envelope's top, a misshapen pulse is only a faint one, and that is information.
    matters = np.maximum(heights, _median_of_neighbours(heights)) > _MATTERS * crest
    speeds = pulses.climbs[full] / intervals
    on_a_jolt = np.abs(speeds - _median_of_neighbours(speeds)) * intervals > crest
    odd = on_a_jolt | (matters & (off_beat | stunted | (pulses.likeness[full] < _ALIKE)))

    disturbed = np.zeros(len(pulses.times), bool)
    disturbed[full] = odd
    room = _TOWERING if is_steady else _TOWERING_IF_IRREGULAR
    for among in (full, full[~odd]):  # in a run of jolts, one stands out once the others are gone
        if len(heights := pulses.heights[among]):
            disturbed[among] |= heights > room * np.max(_beside(heights), axis=0) + 0.1 * crest
    return disturbed


def _beside(values: Array) -> tuple[Array, Array]:
    padded = np.pad(values, 1, mode="reflect")
    return padded[:-2], padded[2:]


def _median_of_neighbours(values: Array) -> Array:
    return np.asarray(np.median(values[_neighbours(len(values))], axis=1))


def _neighbours(count: int) -> Indices:
    offsets = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)
    own = np.arange(count)[:, None]
    # Near an end, the neighbours on the one side count twice.
    inside = (own + offsets >= 0) & (own + offsets < count)
    return np.where(inside, own + offsets, own - offsets).clip(0, count - 1)


_IN_PROPORTION = 0.68  # of the lower fifth to the upper; real hearts give 0.1 to 0.6
_ROUGHLY_IN_PROPORTION = 0.5
_STANDSTILL = 1.7  # 1, and the filter's ringing
_TALLEST_PULSE_MMHG = 10.0  # an arm's reach 6
_QUICK_OF_ALL = 0.85  # a heart's overtones hold less of the slope's power, and so does noise


def is_pumped_in_strokes(sweep: Sweep, pulses: Pulses | None) -> bool:
    if len(sweep.steps):
        return True
    if not pulses or not _are_alike(pulses):
        return False
    low, high = _steepness(pulses)
    in_proportion = low > (_ROUGHLY_IN_PROPORTION if low > _STANDSTILL else _IN_PROPORTION) * high
    return in_proportion or (pulses.are_heartbeats and pulses.crest > _TALLEST_PULSE_MMHG)


def is_let_down_in_strokes(sweep: Sweep, pulses: Pulses | None) -> bool:
    """Steps that are far enough apart are no strokes, since pulses show between them."""
    if len(sweep.steps) or not pulses or not _are_alike(pulses):
        return False
    low, high = _steepness(pulses)
    share = _ROUGHLY_IN_PROPORTION if high < _STANDSTILL else _IN_PROPORTION
    return low > share * high or _is_quicker_than_a_heart(sweep)


def _are_alike(pulses: Pulses) -> bool:
    return bool(pulses.usable.any() and pulses.regularity >= REGULAR)


def _steepness(pulses: Pulses) -> tuple[float, float]:
    """Of the gentler and of the steeper ones, in multiples of the sweep's speed under each."""
    speeds = np.abs(pulses.climbs / pulses.intervals).clip(1e-9)
    low, high = np.quantile((pulses.rises / speeds)[pulses.usable], [0.2, 0.8])
    return float(low), float(high)


def _is_quicker_than_a_heart(sweep: Sweep) -> bool:
    """Two or three such strokes would pass for one beat."""
    hz, power = scipy.signal.periodogram(np.diff(sweep.trace.pressure), RATE_HZ, "hann")
    quick, any_rate = (power[hz > bpm / 60].sum() for bpm in (FASTEST_BPM, SLOWEST_BPM))
    return bool(quick > _QUICK_OF_ALL * any_rate)
