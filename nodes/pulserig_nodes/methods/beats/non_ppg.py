"""Recognise periodic signals that are no pulse wave: an ECG, and an artificial wave."""

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.beats.detection import SHORTEST_S, Beats, upright_wave
from pulserig_nodes.methods.beats.trains import FEWEST_BEATS
from pulserig_nodes.methods.beats.wave import RATE_HZ, around, local_maxima
from pulserig_nodes.samples import LONGEST_BEAT_S, mean_rate, sampling_problem, unit_rows

_EXCERPTS = 7
"""How many excerpts, spread over the signal, are examined. The majority decides."""
_EXCERPT_S = 10.0
"""An excerpt is long enough to hold a slow heart's train of beats."""
_ECG_LOWEST_HZ = 45.0
"""Slower sampling cannot show a QRS complex."""
_FEWEST_LEVELS = 10
"""The spikes of a signal with fewer distinct values are a converter's last bit."""
_MAINS_S = 0.02
"""A moving mean of this length removes most of the mains hum."""
_QRS_S = 0.11
"""A moving median of this length removes a QRS complex, but keeps an edge and most of a pulse."""
_SPIKE_SHARE = 0.55
"""The moving median over `_QRS_S` removes more than this share of an ECG beat's height, but only a
fifth of a pulse's.
"""
_MIN_SPIKE_LIKENESS = 0.8
"""The least correlation of one QRS complex with the next. The spikes of noise differ more."""
_SOONEST_S = 0.25
"""QRS complexes are at least this far apart, while spikes of noise come at any time."""

_CYCLES = 8
"""A mean of this many cycles has little noise left."""
_PHASES = 64
"""How many points a mean cycle has."""
_ARTIFICIAL_CORRELATION = 0.996
"""An artificial wave correlates this well with its ideal shape. No pulse does."""
_UNEVEN_SHARE = 0.1
"""If the intervals change by this share, the mean cycle is blurred and only looks symmetrical."""
_FRAME_S = 0.045
"""Slow sampling alone changes an edge's interval by up to this."""
_EDGE_S = 0.023
"""The blur of an instant edge after sampling and smoothing, as a Gaussian's SD."""
_FLICKER_SLOPE_SHARE = 0.8
"""Flicker faster than any heart has further rises between its beats, with this share of their
slope.
"""


def is_ecg(times: Array, values: Array) -> bool:
    """Return whether most excerpts of a signal hold QRS complexes."""
    if sampling_problem(times, _ECG_LOWEST_HZ, SHORTEST_S):
        return False
    starts = np.unique(np.linspace(times[0], max(times[-1] - _EXCERPT_S, times[0]), _EXCERPTS))
    bounds = np.searchsorted(times, [starts, starts + _EXCERPT_S]).T
    votes = [_has_complexes(times[start:stop], values[start:stop]) for start, stop in bounds]
    return sum(votes) > len(votes) / 2


def _has_complexes(times: Array, values: Array) -> bool:
    """Return whether brief, similar spikes of either sign dominate, spaced as beats are."""
    if (rate := mean_rate(times)) < _ECG_LOWEST_HZ or len(np.unique(values)) < _FEWEST_LEVELS:
        return False
    unglitched = scipy.ndimage.median_filter(values, 3)
    level = scipy.ndimage.uniform_filter1d(unglitched, max(round(_MAINS_S * rate), 1))
    level = np.interp(np.arange(times[0], times[-1], 1 / RATE_HZ), times, level)
    spikes = level - scipy.ndimage.median_filter(level, round(_QRS_S * RATE_HZ) | 1)
    # A complex may swing both ways. The larger swing marks it, so that all line up.
    size = spikes if _usual_top(spikes) >= _usual_top(-spikes) else -spikes
    half, at = round(_QRS_S * RATE_HZ), local_maxima(size)
    highest = size[at] >= scipy.ndimage.maximum_filter1d(size, 2 * half + 1)[at]
    at = at[highest & (size[at] > _usual_top(size) / 2)]
    if len(at) < FEWEST_BEATS:
        return False
    near, wider = np.arange(-half, half + 1), np.arange(-2 * half, 2 * half + 1)
    shares = np.ptp(around(spikes, at, near), axis=1) / np.ptp(around(level, at, wider), axis=1)
    shapes = around(level, at, near)
    shapes = unit_rows(shapes - shapes.mean(axis=1, keepdims=True))
    return bool(
        np.median(shares) >= _SPIKE_SHARE
        and np.median((shapes[1:] * shapes[:-1]).sum(axis=1)) >= _MIN_SPIKE_LIKENESS
        and np.percentile(np.diff(at), 10) >= _SOONEST_S * RATE_HZ
    )


def _usual_top(values: Array) -> float:
    """Return the height of a typical beat's highest point."""
    return float(np.median(scipy.ndimage.maximum_filter1d(values, round(LONGEST_BEAT_S * RATE_HZ))))


def is_artificial(beats: Beats) -> bool:
    """Return whether the wave is too fast for a heart, the same backwards, or an exact sawtooth.

    An even rhythm alone is no evidence, because a paced heart has one.
    """
    if _flickers(beats):
        return True
    intervals = beats.intervals[beats.regular]
    uneven = max(_UNEVEN_SHARE * intervals.mean(), _FRAME_S)
    if len(intervals) < 2 or np.median(np.abs(np.diff(intervals))) > uneven:
        return False
    cycles, periods = _mean_cycles(beats)
    harmonics = np.arange(1, _PHASES // 2 + 1)
    blur = np.exp(-2 * (np.pi * _EDGE_S * harmonics / periods[:, None]) ** 2)
    sawtooth = np.fft.irfft(np.pad(-1j * blur / harmonics, ((0, 0), (1, 0))))
    return (
        max(_median_correlation(cycles, cycles[:, ::-1]), _median_correlation(cycles, sawtooth))
        >= _ARTIFICIAL_CORRELATION
    )


def _flickers(beats: Beats) -> bool:
    """Return whether the typical cycle holds more than one rise about as steep as a beat's."""
    wave = upright_wave(beats)
    at = local_maxima(wave.rise)
    times = wave.time_at(at.astype(float))
    strength = np.interp(beats.msus, times, wave.rise[at])
    steep_rises = times[
        wave.rise[at] >= _FLICKER_SLOPE_SHARE * np.interp(times, beats.msus, strength)
    ]
    return bool(np.median(np.diff(np.searchsorted(steep_rises, beats.psus))) > 1)


def _mean_cycles(beats: Beats) -> tuple[Array, Array]:
    """Return each excerpt's mean cycle, without drift, and its period in seconds.

    The cycles are cut at even intervals, which are fitted to the beats' times.
    """
    wave, count = upright_wave(beats), min(_CYCLES, len(beats) - 1)
    firsts = np.linspace(0, len(beats) - 1 - count, _EXCERPTS).astype(int)
    numbers = np.arange(count + 1)
    periods, starts = np.polyfit(numbers, beats.msus[firsts + numbers[:, None]], 1)
    phases = np.linspace(0, 1, _PHASES + 1)
    times = starts[:, None, None] + periods[:, None, None] * (numbers[:-1, None] + phases)
    cycles = wave.level(times).mean(axis=1)
    cycles -= (cycles[:, -1:] - cycles[:, :1]) * phases
    return cycles[:, :-1], periods


def _median_correlation(cycles: Array, ideals: Array) -> float:
    """Return the median of each cycle's correlation with its ideal, at their best alignment."""
    ours, theirs = (
        np.fft.rfft(unit_rows(rows - rows.mean(axis=1, keepdims=True))) for rows in (cycles, ideals)
    )
    finer = 4
    correlations = finer * np.fft.irfft(ours * theirs.conj(), finer * _PHASES)
    return float(np.median(correlations.max(axis=1)))
