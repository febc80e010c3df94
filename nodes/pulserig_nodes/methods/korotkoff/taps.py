"""Find the train of Korotkoff taps in a sound, among pump noise and clicks."""

from dataclasses import dataclass

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.samples import Indices, Mask, mean_rate

LOWEST_RATE_HZ = 200.0

_FRAME_S, _HOP_S, _BACKGROUND_S = 0.048, 0.012, 1.5
_BAND_HZ = (20, 320)
_MIN_LOUDNESS = 1.0
_FULL_LOUDNESS = 2.5
"""A sound of this loudness counts in full, and a louder one no more."""
_SURE_LOUDNESS = 4.0
"""A train whose median loudness reaches this is not handling noise."""
_APART_S = 0.2
_PERIODS_S = np.geomspace(0.3, 1.7, 24)
_JITTER, _MOST_MISSED, _MISS_COST, _STRAY_COST = 0.1, 3, 0.9, 0.5
_FEWEST_TAPS = 4
_SURE_SCORE = 5.0
"""A train whose score reaches this is not handling noise."""
_IN_STEP_S = 0.1


@dataclass(frozen=True)
class Sounds:
    """The brief sounds that stand out of their background, as arrays with an entry for each."""

    times: Array
    loudness: Array
    """The log of the sound's power over the background's, averaged over the band."""

    def __getitem__(self, which: Mask | Indices) -> "Sounds":
        return Sounds(self.times[which], self.loudness[which])


def brief_sounds(times: Array, audio: Array) -> Sounds:
    """Find the brief sounds that stand out of the background.

    Each frequency is compared with its own running level, so a steady pump only raises that level.
    """
    rate = mean_rate(times)
    stride = max(int(rate // (2.5 * _BAND_HZ[1])), 1)
    low = scipy.signal.resample_poly(audio - audio.mean(), 1, stride) if stride > 1 else audio
    size, hop = (max(round(s * rate / stride), 1) for s in (_FRAME_S, _HOP_S))
    hz, centres, power = scipy.signal.spectrogram(low, rate / stride, "hann", size, size - hop)
    power = power[(hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])]
    power = scipy.ndimage.uniform_filter1d(power, 3, axis=1).clip(0) + 1e-7 * power.max() + 1e-300
    span = round(_BACKGROUND_S / _HOP_S)
    # The background is the louder of before and after, so a pump's start or stop does not count.
    level = np.array(
        [scipy.ndimage.median_filter(row, span // 2 | 1, mode="reflect") for row in power]
    )
    level = scipy.ndimage.maximum_filter1d(level, span // 2 | 1, axis=1)
    loudness = np.log(power / level).clip(0).mean(axis=0)
    peaks = scipy.signal.find_peaks(loudness, height=_MIN_LOUDNESS, distance=_APART_S / _HOP_S)[0]
    return Sounds(np.interp(centres[peaks] * rate, np.arange(len(times)), times), loudness[peaks])


def in_step_with(sounds: Sounds, pulses: Array) -> Sounds:
    """Keep the sounds that have the commonest delay from the cuff's `pulses`.

    The delay is searched for, because the sound card adds one of its own.
    """
    if not len(sounds.times):
        return sounds
    offsets = sounds.times[:, None] - pulses
    lags = np.arange(-0.4, 0.3, 0.01)
    misses = np.array([np.abs(offsets - lag).min(axis=1) for lag in lags])
    support = (1 - misses / _IN_STEP_S).clip(0) @ sounds.loudness.clip(max=_FULL_LOUDNESS)
    return sounds[misses[support.argmax()] < _IN_STEP_S]


def tap_train(sounds: Sounds, period_s: float | None = None) -> Sounds | None:
    """Return the series of sounds that best keeps a heart's rhythm, or None if none does.

    `period_s` is the time between beats, if the cuff's pulses show it.
    """
    if len(sounds.times) < _FEWEST_TAPS:
        return None
    periods = _PERIODS_S if period_s is None else [period_s]
    score, chain = max((_best_chain(sounds, p) for p in periods), key=lambda found: found[0])
    # Handling noise can keep a rhythm for a few beats, but not loudly, nor in step with a cuff.
    convincing = (
        period_s or np.median(sounds.loudness[chain]) >= _SURE_LOUDNESS or score >= _SURE_SCORE
    )
    return (
        sounds[chain]
        if convincing and len(chain) >= _FEWEST_TAPS and score >= _FEWEST_TAPS - 1
        else None
    )


def _best_chain(sounds: Sounds, period: float) -> tuple[float, Indices]:
    """Return the score and the indices of the best series of sounds at one beat `period`.

    It uses dynamic programming. Each tap scores up to 1, less penalties for jitter, for silent
    beats and for other sounds in between.
    """
    times, worth = sounds.times, (sounds.loudness / _FULL_LOUDNESS).clip(max=1)
    passed = np.cumsum(worth)
    scores, before = worth.copy(), np.full(len(times), -1)
    firsts = np.searchsorted(times, times - (_MOST_MISSED + 1.3) * period)
    for last, first in enumerate(firsts):
        beats = (times[last] - times[first:last]) / period
        whole = beats.round().clip(1)
        cost = 0.25 * ((beats - whole) / _JITTER) ** 2 / whole + _MISS_COST * (whole - 1)
        cost += _STRAY_COST * (passed[last - 1] - passed[first:last])
        gains = scores[first:last] - cost
        if len(gains) and gains.max() > 0:
            scores[last], before[last] = worth[last] + gains.max(), first + gains.argmax()
    chain = [int(scores.argmax())]
    while before[chain[-1]] >= 0:
        chain.append(int(before[chain[-1]]))
    return float(scores.max()), np.array(chain[::-1])
