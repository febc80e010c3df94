"""Measure each heartbeat's pulse in the cuff, and tell pulses from movement."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pulserig import Array
from pulserig_nodes.methods.oscillometric.pulses import FEWEST_PULSES, Pulses
from pulserig_nodes.methods.oscillometric.steps import intervals_across, level
from pulserig_nodes.methods.oscillometric.sweeps import Sweep
from pulserig_nodes.methods.oscillometric.trace import RATE_HZ, Trace, smooth
from pulserig_nodes.methods.oscillometric.upstrokes import Upstrokes, find_upstrokes
from pulserig_nodes.samples import Indices, Mask, unit_rows

_NEIGHBOURS = 3
_ALIKE = 0.7
_EARLY = 0.75  # of the longer of the intervals beside it
_SHORT = 0.9  # of the mean interval, lest a missed beat make the next seem early
_SMALLER = 0.95
_OFF_BEAT = 0.35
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


def find_pulses(trace: Trace, hidden: Mask | None = None) -> Pulses | None:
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


def _feet(found: Upstrokes) -> Indices:
    wave = found.pressure - smooth(found.pressure, 0.5 * found.length / RATE_HZ)
    starts = np.maximum(found.at - round(0.25 * found.length), [0, *found.at[:-1]])
    return np.array([a + np.argmin(wave[a:b]) for a, b in zip(starts, found.at, strict=True)])


def _shapes(found: Upstrokes, ends: Indices, hidden: Mask | None) -> Array:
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
    off_beat = is_steady & (np.abs(intervals / _median_of_neighbours(intervals) - 1) > _OFF_BEAT)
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
