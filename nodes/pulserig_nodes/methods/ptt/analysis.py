"""Pulse transit time between two sites, and the speed of the wave."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from pulserig import Array, MethodSettings, Reading, Refusal
from pulserig.toolkit import with_pressure
from pulserig_nodes.methods.beats.detection import POINTS, Beats, BeatSettings
from pulserig_nodes.methods.beats.pulse import measure_pulse
from pulserig_nodes.samples import Problem, Samples

METHOD = "ptt"
HR_AGREEMENT_BPM = 10.0

_FEWEST_PAIRS = 4
_SAME_BEAT_S, _OUTLIER_SDS, _FINEST_S = 0.12, 3.5, 0.001


class PttSettings(MethodSettings):
    calibration_kinds = ("ptt", "bp")

    arm_length: float = Field(default=0.7, ge=0.1, le=2)
    """In metres. The wave's speed is this over the transit time."""
    proximal_channel: str | None = None
    """In a launch, the channel nearer to the heart. By default `ear`, or else the only one."""
    distal_channel: str | None = None
    """By default `finger`, or else the only one."""
    preset: Literal["default", "published"] = "default"
    """`published` pairs beats by their index and keeps outliers."""


@dataclass(frozen=True)
class Transit:
    result: Reading | Refusal
    proximal: Beats
    distal: Beats
    times: Array
    """Of each pair of beats."""
    delays: dict[str, Array]
    """For each point, each pair's transit time in seconds."""


def measure_ptt(
    proximal: Samples,
    distal: Samples,
    settings: PttSettings | None = None,
) -> Transit:
    """Each site is given as (times, values), on one clock."""
    settings = settings or PttSettings()
    published, detection = settings.preset == "published", BeatSettings(preset=settings.preset)
    near, far = measure_pulse(*proximal, detection), measure_pulse(*distal, detection)
    times, delays = pair_beats(near.beats, far.beats, by_index=published)
    result = _result(near.result, far.result, delays, settings)
    return Transit(result, near.beats, far.beats, times, delays)


def pair_beats(
    near: Beats, far: Beats, *, by_index: bool = False
) -> tuple[Array, dict[str, Array]]:
    """Each pair's time, and the delay at each point."""
    first = second = np.arange(min(len(near), len(far)))
    if len(first) and not by_index:
        nearest = np.searchsorted((far.msus[1:] + far.msus[:-1]) / 2, near.msus)
        lags = far.msus[nearest] - near.msus
        # A beat whose partner was lost finds its neighbour's, a whole beat off.
        first = np.flatnonzero(np.abs(lags - np.median(lags)) < _SAME_BEAT_S)
        second = nearest[first]
    delays = {p: getattr(far, p)[second] - getattr(near, p)[first] for p in POINTS}
    return near.msus[first], delays


def _result(
    near: Reading | Refusal, far: Reading | Refusal, delays: dict[str, Array], settings: PttSettings
) -> Reading | Refusal:
    for site, pulse in (("proximal", near), ("distal", far)):
        if isinstance(pulse, Refusal):
            return replace(pulse, method=METHOD, advice=f"at the {site} site, {pulse.advice}")
    assert isinstance(near, Reading)
    assert isinstance(far, Reading)
    if problem := _problem(near.hr or 0, far.hr or 0, delays["msus"]):
        return Refusal(time=far.time, method=METHOD, cause=problem[0], advice=problem[1])

    features = {"arm_length": settings.arm_length, "beats": float(len(delays["msus"]))}
    for point in POINTS:
        features |= _statistics(point, delays[point], settings)
    for site, reading in (("proximal", near), ("distal", far)):
        features |= {f"{site}_{name}": value for name, value in reading.features.items()}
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
        quality=min(near.quality or 0, far.quality or 0),
        warnings=tuple(warnings),
        features=features,
    )
    return with_pressure(result, settings)


def _problem(near_hr: float, far_hr: float, delays: Array) -> Problem | None:
    if abs(near_hr - far_hr) > HR_AGREEMENT_BPM:
        return "heart rates differ", (
            f"the two sites give {near_hr:.0f} and {far_hr:.0f} bpm. Refit both sensors."
        )
    if len(delays) < _FEWEST_PAIRS:
        return "too few beats", f"only {len(delays)} were clean at both sites. Keep still."
    if (lag := float(np.median(delays))) < _FINEST_S / 10:
        return "distal site leads", (
            f"its pulse is not later ({1000 * lag:+.1f} ms). Are the two channels swapped?"
        )
    return None


def _statistics(point: str, delays: Array, settings: PttSettings) -> dict[str, float]:
    published = settings.preset == "published"
    if not published:
        off = np.abs(delays - np.median(delays))
        delays = delays[off <= max(_OUTLIER_SDS * 1.4826 * float(np.median(off)), _FINEST_S)]
    mean, sd = float(delays.mean()), float(delays.std(ddof=1))
    features = {f"ptt_{point}": 1000 * mean, f"ptt_{point}_sd": 1000 * sd}
    if mean <= 0:
        return features
    # A mean of each beat's speed is thrown far by one transit time near zero.
    speed, speed_sd = settings.arm_length / mean, settings.arm_length * sd / mean**2
    if published:
        speeds = settings.arm_length / delays[delays > 0]
        speed, speed_sd = float(speeds.mean()), float(speeds.std())
    return features | {f"pwv_{point}": speed, f"pwv_{point}_sd": speed_sd}
