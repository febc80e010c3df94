"""Build the envelope of a fingertip's pulse against its force, and read the points on it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy
from pydantic import Field

from pulserig import Array, MethodSettings, Reading, Refusal
from pulserig.toolkit import interval_around, with_pressure
from pulserig_nodes.methods.beats.upstrokes import polarity_score
from pulserig_nodes.methods.beats.wave import Wave
from pulserig_nodes.methods.finger_press.press import find_ramps, on_grid, press_problem
from pulserig_nodes.methods.oscillometric.envelope import Envelope, derivative
from pulserig_nodes.methods.oscillometric.pulses import Pulses, find_pulses
from pulserig_nodes.methods.oscillometric.sweeps import RATE_HZ, clean_trace, smooth
from pulserig_nodes.samples import (
    Problem,
    Samples,
    finite_samples,
    mean_rate,
    refusal,
    sampling_problem,
)

METHOD = "finger-press"

_LOWEST_RATE_HZ = 4.0
_SHORTEST_S = 8.0
_COARSE_HZ = 15.0
"""A PPG with a lower sample rate is coarse: it does not show a pulse's shape."""
_DISTURBED_REFUSE, _DISTURBED_WARN = 0.5, 0.2
_COARSE_MIN_REGULARITY = 0.9
_COARSE_FEWEST_PULSES = 10
_COARSE_GAP_S = 0.6  # long enough to hide a beat; ragged samples lie closer
_FLAG_SBP, _FLAG_DBP = 120, 80
# The force may be in any unit, so the press is stretched over the span of a cuff's sweep.
_AS_CUFF_MMHG = (30.0, 200.0)

_NO_PULSE = "no pulse", "no steady heartbeats show. Centre the fingertip, and keep it still."
_NO_PRESS = (
    "no press",
    "the force never rises far. Start with a light touch, and press slowly harder.",
)
_NO_RELEASE = "no release", "the force never falls slowly. Press hard, and let go over about 30 s."


class FingerPressSettings(MethodSettings):
    """The settings of the method `finger-press`."""

    calibration_kinds = ("finger-press", "bp")

    sbp_ratio: float = Field(default=0.55, ge=0.2, le=0.95)
    """The pulse's height at systolic pressure, as a share of its greatest height."""
    dbp_ratio: float = Field(default=0.85, ge=0.2, le=0.95)
    """The pulse's height at diastolic pressure, as a share of its greatest height."""
    direction: Literal["auto", "press", "release"] = "auto"
    """Whether the rising force is read, or a slow release. `auto` prefers the press."""
    preset: Literal["default", "published"] = "default"
    """`published` takes the envelope from a narrow band-pass and a 12th-order polynomial."""


@dataclass(frozen=True)
class Press:
    """The result of `measure_finger_press`, with the envelope that it was read from."""

    result: Reading | Refusal
    """The reading, with its features in the unit of the force, or the reason why there is none."""
    forces: Array | None = None
    """The force under each pulse that was used, in rising order, or None without heartbeats."""
    heights: Array | None = None
    """The height of each of those pulses, scaled so that the envelope's top is near 1."""
    envelope: tuple[Array, Array] | None = None
    """The envelope as a pair (forces, smoothed heights), or None without heartbeats."""
    span_s: tuple[float, float] | None = None
    """The start and end of the press or release in seconds, or None if none could be read."""


def measure_finger_press(
    force: Samples,
    ppg: Samples,
    settings: FingerPressSettings | None = None,
) -> Press:
    """Find the forces at which a pressed fingertip's pulse grows and fades.

    `force` and `ppg` are each a pair (times, values), with the times in seconds on one clock and
    the values in any unit. The features are in the unit of the force. With a calibration in
    `settings`, the reading also has a blood pressure in mmHg.

    Return a `Press`, which holds the reading or the refusal, and the envelope.
    """
    settings = settings or FingerPressSettings()
    (force_times, forces), (times, light) = finite_samples(*force), finite_samples(*ppg)
    if problem := sampling_problem(times, _LOWEST_RATE_HZ, _SHORTEST_S) or sampling_problem(
        force_times, 0, _SHORTEST_S
    ):
        return Press(refusal(METHOD, times, problem))
    grid, forces = on_grid(times, force_times, forces)
    found = []
    for part, is_release in find_ramps(forces, settings.direction):
        inside = (times >= grid[part.start]) & (times <= grid[part.stop])
        rising = forces[part][::-1] if is_release else forces[part]
        if problem := press_problem(rising) or sampling_problem(times[inside], 0, _SHORTEST_S / 2):
            press = Press(refusal(METHOD, times, problem))
        else:
            press = _read(times[inside], light[inside], grid, forces, settings)
        if is_release and isinstance(press.result, Reading):
            press = replace(press, result=replace(press.result, direction="release"))
        found.append(press)
    if not found:
        return Press(
            refusal(METHOD, times, _NO_RELEASE if settings.direction == "release" else _NO_PRESS)
        )
    return ([press for press in found if isinstance(press.result, Reading)] or found)[-1]


def _read(
    times: Array, light: Array, grid: Array, forces: Array, settings: FingerPressSettings
) -> Press:
    """Read one press or release with oscillometry, using the force as the cuff's pressure."""
    span, coarse = (float(times[0]), float(times[-1])), mean_rate(times) < _COARSE_HZ
    # Coarse samples do not show the polarity. Assume a reflective sensor, which falls in systole.
    light = -light if coarse or polarity_score(Wave.of(times, light)) < 0 else light
    fine = np.arange(times[0], times[-1], 1 / RATE_HZ)
    trace = (
        clean_trace(fine, np.interp(fine, times, light)) if coarse else clean_trace(times, light)
    )
    if coarse:
        trace = replace(trace, missing=interval_around(times, trace.times) > _COARSE_GAP_S)
    pulses = find_pulses(trace)
    if not pulses or pulses.crest <= 1e-9 * np.abs(light).max():
        return Press(refusal(METHOD, times, _NO_PULSE), span_s=span)

    if coarse:  # the samples' own timing would make beats seem early
        pulses = replace(pulses, early=np.zeros_like(pulses.early))
    under = np.interp(pulses.times, grid, smooth(forces, 0.4))
    scale = np.polynomial.polyutils.mapparms((under.min(), under.max()), _AS_CUFF_MMHG)
    published = settings.preset == "published"
    if published:
        pulses = replace(pulses, heights=_published_heights(trace.times, trace.pressure, pulses))
    pulses = replace(
        pulses, pressures=scale[0] + scale[1] * under, heights=pulses.heights / pulses.crest
    )
    # Coarse samples scatter the pulses' times and heights, and leave only their likeness.
    is_alike = (
        coarse
        and pulses.regularity >= _COARSE_MIN_REGULARITY
        and pulses.usable.sum() >= _COARSE_FEWEST_PULSES
    )
    if not (pulses.are_heartbeats or is_alike):
        return Press(refusal(METHOD, times, _NO_PULSE), span_s=span)

    def as_force(pressure: Array | float) -> Array:
        return np.asarray((pressure - scale[0]) / scale[1])

    envelope = Envelope.of(pulses, polynomial_order=12 if published else None)
    points = _points(pulses, envelope, settings)
    if isinstance(points, dict):
        features = {name: float(as_force(pressure)) for name, pressure in points.items()}
        result: Reading | Refusal = _reading(span[1], pulses, features, coarse, settings)
    else:
        result = refusal(METHOD, times, points)
    pressures, heights = pulses.by_pressure()
    curve = as_force(envelope.pressures), envelope.heights
    return Press(result, as_force(pressures), heights, curve, span)


def _published_heights(times: Array, light: Array, pulses: Pulses) -> Array:
    """Return each pulse's height as the paper does, from peak to trough of a narrow band."""
    for hz, kind in ((1.8, "highpass"), (4.3, "lowpass")):
        sections = scipy.signal.butter(8, hz, kind, fs=RATE_HZ, output="sos")  # type: ignore[call-overload]
        light = scipy.signal.sosfiltfilt(sections, light)
    distance = max(0.7 * float(np.median(pulses.intervals)) * RATE_HZ, 1)
    upper, lower = (scipy.signal.find_peaks(sign * light, distance=distance)[0] for sign in (1, -1))
    sides = (np.interp(pulses.times, times[at], light[at]) for at in (upper, lower))
    return np.asarray(np.subtract(*sides))


def _points(
    pulses: Pulses, envelope: Envelope, settings: FingerPressSettings
) -> dict[str, float] | Problem:
    """Return the points on the envelope by feature name, or why they cannot be read."""
    if pulses.disturbed_share > _DISTURBED_REFUSE:
        return "too much movement", "jolts hide the pulses. Rest the hand, and press evenly."
    sbp = envelope.above.crossing(settings.sbp_ratio)
    dbp = envelope.below.crossing(settings.dbp_ratio)
    if sbp is None:
        return "press too light", "the pulse had not faded at the highest force. Press harder."
    if dbp is None:
        return (
            "press began too hard",
            "the pulse was still strong at the lowest force. Touch more lightly.",
        )
    slope = derivative(envelope)
    return {
        "ratio_sbp": sbp,
        "ratio_dbp": dbp,
        "derivative_sbp": slope.sbp,
        "derivative_dbp": slope.dbp,
        "peak": envelope.peak_pressure,
    }


def _reading(
    time: float,
    pulses: Pulses,
    features: dict[str, float],
    coarse: bool,
    settings: FingerPressSettings,
) -> Reading:
    disturbed = pulses.disturbed_share
    warnings = []
    if disturbed > _DISTURBED_WARN:
        warnings.append(f"movement spoilt {disturbed:.0%} of the pulses")
    if coarse:
        warnings.append(f"under {_COARSE_HZ:g} samples a second, the pulses' heights are rough")
    reading = Reading(
        time=time,
        method=METHOD,
        hr=round(pulses.heart_rate, 1),
        quality=round(pulses.regularity * (1 - disturbed), 2),
        warnings=tuple(warnings),
        features=features,
    )
    reading = with_pressure(reading, settings)
    if reading.sbp is None or reading.dbp is None:
        return reading
    flagged = round(reading.sbp) >= _FLAG_SBP or round(reading.dbp) >= _FLAG_DBP
    flag = f"pre-hypertension flag: at or above {_FLAG_SBP}/{_FLAG_DBP}. Check with a cuff"
    return replace(
        reading,
        warnings=(*reading.warnings, flag) if flagged else reading.warnings,
        features={**reading.features, "prehypertension": float(flagged)},
    )
