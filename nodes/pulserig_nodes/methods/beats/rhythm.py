"""Judge a heart's rhythm and variability from the intervals between its beats.

Intervals are in seconds, with NaN for one that is not known.
"""

import numpy as np

from pulserig import Array
from pulserig_nodes.methods.beats.wave import neighbours, running_median
from pulserig_nodes.samples import LONGEST_BEAT_S, Mask

_SPLIT_SHARE = 0.55
"""An interval under this share of the short ones around it was split by a false beat."""
_MERGED_FACTOR = 1.65
"""An interval over this many times the long ones around it spans a missed beat."""
_JUMP_SHARE = 0.15
"""Breathing seldom changes the interval by this share from one beat to the next."""
_IRREGULAR_SHARE = 0.25
"""A rhythm is irregular if this share of its intervals jump."""
_FEWEST_CHANGES = 8
"""Fewer pairs of intervals than this say nothing about a rhythm."""
_ECTOPIC_SHARE = 0.25
"""In a regular rhythm, an interval that differs by this share from those around it is ectopic."""
_WELL_TIMED_LIKENESS = 0.9
"""Noise that makes a beat less like its neighbours than this also shifts its time."""

IRREGULAR_WARNING = (
    "irregular rhythm: the time between beats jumps, as with extra beats or fibrillation. "
    "The heart rate is a mean, and misses beats too weak to reach the sensor"
)


def plausible(intervals: Array) -> Mask:
    """Mark the intervals in which no beat was missed or falsely added.

    The limits come from the intervals nearby, so an uneven rhythm widens them.
    """
    nearby = np.sort(intervals[neighbours(len(intervals), 6)], axis=1)
    short, long = nearby[:, 3], nearby[:, -4]
    fits = (intervals > _SPLIT_SHARE * short) & (intervals < _MERGED_FACTOR * long)
    return np.asarray(fits & (intervals <= LONGEST_BEAT_S))


def is_irregular(intervals: Array) -> bool:
    """Return whether the interval often jumps from one beat to the next."""
    changes = _known(2 * np.abs(np.diff(intervals)) / (intervals[1:] + intervals[:-1]))
    return len(changes) >= _FEWEST_CHANGES and bool(
        (changes > _JUMP_SHARE).mean() >= _IRREGULAR_SHARE
    )


def variability(intervals: Array, likeness: Array) -> dict[str, float]:
    """Return the features `rmssd_ms` and `sdnn_ms`, or none if too few intervals are known.

    `likeness` has an entry for each beat that bounds the intervals. In a regular rhythm, one
    ectopic or mistimed beat would outweigh all the others, so such beats are left out. In an
    irregular rhythm they all count.
    """
    if not is_irregular(intervals):
        well_timed = np.minimum(likeness[1:], likeness[:-1]) >= _WELL_TIMED_LIKENESS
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
    ectopic[ectopic] = np.abs(known / running_median(known, 11) - 1) > _ECTOPIC_SHARE
    return ectopic


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]
