"""Measure the pulse transit time between two sites, and the pulse wave velocity."""

from dataclasses import dataclass, replace

import numpy as np

from pulserig import Array, Reading, Refusal
from pulserig.toolkit import with_pressure
from pulserig_nodes.methods.beats.detection import POINTS, Beats, BeatSettings
from pulserig_nodes.methods.beats.pulse import measure_pulse
from pulserig_nodes.methods.ptt.delays import (
    QUALITY_PER_WARNING,
    Delays,
    delay_warnings,
    delays_to,
    pair_events,
    span_of,
    summary,
    too_few_pairs,
    without_outliers,
)
from pulserig_nodes.methods.ptt.settings import PttSettings
from pulserig_nodes.samples import Problem, Samples

METHOD = "ptt"
HR_AGREEMENT_BPM = 10.0
"""Two measurements of one heart's rate may differ by this much."""

_SIMULTANEOUS_S = 0.0001
_SHORTEST_MS = 10.0
"""Two sensors on one site may differ by nearly this much."""
_LONGEST_MS = 300.0
"""Even from the ear to a toe, the wave takes less."""


@dataclass(frozen=True)
class Transit:
    """The result of `measure_ptt`, with the transit times of each beat."""

    result: Reading | Refusal
    """The reading, with `ptt_msus` in ms and `pwv_msus` in m/s, or the reason why there is none."""
    proximal: Beats
    """All the heartbeats that were found at the site nearer to the heart."""
    distal: Beats
    """All the heartbeats that were found at the site further from the heart."""
    times: Array
    """For each pair of clean beats, the time of the proximal one's steepest point, in seconds."""
    delays: Delays
    """For each landmark (`psus`, `ssus`, `msus`, `peak`), each pair's transit time in seconds."""


def measure_ptt(
    proximal: Samples,
    distal: Samples,
    settings: PttSettings | None = None,
) -> Transit:
    """Measure the pulse's transit time and velocity between two sites.

    `proximal` is the pulse wave nearer to the heart, and `distal` the one further away. Each is a
    pair (times, values), with the times in seconds on one clock and the values in any unit.
    `settings` holds the distance, and any channel delay to subtract. With a calibration, the
    reading also has a blood pressure in mmHg.

    Return a `Transit`, which holds the reading or the refusal, and each beat's transit times.
    """
    settings = settings or PttSettings()
    published, detection = settings.preset == "published", BeatSettings(preset=settings.preset)
    near, far = measure_pulse(*proximal, detection), measure_pulse(*distal, detection)
    times, delays = pair_beats(
        near.beats, far.beats, by_index=published, less_ms=settings.distal_delay_ms
    )
    result = _result(near.result, far.result, delays, span_of(proximal, distal), settings)
    return Transit(result, near.beats, far.beats, times, delays)


def pair_beats(
    near: Beats, far: Beats, *, by_index: bool = False, less_ms: float = 0.0
) -> tuple[Array, Delays]:
    """Pair the clean beats of two sites, and return each pair's time and its delays.

    The beats are paired by their times, or with `by_index` by their numbers. `less_ms` is a channel
    delay to subtract.
    """
    in_order = np.arange(min(len(near), len(far)))
    first, second = (in_order, in_order) if by_index else pair_events(near.msus, far.msus)
    are_clean = near.clean[first] & far.clean[second]
    first, second = first[are_clean], second[are_clean]
    starts = {point: getattr(near, point)[first] for point in POINTS}
    return near.msus[first], delays_to(far, second, starts, less_ms)


def _result(
    near: Reading | Refusal,
    far: Reading | Refusal,
    delays: Delays,
    span_s: float,
    settings: PttSettings,
) -> Reading | Refusal:
    for site, pulse in (("proximal", near), ("distal", far)):
        if isinstance(pulse, Refusal):
            return replace(pulse, method=METHOD, advice=f"at the {site} site, {pulse.advice}")
    assert isinstance(near, Reading)
    assert isinstance(far, Reading)
    if problem := _problem(near.hr or 0, far.hr or 0, delays, settings.distal_delay_ms):
        return Refusal(time=far.time, method=METHOD, cause=problem[0], advice=problem[1])

    features = _features(delays, settings)
    for site, reading in (("proximal", near), ("distal", far)):
        features |= {f"{site}_{name}": value for name, value in reading.features.items()}
    timing_warnings = _range_warnings(features["ptt_msus"]) + delay_warnings(
        delays, span_s, far.hr or 0
    )
    warnings = [f"proximal {w}" for w in near.warnings] + [f"distal {w}" for w in far.warnings]
    warnings += [
        f"at {point} the distal wave is not later: the two waves differ in shape"
        for point in POINTS
        if f"pwv_{point}" not in features
    ]
    result = Reading(
        time=far.time,
        method=METHOD,
        hr=far.hr,
        quality=round(
            min(near.quality or 0, far.quality or 0) * QUALITY_PER_WARNING ** len(timing_warnings),
            2,
        ),
        warnings=(*timing_warnings, *warnings),
        features=features,
    )
    return with_pressure(result, settings)


def _problem(near_hr: float, far_hr: float, delays: Delays, less_ms: float) -> Problem | None:
    if abs(near_hr - far_hr) > HR_AGREEMENT_BPM:
        return "heart rates differ", (
            f"the two sites give {near_hr:.0f} and {far_hr:.0f} bpm. Refit both sensors."
        )
    if problem := too_few_pairs(delays):
        return problem
    if (lag := float(np.median(delays["msus"]))) < _SIMULTANEOUS_S:
        less = f", less a channel delay of {less_ms:.1f} ms" if less_ms else ""
        return "distal site leads", (
            f"its pulse is not later ({1000 * lag:+.1f} ms{less}). Are the two channels swapped?"
        )
    return None


def _range_warnings(ptt_ms: float) -> list[str]:
    """Return a warning if the transit time is outside the physiological range."""
    opening = f"not physiological: a transit time of {ptt_ms:.1f} ms"
    if ptt_ms < _SHORTEST_MS:
        return [
            f"{opening} is too short. Are the sensors on two sites, one further from the heart?"
        ]
    if ptt_ms > _LONGEST_MS:
        return [f"{opening} is too long. Is one channel delayed, or are its beats paired wrongly?"]
    return []


def _features(delays: Delays, settings: PttSettings) -> dict[str, float]:
    """Return the mean and SD of the transit time (ms) and the velocity (m/s) at each landmark."""
    published, length = settings.preset == "published", settings.arm_length
    kept = delays if published else {p: without_outliers(d) for p, d in delays.items()}
    features = {"arm_length": length, "beats": float(len(delays["msus"]))}
    features |= summary(METHOD, kept, settings.distal_delay_ms)
    for point, times in kept.items():
        if (mean := float(times.mean())) <= 0:
            continue
        # A mean of each beat's speed is thrown far by one transit time near zero.
        speed, speed_sd = length / mean, length * float(times.std(ddof=1)) / mean**2
        if published:
            speeds = length / times[times > 0]
            speed, speed_sd = float(speeds.mean()), float(speeds.std())
        features |= {f"pwv_{point}": speed, f"pwv_{point}_sd": speed_sd}
    return features
