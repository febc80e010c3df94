"""Find the upstrokes that may be heartbeats: the strong ones, and weak ones between them."""

from dataclasses import dataclass

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.beats.pieces import by_rows, filtered
from pulserig_nodes.methods.beats.wave import (
    RATE_HZ,
    Wave,
    around,
    local_maxima,
    neighbours,
    running_maximum,
    running_median,
    without_drift,
)
from pulserig_nodes.samples import LONGEST_BEAT_S, Indices, Mask, unit_rows

_REFRACTORY_S = 0.22
"""No heart beats again this soon."""
_EDGE_S = 0.1
"""An upstroke this near the start of the wave has no foot."""
_MIN_SLOPE_SHARE = 0.05
"""An upstroke with less than this share of the usual slope is noise."""
_STRONG_SLOPE_SHARE = 0.4
"""An upstroke with this share of the usual slope is strong, and needs no other evidence."""
_MOVEMENT_SLOPE_FACTOR = 6.0
"""An upstroke with over this many times the usual slope is movement."""
_REFLECTION_S = 0.44
"""The reflected wave comes within this time of its beat."""
_USUAL_RISE_S = 0.125
"""A usual upstroke's height over its slope. A slower pulse's reflection is later in proportion."""
_REFLECTION_SHARE = 0.75
"""A reflected wave has less than this share of the slope of the beats on both its sides."""
_LONG_INTERVAL_FACTOR = 1.3
"""An interval that is this many times the short ones around it has room for a weak beat."""
_SOONEST_S = 0.3
"""A beat that comes sooner than this finds the heart too empty to make a pulse."""
_EXCESS_SLOPE_SHARE = 0.15
"""A weak beat is steeper than other cycles at that delay, by this share of the usual slope."""
_RECURRING_SLOPE_SHARE = 0.1
"""A wave that follows most beats with this share of their slope may be a premature beat."""
_MIN_FALL_SHARE = 0.15
"""A premature beat then falls by this share of the beats' height, unlike a filter's rebound."""
_RISE_OFFSETS = np.arange(0, round(0.3 * RATE_HZ), 2)
"""The offsets from the steepest sample at which the peak (after) and foot (before) are sought."""


@dataclass(frozen=True)
class Upstrokes:
    """The upstrokes of a wave that may be heartbeats, as arrays with an entry for each."""

    at: Indices
    """The index of the upstroke's steepest sample."""
    usual: Array
    """The slope of the usual beat near the upstroke."""
    strong: Mask
    """Whether it is steep enough to need no other evidence, and is no reflected wave."""


def polarity_score(wave: Wave) -> float:
    """Return a score that is positive if the wave rises in systole, and negative if it falls.

    An upright pulse rises fast and has narrow peaks, which skews both its slope and its level.
    """
    seconds = 3.0
    size = min(round(seconds * RATE_HZ), len(wave.values))
    level = filtered(wave.values, without_drift)
    votes = 0.0
    for values, weight in ((wave.rise, 1.0), (level, 0.5)):
        rows = values[: len(values) // size * size].reshape(-1, size)[:, ::2]
        votes += weight * float(np.median(by_rows(_skews, rows)))
    return votes


def _skews(rows: Array) -> Array:
    rows = unit_rows(rows - rows.mean(axis=1, keepdims=True))
    return np.asarray((rows * rows * rows).sum(axis=1))


def find_upstrokes(wave: Wave) -> Upstrokes:
    """Find the peaks of the wave's slope that are neither as faint as noise nor movement."""
    rise = wave.rise
    at = local_maxima(rise)
    nearby = running_maximum(rise, 2 * round(_REFRACTORY_S * RATE_HZ) + 1)[at]
    resolution = 1e-9 * np.abs(wave.values[at])
    at = at[(rise[at] >= nearby) & (rise[at] > resolution) & (at >= _EDGE_S * RATE_HZ)]
    # The strongest upstroke of any two seconds is a beat, unless it is one of a few jolts.
    step = round(RATE_HZ / 4)
    strongest = running_maximum(rise, round(2 * RATE_HZ))[::step]
    usual = running_median(strongest, 21)[at // step]
    possible = (rise[at] >= _MIN_SLOPE_SHARE * usual) & (rise[at] <= _MOVEMENT_SLOPE_FACTOR * usual)
    at, usual = at[possible], usual[possible]
    strong = rise[at] >= _STRONG_SLOPE_SHARE * usual
    strong[strong] = ~_is_reflection(wave, at[strong])
    return Upstrokes(at, usual, strong)


def weak_beats(wave: Wave, upstrokes: Upstrokes, beats: Indices) -> Indices:
    """Return the indices of the premature beats that lie between the strong `beats`.

    They are small, because the heart had not filled.
    """
    if len(beats) < 3:
        return beats[:0]
    between = ~upstrokes.strong & (upstrokes.at > beats[0]) & (upstrokes.at < beats[-1])
    at, usual = upstrokes.at[between], upstrokes.usual[between]
    cycle = np.searchsorted(beats, at) - 1
    intervals = np.diff(beats) / RATE_HZ
    short = scipy.ndimage.percentile_filter(intervals, 25, 13, mode="mirror")[cycle]
    since, until = (at - beats[cycle]) / RATE_HZ, (beats[cycle + 1] - at) / RATE_HZ
    room = np.minimum(since, until)

    # Expect the slope that nearby cycles have at the same delay. Take every second cycle, in case
    # they alternate, and one of the lowest slopes, because some cycles hold a beat there too.
    others = beats[neighbours(len(intervals), 4, stride=2)[cycle]]
    later = wave.slope.take(others + (at - beats[cycle])[:, None], mode="clip")
    expected = np.sort(later / wave.rise[others], axis=1)[:, 2]
    unexpected = wave.slope[at] - expected * wave.rise[beats[cycle]] > _EXCESS_SLOPE_SHARE * usual
    has_room = (intervals[cycle] > _LONG_INTERVAL_FACTOR * short) & (
        room > np.maximum(_SOONEST_S, short / 2)
    )

    # In bigeminy every cycle holds a premature beat, but it comes later than a reflected wave.
    fall = _peaks(wave, at) - _feet(wave, beats[cycle + 1])
    falls_again = fall > _MIN_FALL_SHARE * _heights(wave, beats[cycle])
    in_bigeminy = (
        (expected > _RECURRING_SLOPE_SHARE)
        & falls_again
        & (room > _reflection_window(wave, beats[cycle]))
    )

    at = at[((unexpected & has_room) | in_bigeminy) & (intervals[cycle] < 2 * LONGEST_BEAT_S)]
    return np.asarray(at[~_is_reflection(wave, at)])


def _is_reflection(wave: Wave, at: Indices) -> Mask:
    """Mark the reflected waves, which follow a beat closely and are weaker than both neighbours."""
    strength, reflected = wave.rise[at], np.zeros(len(at), bool)
    before, after = strength[:-1], np.append(strength[2:], np.inf)
    weaker = strength[1:] < _REFLECTION_SHARE * np.minimum(before, after)
    reflected[1:] = weaker & (np.diff(at) / RATE_HZ < _reflection_window(wave, at[:-1]))
    return reflected


def _reflection_window(wave: Wave, at: Indices) -> Array:
    """Return for how many seconds after each beat its reflected wave may come."""
    seconds = _heights(wave, at) / wave.rise[at] / RATE_HZ
    return _REFLECTION_S * np.maximum(1, seconds / _USUAL_RISE_S)


def _heights(wave: Wave, at: Indices) -> Array:
    return _peaks(wave, at) - _feet(wave, at)


def _peaks(wave: Wave, at: Indices) -> Array:
    return np.asarray(around(wave.values, at, _RISE_OFFSETS).max(axis=1))


def _feet(wave: Wave, at: Indices) -> Array:
    return np.asarray(around(wave.values, at, -_RISE_OFFSETS).min(axis=1))
