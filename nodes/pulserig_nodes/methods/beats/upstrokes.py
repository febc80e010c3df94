"""Find each beat's upstroke, and tell heartbeats from noise and movement."""

import numpy as np
from scipy import ndimage

from pulserig import Array
from pulserig_nodes.methods.beats.wave import RATE_HZ, Wave, around, local_maxima, moving_mean
from pulserig_nodes.samples import Indices, Mask, unit_rows

LONGEST_BEAT_S = 2.2
"""27 beats a minute. A longer interval has lost a beat."""

_REFRACTORY_S = 0.22
"""No heart beats again this soon."""
_SHARE_OF_USUAL = 0.2
"""An upstroke that is weaker than this share of the usual one is noise."""
_JOLT = 6.0
"""And one that is this many times stronger is movement."""
_ECHO_S = 0.45
"""The reflected wave comes within this of its beat."""
_LATE_ECHO_S = 0.75
"""Or within this, in a slow heart."""
_ECHO_SHARE = 0.45
"""It is weaker than this share of its beat."""
_DIP_SHARE = 0.75
"""Or than this share of the beats on both its sides."""
_SHAPE = np.arange(-round(0.2 * RATE_HZ), round(0.45 * RATE_HZ), 2)
"""The samples around an upstroke that are compared: from before its foot to past its peak."""
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
_UNMISTAKABLE = 0.95
"""Beats that are this alike are a pulse, whatever their rhythm."""
_TRAIN = 0.77
"""Beats that are only this alike must also be steady."""
_STEADY = 0.14
"""The most that a steady rhythm's interval usually changes from beat to beat, as a share."""
_ALIKE = 0.5
"""Within a train, a beat that is less like its neighbours is spoilt."""


def upright(wave: Wave) -> float:
    """Positive if the wave rises in systole: a pulse rises fast, and its peaks are narrow."""
    seconds = 3.0
    size = min(round(seconds * RATE_HZ), len(wave.values))
    level = wave.values - moving_mean(wave.values, 1.5)
    votes = 0.0
    for values, weight in ((wave.rise, 1.0), (level, 0.5)):
        rows = values[: len(values) // size * size].reshape(-1, size)[:, ::2]
        rows = unit_rows(rows - rows.mean(axis=1, keepdims=True))
        votes += weight * float(np.median((rows * rows * rows).sum(axis=1)))
    return votes


def find_upstrokes(wave: Wave) -> tuple[Indices, Array]:
    """The steepest sample of each heartbeat, and how much it looks like its neighbours."""
    at = _candidates(wave)
    if len(at) <= len(_NEIGHBOURS) // 2:
        return at[:0], np.empty(0)
    likeness = _likeness(wave, at)
    intervals = np.diff(at) / RATE_HZ
    usual = _running_median(intervals, 5)
    scatter = _running_median(np.abs(np.diff(intervals, prepend=usual[0])) / usual, 7)
    train = _running_median(likeness, 7)
    # Noise makes look-alike bumps too, but keeps no rhythm. An irregular heart keeps its shape.
    steady = np.append(scatter, scatter[-1]) <= _STEADY
    pulsing = (train >= _UNMISTAKABLE) | (steady & (train >= _TRAIN))
    pulsing = _lasting(pulsing) & (np.append(usual, usual[-1]) <= LONGEST_BEAT_S)
    keep = (
        pulsing
        & (likeness >= _ALIKE)
        & ~wave.missing.take(at[:, None] + _SHAPE, mode="clip").any(axis=1)
    )
    return at[keep], likeness[keep]


def _candidates(wave: Wave) -> Indices:
    rise = wave.rise
    at = local_maxima(rise)
    nearby = ndimage.maximum_filter1d(rise, 2 * round(_REFRACTORY_S * RATE_HZ) + 1)
    resolution = 1e-9 * np.abs(wave.values[at])
    at = at[(rise[at] >= nearby[at]) & (rise[at] > resolution) & (at >= -_SHAPE[0] // 2)]
    # The strongest upstroke of any two seconds is a beat, unless it is one of a few jolts.
    step = round(RATE_HZ / 4)
    strongest = ndimage.maximum_filter1d(rise, round(2 * RATE_HZ))[::step]
    usual = _running_median(strongest, 21)[at // step]
    at = at[(rise[at] >= _SHARE_OF_USUAL * usual) & (rise[at] <= _JOLT * usual)]
    if len(at) < 3:
        return np.asarray(at)
    # The reflected wave follows its beat closely, and is weaker than the beats on both sides.
    strength, since = rise[at], np.diff(at) / RATE_HZ
    before, after = strength[:-1], np.append(strength[2:], strength[-2:-1])
    weak = strength[1:] < np.maximum(_ECHO_SHARE * before, _DIP_SHARE * np.minimum(before, after))
    # A slow heart's comes later, but with every beat, which a premature beat does not.
    recurring = ndimage.uniform_filter1d(weak.astype(float), 9) > 0.3
    echo = weak & (since < np.where(recurring, _LATE_ECHO_S, _ECHO_S))
    return np.asarray(at[np.append(True, ~echo)])


def _likeness(wave: Wave, at: Indices) -> Array:
    """Correlation with the three beats on each side; the third best of the six counts."""
    shapes = around(wave.rise, at, _SHAPE)
    shapes = unit_rows(shapes - shapes.mean(axis=1, keepdims=True))
    own = np.arange(len(at))[:, None]
    inside = (own + _NEIGHBOURS >= 0) & (own + _NEIGHBOURS < len(at))
    others = np.where(inside, own + _NEIGHBOURS, own - _NEIGHBOURS) % len(at)
    alike = np.einsum("ik,ijk->ij", shapes, shapes[others])
    return np.asarray(np.sort(alike, axis=1)[:, -3])


def _lasting(pulsing: Mask) -> Mask:
    """A train has four beats or more, and a few unruly beats do not end it."""
    trains = np.pad(ndimage.binary_opening(pulsing, np.ones(4, bool)), 7, mode="edge")
    return np.asarray(ndimage.binary_closing(trains, np.ones(7, bool))[7:-7])


def _running_median(values: Array, size: int) -> Array:
    return np.asarray(ndimage.median_filter(values, size, mode="mirror"))
