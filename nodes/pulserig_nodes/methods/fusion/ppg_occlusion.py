"""Systolic pressure from where the pulse beyond the cuff vanishes."""

import numpy as np
import scipy

from pulserig import Array, Reading, Refusal
from pulserig_nodes.methods.beats.detection import LOWEST_RATE_HZ, find_beats, upright_wave
from pulserig_nodes.methods.beats.wave import RATE_HZ
from pulserig_nodes.methods.oscillometric.analysis import no_sweep
from pulserig_nodes.methods.oscillometric.sweeps import MIN_DURATION_S, Sweep, sweeps_in
from pulserig_nodes.samples import Problem, Samples, finite_samples, refusal, sampling_problem

METHOD = "ppg-occlusion"

_MIN_SLOPE_SHARE = 0.03
"""A pulse has at least this share of a full pulse's slope."""
_NOISE_SDS = 5.0
"""A pulse also stands this many standard deviations above the noise."""
_MAX_NOISE_SHARE = 0.06
"""If even the quietest stretch has over this share of a full slope, the pulse never vanished."""
_LONGEST_PAUSE_BEATS = 2.3
_TRANSIT_S = 0.1
"""The time that the pulse takes from the cuff to the finger."""
_BEYOND_S = 10.0
"""How much of the PPG beyond the sweep's low end is read too."""


def measure_ppg_occlusion(
    ppg: Samples, pressure: Samples, direction: str = "auto"
) -> Reading | Refusal:
    """Measure systolic pressure from a PPG on a finger of the arm that wears the cuff.

    The last sweep in `direction` is read.
    """
    times, light = finite_samples(*ppg)
    cuff_times, cuff = finite_samples(*pressure)
    if not (sweeps := sweeps_in(cuff_times, cuff, direction)):
        return refusal(METHOD, times, no_sweep(cuff_times, cuff, direction))
    sweep = sweeps[-1]
    inside = (times >= sweep.trace.times[0]) & (times <= sweep.trace.times[-1])
    # The pulse may show in only a few seconds of the sweep, but it goes on beyond the low end.
    start, end = sweep.trace.times[[0, -1]]
    start, end = (
        (start - _BEYOND_S, end) if sweep.direction == "inflation" else (start, end + _BEYOND_S)
    )
    seen = (times >= start) & (times <= end)
    found = sampling_problem(times[inside], LOWEST_RATE_HZ, MIN_DURATION_S)
    result = found or _read(sweep, times[seen], light[seen])
    return result if isinstance(result, Reading) else refusal(METHOD, sweep.trace.times, result)


def _read(sweep: Sweep, times: Array, light: Array) -> Reading | Problem:
    """Read systolic half a beat above the highest cuff pressure that lets a pulse through."""
    cuff_times, cuff = sweep.trace.times, sweep.trace.trend
    if np.diff([cuff_times[0], *times.clip(*cuff_times[[0, -1]]), cuff_times[-1]]).max() > 0.5:
        return "gap in the pulse", "the sensor was not heard all along. Check its cable."
    beats = find_beats(times, light)
    if not (hr := beats.heart_rate):
        return "no pulse", "the finger shows none, even under a slack cuff. Refit the sensor."
    wave, beat_s = upright_wave(beats), 60 / hr
    rise = wave.rise
    full = float(np.percentile(np.interp(beats.msus, wave.times, rise), 80))
    size = round(beat_s * RATE_HZ)
    noise = float(rise[: len(rise) // size * size].reshape(-1, size).std(axis=1).min())
    threshold = max(_MIN_SLOPE_SHARE * full, _NOISE_SDS * noise)
    pulses = wave.times[scipy.signal.find_peaks(rise, height=threshold, distance=0.6 * size)[0]]

    # Follow the train from its clean beats towards the top of the sweep, until it breaks off.
    upwards = 1 if sweep.direction == "inflation" else -1
    last = float(np.median(beats.msus))
    for pulse in pulses[(pulses - last) * upwards > 0][::upwards]:
        last = pulse if abs(pulse - last) <= _LONGEST_PAUSE_BEATS * beat_s else last
    top = cuff_times[-1 if upwards > 0 else 0]
    if noise > _MAX_NOISE_SHARE * full or abs(top - last) < 1.15 * beat_s:
        return "pulse never vanishes", "is the sensor on the cuff's arm? If so, inflate higher."
    return Reading(
        time=float(cuff_times[-1]),
        method=METHOD,
        sbp=round(float(np.interp(last - _TRANSIT_S + upwards * beat_s / 2, cuff_times, cuff)), 1),
        hr=round(hr, 1),
        quality=round(0.8 * (1 - noise / (_MAX_NOISE_SHARE * full)), 2),
        direction=sweep.direction,
    )
