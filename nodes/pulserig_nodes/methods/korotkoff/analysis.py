"""Find the Korotkoff taps in a sound, and read the cuff's pressure where they start and stop."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import scipy

from pulserig import Array, Reading, Refusal, Settings
from pulserig.toolkit import mean_pressure
from pulserig_nodes.methods.korotkoff.error_model import Side, interval_95
from pulserig_nodes.methods.korotkoff.taps import (
    LOWEST_RATE_HZ,
    Sounds,
    brief_sounds,
    in_step_with,
    tap_train,
)
from pulserig_nodes.methods.oscillometric.analysis import (
    NO_DIASTOLIC,
    NO_SYSTOLIC,
    no_sweep,
    plausibility_warnings,
)
from pulserig_nodes.methods.oscillometric.pulses import pulses_of
from pulserig_nodes.methods.oscillometric.sweeps import MIN_DURATION_S, Sweep, sweeps_in
from pulserig_nodes.samples import (
    Problem,
    Samples,
    finite_samples,
    mean_rate,
    refusal,
    sampling_problem,
)

METHOD = "korotkoff"

_NO_TAPS = (
    "no taps",
    "no sounds keep a heart's rhythm. Put the microphone over the artery, below the cuff's edge.",
)
_PUBLISHED_MEDIAN_S, _PUBLISHED_SHARE = 100 / 8000, 0.2


class KorotkoffSettings(Settings):
    """The settings of the method `korotkoff`."""

    direction: Literal["auto", "inflation", "deflation", "both"] = "auto"
    """Whether the cuff's rise or its fall is read. `auto` prefers the fall; `both` reads each."""
    preset: Literal["default", "published"] = "default"
    """`published` thresholds the median-filtered sound, and reads the first and last tap."""


@dataclass(frozen=True)
class Auscultation:
    """The result of `measure_korotkoff`, with the taps that were heard."""

    result: Reading | Refusal
    """The reading, with its pressures in mmHg, or the reason why there is none."""
    taps: Array = field(default_factory=lambda: np.empty(0))
    """The time of each Korotkoff tap, in seconds."""


def measure_korotkoff(
    audio: Samples,
    pressure: Samples | None = None,
    settings: KorotkoffSettings | None = None,
) -> Auscultation:
    """Measure blood pressure and heart rate from the Korotkoff sounds under a cuff.

    `audio` and `pressure` are each a pair (times, values), with the times in seconds on one clock.
    The sound may be in any unit, and the pressure is in mmHg. Without `pressure`, the reading has
    only a heart rate. `settings` selects the direction and the preset.

    Return an `Auscultation`, which holds the reading or the refusal, and the taps.
    """
    settings = settings or KorotkoffSettings()
    times, sound = finite_samples(*audio)
    if problem := sampling_problem(times, LOWEST_RATE_HZ, MIN_DURATION_S):
        return Auscultation(refusal(METHOD, times, problem))
    published = settings.preset == "published"
    sounds = _published_sounds(times, sound) if published else brief_sounds(times, sound)
    if pressure is None:
        if not (train := tap_train(sounds)):
            return Auscultation(refusal(METHOD, times, _NO_TAPS))
        return Auscultation(_rate_reading(train, float(times[-1])), train.times)

    cuff_times, cuff = finite_samples(*pressure)
    if not (sweeps := sweeps_in(cuff_times, cuff, settings.direction)[-2:]):
        return Auscultation(refusal(METHOD, times, no_sweep(cuff_times, cuff, settings.direction)))
    sweeps.sort(key=lambda sweep: (sweep.direction == "deflation", sweep.trace.times[0]))
    found = [_read_sweep(sweep, sounds, times, published) for sweep in reversed(sweeps)]
    best = next((one for one in found if isinstance(one.result, Reading)), found[0])
    return replace(best, taps=np.sort(np.concatenate([one.taps for one in found])))


def _published_sounds(times: Array, sound: Array) -> Sounds:
    """Find the sounds as the paper does, as prominent peaks of the median-filtered level."""
    rate = mean_rate(times)
    level = scipy.ndimage.median_filter(
        np.abs(sound - sound.mean()), round(_PUBLISHED_MEDIAN_S * rate) | 1
    )
    peaks, _ = scipy.signal.find_peaks(
        level, prominence=_PUBLISHED_SHARE * level.max(), distance=0.3 * rate, wlen=round(rate / 2)
    )
    return Sounds(times[peaks], np.full(len(peaks), 3.0))


def _rate_reading(train: Sounds, time: float) -> Reading:
    """Return a reading with the heart rate and quality of a train of taps, but no pressure."""
    intervals = np.diff(train.times)
    beats = (intervals / np.median(intervals)).round().clip(1)
    missed = int(beats.sum()) - len(beats)
    clarity = min(float(np.median(train.loudness)) / 2, 1) * min(len(train.times) / 6, 1)
    return Reading(
        time=time,
        method=METHOD,
        hr=round(60 * float(beats.sum() / intervals.sum()), 1),
        quality=round(clarity * len(beats) / float(beats.sum()), 2),
        warnings=(f"{missed} beat(s) within the taps were silent",) if missed else (),
        features={"taps": float(len(train.times))},
    )


def _read_sweep(sweep: Sweep, sounds: Sounds, audio_times: Array, published: bool) -> Auscultation:
    """Read systolic and diastolic pressure at the two ends of a sweep's train of taps."""
    times, trend = sweep.trace.times, sweep.trace.trend
    sounds, period = sounds[(sounds.times > times[0]) & (sounds.times < times[-1])], None
    if (pulses := pulses_of(sweep)) and pulses.are_heartbeats and not published:
        sounds, period = in_step_with(sounds, pulses.times), 60 / pulses.heart_rate
    if not (train := tap_train(sounds, period)):
        return Auscultation(refusal(METHOD, times, _NO_TAPS))

    reading = _rate_reading(train, float(times[-1]))
    beat_s = 60 / (reading.hr or 60)
    # The first tap comes up to a beat after the cuff passes systolic: half a beat, on average.
    taps, silent = train.times[[0, -1]], train.times[[0, -1]] + [-beat_s, beat_s]
    at_taps, beyond = (
        np.sort(np.interp(taps, times, trend)),
        np.sort(np.interp(silent, times, trend)),
    )
    midway, steps = (at_taps + beyond) / 2, np.abs(at_taps - beyond)
    dbp, sbp = (round(float(p), 1) for p in (at_taps if published else midway))
    if problem := _cut_short(sweep, train.times, audio_times, beat_s):
        known = {"sbp": sbp} if problem[0] == NO_DIASTOLIC else {}
        known["hr"] = round(60 / beat_s, 1)
        return Auscultation(replace(refusal(METHOD, times, problem), partial=known), train.times)
    reading = replace(reading, warnings=(*reading.warnings, *plausibility_warnings(sbp, dbp)))
    features = dict(reading.features)
    sides: tuple[Side, Side] = ("dbp", "sbp")
    for side, pressure, step in zip(sides, midway, steps, strict=True):
        features[f"{side}_low"], features[f"{side}_high"] = interval_95(pressure, step, side)
    mean = round(mean_pressure(sbp, dbp), 1)
    return Auscultation(
        replace(reading, sbp=sbp, dbp=dbp, map=mean, direction=sweep.direction, features=features),
        train.times,
    )


def _cut_short(sweep: Sweep, taps: Array, audio_times: Array, beat_s: float) -> Problem | None:
    """Return the problem if the taps may go on beyond what was recorded, or else None.

    A train has only ended if the sound and the sweep both cover a silent beat beyond it.
    """
    start, end, margin = sweep.trace.times[0], sweep.trace.times[-1], 1.15 * beat_s
    near = audio_times[(audio_times > taps[0] - 2 * margin) & (audio_times < taps[-1] + 2 * margin)]
    if (
        np.diff(near).max() > beat_s / 3
        or near[0] > taps[0] - margin
        or near[-1] < taps[-1] + margin
    ):
        return "gap in the sound", "the microphone was not heard all along. Check its cable."
    at_ends = [taps[0] - start < margin, end - taps[-1] < margin]
    at_top, at_bottom = at_ends if sweep.direction == "deflation" else at_ends[::-1]
    if at_top:
        return NO_SYSTOLIC, "there were taps at its top. Inflate higher."
    if at_bottom:
        return NO_DIASTOLIC, "there were taps at its bottom. Sweep lower."
    return None
