"""Find each QRS complex, and tell an ECG from noise, steps and pulse waves.

A burst is a peak of the power in the QRS band. It may be a complex, a P or T wave, or noise.
"""

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.pat.lead import Lead
from pulserig_nodes.samples import LONGEST_BEAT_S, Indices, Mask, unit_rows

COMPLEX_S = 0.12
"""Even a wide complex lies within this time of its middle."""
PEAK_S = 0.07
"""The R peak lies within this time of the complex's middle."""

_REFRACTORY_S = 0.2
"""No heart beats again this soon."""
_SURE_SHARE = 0.5
"""A burst with this share of the usual complex's strength is kept. P and T waves have less."""
_LEAST_SHARE = 0.2
"""A normal beat among tall ectopic ones may have only this share of the usual strength."""
_TALL_SHARE = 0.7
"""A wide ectopic beat may be weaker still, but has at least this share of the usual height."""
_BLUNT_SHARE = 0.7
"""However tall a T wave is, it has less than this share of its complex's sharpness."""
_USUAL_BURSTS = 27
"""The usual complex is the median over this many bursts, which is some ten seconds."""
_P_WAVE_S = 0.3
"""A P wave comes at most this long before its complex."""
_T_WAVE_S = 0.42
"""The steep part of a T wave comes at most this long after its complex."""
_QUIET_S = 0.5
"""Within this time of a complex, even a racing heart's ECG is quiet a quarter of the time."""
_WEAK_CONTRAST = 5.0
"""A weak complex must be this many times stronger than the quiet level around it."""
_TRAIN_LENGTH = 9
"""How many complexes are judged together, so that an odd one among them is kept."""
_TRAIN_SHARE = 0.4
"""This share of a train must be typical, which means within all of the next four limits. In
bigeminy only every other beat is.
"""
_TRAIN_CONTRAST = 3.0
"""The least strength over the quiet level nearby. The bumps of noise reach about 2.5."""
_TRAIN_LIKENESS = 0.75
"""The least correlation with the neighbours. Crackle from a loose lead has less."""
_TRAIN_SHARPNESS = 0.25
"""The least `sharpness`. A pulse wave has about 0.1, and an ECG over 0.5."""
_RETURN_SHARE = 0.3
"""A complex comes back by at least this share of its swing, and a step does not."""
_NEIGHBOURS = (-3, -2, -1, 1, 2, 3)
_ROUNDING = 1e-6
"""Under this share of the strongest burst, there is only the filters' own error."""


def find_complexes(lead: Lead) -> Indices:
    """Return the index of the middle of each QRS complex."""
    at = _bursts(lead)
    at = at[~_is_p_or_t(lead, at)]
    if len(at) <= len(_NEIGHBOURS) // 2:
        return at[:0]
    is_spike = _return_share(lead, at) >= _RETURN_SHARE
    is_typical = (
        is_spike
        & (_contrast(lead, at) >= _TRAIN_CONTRAST)
        & (_likeness(lead, at) >= _TRAIN_LIKENESS)
        & (sharpness(lead, at) >= _TRAIN_SHARPNESS)
    )
    in_a_train = (
        scipy.ndimage.uniform_filter1d(is_typical.astype(float), _TRAIN_LENGTH, mode="mirror")
        >= _TRAIN_SHARE
    )
    is_whole = ~lead.missing[lead.around(at, PEAK_S)].any(axis=1)
    return np.asarray(
        at[is_spike & in_a_train & is_whole & _is_among_typical(lead, at, is_typical)]
    )


def _bursts(lead: Lead) -> Indices:
    """Return the indices of the bursts that are strong enough beside the usual complex nearby."""
    strength, apart = lead.strength, lead.samples(_REFRACTORY_S)
    at = scipy.signal.find_peaks(strength, _ROUNDING * strength.max(), distance=apart)[0]
    at = at[~lead.missing[at]]
    share = _share_of_usual(lead, strength, at)
    is_tall = _share_of_usual(lead, np.abs(lead.wave), at) >= _TALL_SHARE
    is_clear = ((share >= _LEAST_SHARE) | is_tall) & (_contrast(lead, at) >= _WEAK_CONTRAST)
    return np.asarray(at[(share >= _SURE_SHARE) | is_clear])


def _share_of_usual(lead: Lead, sizes: Array, at: Indices) -> Array:
    """Return each burst's size as a share of the usual complex's nearby.

    The largest burst of any two seconds is a complex, unless it is one of a few jolts.
    """
    largest = scipy.ndimage.maximum_filter1d(sizes, lead.samples(LONGEST_BEAT_S))[at]
    usual = scipy.ndimage.median_filter(largest, _USUAL_BURSTS, mode="mirror")
    return np.asarray(sizes[lead.around(at, PEAK_S)].max(axis=1) / usual)


def _is_p_or_t(lead: Lead, at: Indices) -> Mask:
    """Mark the P and T waves, which lie close to a complex and are much weaker or blunter."""
    strength, sharp = lead.strength[at], sharpness(lead, at)
    is_wave = np.zeros(len(at), bool)
    for step in (1, 2):  # both sides of a T wave may make a burst
        apart = (at[step:] - at[:-step]) / lead.rate
        growth = strength[step:] / strength[:-step]
        is_blunter = (sharp[step:] < _BLUNT_SHARE * sharp[:-step]) & (growth < 1)
        is_wave[step:] |= (apart < _T_WAVE_S) & ((growth < _SURE_SHARE) | is_blunter)
        is_wave[:-step] |= (apart < _P_WAVE_S) & (growth > 1 / _SURE_SHARE)
    return is_wave


def _is_among_typical(lead: Lead, at: Indices, is_typical: Mask) -> Mask:
    """Mark the bursts that have a typical complex, or an end of the signal, close on both sides.

    An odd burst anywhere else may be a lead that is coming off.
    """
    times = lead.times[at]
    before = np.maximum.accumulate(np.where(is_typical, times, lead.times[0]))
    after = np.minimum.accumulate(np.where(is_typical, times, lead.times[-1])[::-1])[::-1]
    return np.asarray(np.maximum(times - before, after - times) <= LONGEST_BEAT_S)


def _contrast(lead: Lead, at: Indices) -> Array:
    """Return how many times stronger each burst is than the quiet level around it."""
    quiet = np.percentile(lead.strength[lead.around(at, _QUIET_S)], 25, axis=1)
    return np.asarray(lead.strength[at] / quiet.clip(1e-100))


def sharpness(lead: Lead, at: Indices) -> Array:
    """Return the share of each burst's swing that is faster than P and T waves."""
    rows = lead.around(at, PEAK_S)
    return np.asarray(np.ptp(lead.sharp[rows], axis=1) / np.ptp(lead.wave[rows], axis=1))


def _likeness(lead: Lead, at: Indices) -> Array:
    """Return each burst's correlation with its neighbours.

    The second best of six counts, because in bigeminy only two have the same shape.
    """
    shapes = lead.wave[lead.around(at, COMPLEX_S)]
    shapes = unit_rows(shapes - shapes.mean(axis=1, keepdims=True))
    alike = [(shapes * np.roll(shapes, step, axis=0)).sum(axis=1) for step in _NEIGHBOURS]
    return np.asarray(np.sort(alike, axis=0)[-2])


def _return_share(lead: Lead, at: Indices) -> Array:
    """Return the prominence of each burst's best peak or trough, as a share of its swing."""
    rows = lead.around(at, _REFRACTORY_S)
    shapes = lead.smooth[rows]
    both_ways = np.array([shapes, -shapes])
    before = np.minimum.accumulate(both_ways, axis=2)
    after = np.minimum.accumulate(both_ways[..., ::-1], axis=2)[..., ::-1]
    prominence = (both_ways - np.maximum(before, after)).max(axis=(0, 2))
    return np.asarray(prominence / np.ptp(lead.wave[rows], axis=1))
