"""Tell trains of heartbeats from noise and movement, which have upstrokes too.

A train is a run of consecutive upstrokes that look alike. Likeness is a correlation of shapes.
"""

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.beats.upstrokes import find_upstrokes, weak_beats
from pulserig_nodes.methods.beats.wave import RATE_HZ, Wave, around, neighbours, running_median
from pulserig_nodes.samples import LONGEST_BEAT_S, Indices, Mask, unit_rows

FEWEST_BEATS = 4
"""The fewest beats that make a train."""

_BEAT_OFFSETS = np.arange(-round(0.2 * RATE_HZ), round(0.45 * RATE_HZ), 2)
"""The samples around an upstroke that are compared: from before its foot to its reflection."""
_SYSTOLE_OFFSETS = _BEAT_OFFSETS[_BEAT_OFFSETS < 0.25 * RATE_HZ]
"""The part of a beat's samples that the next beat cannot reach, however early it comes."""
_FALL_OFFSETS = np.arange(-round(0.32 * RATE_HZ), round(0.32 * RATE_HZ) + 1, 2)
"""The samples around an upstroke among which the steepest fall is sought."""
_SURE_LIKENESS = 0.95
"""Beats that are this alike are a pulse, whatever their rhythm."""
_LIKENESS_IF_STEADY = 0.77
"""Beats that are only this alike must also keep a steady rhythm."""
_STEADY_CHANGE = 0.14
"""The most that a steady rhythm's interval usually changes from beat to beat, as a share."""
_LIKENESS_IF_ASYMMETRIC = 0.88
"""Beats whose systoles are this alike need no rhythm, if they rise faster than they fall."""
_MIN_ASYMMETRY = 1.35
"""A pulse rises this many times faster than it falls. Noise is the same forwards and backwards."""
_FEWEST_ASYMMETRIC = 9
"""Fewer bumps of noise than this may be asymmetric by chance."""
_DISTURBED_LIKENESS = 0.5
"""A beat that is less like its neighbours than this is disturbed."""
_BRIDGE_S = 20.0
"""A heart beats on through a disturbance, so upstrokes between trains this near are kept."""
_BRIDGE_SHARE = 0.3
"""Such upstrokes need this share of the trains' slope: a lifted finger leaves only faint noise."""
_BRIDGE_LIKENESS = 0.75
"""On average they must also be this like the beats before them, which loud noise is not."""
_FRINGE_LIKENESS = 0.85
"""Upstrokes beside a single train must be this like its beats."""


def find_trains(wave: Wave) -> tuple[Indices, Array, Mask]:
    """Find the heartbeats in a wave that rises in systole.

    Return three arrays with an entry for each beat: the index of its steepest sample, its likeness
    to its neighbours, and whether it is disturbed.
    """
    upstrokes = find_upstrokes(wave)
    strong = upstrokes.at[upstrokes.strong]
    if len(strong) < FEWEST_BEATS or not (in_train := _is_in_train(wave, strong)).any():
        return strong[:0], np.empty(0), np.empty(0, bool)
    kept = in_train | _bridged(wave, strong, in_train)
    at = np.union1d(strong[kept], weak_beats(wave, upstrokes, strong[kept]))
    likeness = _likeness(wave, at, _SYSTOLE_OFFSETS)
    disturbed = (np.interp(at, strong, in_train) < 1) | (likeness < _DISTURBED_LIKENESS)
    whole = ~wave.missing.take(at[:, None] + _BEAT_OFFSETS, mode="clip").any(axis=1)
    return at[whole], likeness[whole], disturbed[whole]


def _is_in_train(wave: Wave, at: Indices) -> Mask:
    """Mark the upstrokes that belong to a train of heartbeats.

    Noise makes similar bumps too, but they neither keep a rhythm nor rise faster than they fall.
    """
    intervals = np.diff(at, append=2 * at[-1] - at[-2]) / RATE_HZ
    usual = running_median(intervals, 5)
    steady = (
        running_median(np.abs(np.diff(intervals, prepend=usual[0])) / usual, 7) <= _STEADY_CHANGE
    )
    fall = -around(wave.rise, at, _FALL_OFFSETS).min(axis=1)
    asymmetric = running_median(fall / wave.rise[at], 15) <= 1 / _MIN_ASYMMETRY
    asymmetric &= len(at) >= _FEWEST_ASYMMETRIC
    beats_alike = running_median(_likeness(wave, at, _BEAT_OFFSETS), 7)
    systoles_alike = running_median(_likeness(wave, at, _SYSTOLE_OFFSETS), 7)
    in_train = (
        (beats_alike >= _SURE_LIKENESS)
        | (steady & (beats_alike >= _LIKENESS_IF_STEADY))
        | (asymmetric & (systoles_alike >= _LIKENESS_IF_ASYMMETRIC))
    )
    in_train &= usual <= LONGEST_BEAT_S
    return np.asarray(scipy.ndimage.binary_opening(in_train, np.ones(FEWEST_BEATS, bool)))


def _bridged(wave: Wave, at: Indices, in_train: Mask) -> Mask:
    """Mark the upstrokes between and beside the trains that are probably disturbed beats."""
    trains = at[in_train]
    breaks = np.searchsorted(trains, at)
    before, after = (breaks - 1).clip(0), breaks.clip(max=len(trains) - 1)
    brief = (before < after) & (trains[after] - trains[before] <= _BRIDGE_S * RATE_HZ)

    strength = running_median(wave.rise[trains], 9)
    strong = wave.rise[at] >= _BRIDGE_SHARE * np.minimum(strength[before], strength[after])

    shapes = wave.shapes(at, _SYSTOLE_OFFSETS)
    typical = unit_rows(scipy.ndimage.uniform_filter1d(shapes[in_train], 15, axis=0))
    likeness = (shapes * typical[before]).sum(axis=1)
    alike = np.bincount(breaks, np.where(in_train, 0, likeness - _BRIDGE_LIKENESS))[breaks] >= 0

    distance = np.minimum(np.abs(at - trains[before]), np.abs(at - trains[after])) / RATE_HZ
    fringe = (distance <= _BRIDGE_S / 2) & (running_median(likeness, 5) >= _FRINGE_LIKENESS)
    return np.asarray(strong & ((brief & alike) | fringe))


def _likeness(wave: Wave, at: Indices, offsets: Indices) -> Array:
    """Return each beat's correlation with the four beats on each side of it.

    The fourth best counts, because in bigeminy only every second beat has the same shape.
    """
    shapes = wave.shapes(at, offsets)
    each_side = min(4, len(at) - 1)
    others = neighbours(len(at), each_side).T
    alike = [np.einsum("ik,ik->i", shapes, shapes[other]) for other in others]
    return np.asarray(np.sort(alike, axis=0)[each_side])
