"""What the intervals between beats say. They are in seconds, and NaN where one is not known."""

import numpy as np

from pulserig import Array
from pulserig_nodes.methods.beats.upstrokes import LONGEST_BEAT_S
from pulserig_nodes.methods.beats.wave import neighbours, running_median
from pulserig_nodes.samples import Mask

_SPLIT = 0.55
"""An interval under this share of the short ones around it was split by a false beat."""
_MERGED = 1.65
"""One over this many times the long ones around it has lost a beat."""
_JUMP = 0.15
"""Breathing seldom changes the interval by this share from one beat to the next."""
_IRREGULAR_SHARE = 0.25
"""A rhythm is irregular if this share of its intervals jump."""
_FEWEST_CHANGES = 8
"""Fewer pairs of intervals than this say nothing about a rhythm."""
_ECTOPIC = 0.25
"""In a regular rhythm, an interval this far from those around it is not the sinus node's."""
_WELL_TIMED = 0.9
"""Noise that makes a beat less like its neighbours than this also shifts it."""

IRREGULAR = (
    "irregular rhythm: the time between beats jumps, as with extra beats or fibrillation. "
    "The heart rate is a mean, and misses beats too weak to reach the sensor"
)


def plausible(intervals: Array) -> Mask:
    """Whether no beat was lost or added in each. The less even the rhythm, the more may pass."""
    nearby = np.sort(intervals[neighbours(len(intervals), 6)], axis=1)
    short, long = nearby[:, 3], nearby[:, -4]
    fits = (intervals > _SPLIT * short) & (intervals < _MERGED * long)
    return np.asarray(fits & (intervals <= LONGEST_BEAT_S))


def is_irregular(intervals: Array) -> bool:
    changes = _known(2 * np.abs(np.diff(intervals)) / (intervals[1:] + intervals[:-1]))
    return len(changes) >= _FEWEST_CHANGES and bool((changes > _JUMP).mean() >= _IRREGULAR_SHARE)


def variability(intervals: Array, likeness: Array) -> dict[str, float]:
    """RMSSD and SDNN, if enough is known. `likeness` is of the beats that bound the intervals.

    In a regular rhythm one ectopic or mistimed beat would outweigh all else, so those are left
    out. In an irregular one they are the rhythm.
    """
    if not is_irregular(intervals):
        well_timed = np.minimum(likeness[1:], likeness[:-1]) >= _WELL_TIMED
        intervals = np.where(well_timed & ~_ectopic(intervals), intervals, np.nan)
    changes = _known(np.diff(intervals))
    if len(changes) < _FEWEST_CHANGES:
        return {}
    return {
        "rmssd_ms": 1000 * float(np.sqrt(np.mean(changes**2))),
        "sdnn_ms": 1000 * float(_known(intervals).std(ddof=1)),
    }


def _ectopic(intervals: Array) -> Mask:
    ectopic = np.isfinite(intervals)
    known = intervals[ectopic]
    ectopic[ectopic] = np.abs(known / running_median(known, 11) - 1) > _ECTOPIC
    return ectopic


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]
