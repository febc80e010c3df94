"""Measure one oxygen saturation for a stretch of red and infrared light."""

from dataclasses import dataclass, replace

import numpy as np

from pulserig import Array, Curve, Reading, Refusal
from pulserig.toolkit import TimedSettings
from pulserig_nodes.methods.beats.pulse import measure_pulse
from pulserig_nodes.methods.spo2.ratio import (
    TEXTBOOK,
    WINDOW_S,
    Spo2Settings,
    has_level,
    ratio_of_ratios,
    ratio_warnings,
    saturation,
)
from pulserig_nodes.samples import Problem, Samples, finite_samples, refusal

METHOD = "spo2"

_HOP_S = WINDOW_S / 2
_STEADY_POINTS = 5.0
"""A saturation that varies by more percentage points than this is unsteady. A desaturation is a
fall of 3 or 4 points, and one window's own error is 1 or 2.
"""
_LEAST_READ = 0.5
"""If a smaller share of the windows has a ratio, the reading may not represent the whole signal."""
_SURELY_SWAPPED = 1.6
"""This ratio is 70 % on the textbook curve, where oximeters end. Its inverse is a healthy 94 %."""
_SAME_SIGNAL = 1e-6
"""The ratio of two different signals is never this close to 1."""


class OximetrySettings(Spo2Settings, TimedSettings):
    """The settings of the method `spo2`."""

    swap_red_ir: bool = False
    """Whether the two colours are exchanged in the signals. A calibration may set it."""


@dataclass(frozen=True)
class Oximetry:
    """The result of `measure_spo2`, with the ratio and saturation of each window."""

    result: Reading | Refusal
    """The reading, with its `spo2` in percent, or the reason why there is none."""
    times: Array
    """The middle of each window, in seconds. The windows last 8 s, and overlap by half."""
    ratios: Array
    """Each window's ratio of the red pulse's depth to the infrared's, or NaN if it has none."""
    spo2: Array
    """Each window's saturation in percent, or NaN if it has none."""


def measure_spo2(red: Samples, ir: Samples, settings: OximetrySettings | None = None) -> Oximetry:
    """Measure oxygen saturation from a red and an infrared pulse wave.

    `red` and `ir` are each a pair (times, values), with the times in seconds on one clock. The
    values must be unfiltered, so that they keep their steady level. A calibration in `settings`
    replaces the textbook curve.

    Return an `Oximetry`, which holds the reading or the refusal, and each window's saturation. The
    reading is the median over windows of 8 s.
    """
    settings = settings or OximetrySettings()
    red, ir = (ir, red) if settings.swap_red_ir else (red, ir)
    (red_times, reds), (times, irs) = finite_samples(*red), finite_samples(*ir)
    reds = np.interp(times, red_times, reds) if len(reds) else np.zeros(len(times))
    middles, windows = _windows(times)
    ratios = np.array([ratio_of_ratios(times[w], reds[w], irs[w]) for w in windows], float)
    spo2 = np.array([saturation(settings.curve, ratio) for ratio in ratios], float)

    result = replace(measure_pulse(times, irs).result, method=METHOD)
    if isinstance(result, Reading):
        have_level = [has_level(reds[window]) and has_level(irs[window]) for window in windows]
        if problem := _why_no_ratio(ratios, have_level) or _why_no_saturation(ratios, settings):
            result = refusal(METHOD, times, problem)
        else:
            perfusion = 100 * result.features["systolic_amplitude"] / float(np.median(irs))
            result = _reading(result, ratios, perfusion, settings)
    return Oximetry(result, middles, ratios, spo2)


def _windows(times: Array) -> tuple[Array, list[slice]]:
    """Return the middle time and the slice of each window that holds samples.

    A signal that is shorter than a window makes one.
    """
    if not len(times):
        return times, []
    starts = np.arange(times[0], max(times[-1] - WINDOW_S, times[0]) + _HOP_S / 2, _HOP_S)
    edges = np.searchsorted(times, np.column_stack([starts, starts + WINDOW_S]))
    has_samples = edges[:, 1] > edges[:, 0]
    return starts[has_samples] + WINDOW_S / 2, [slice(*pair) for pair in edges[has_samples]]


def _why_no_ratio(ratios: Array, have_level: list[bool]) -> Problem | None:
    if np.isfinite(ratios).any():
        return None
    if np.mean(have_level) < _LEAST_READ:
        return "no steady level", (
            "a colour holds only its pulse (AC), and the ratio also needs its level (DC). "
            "Record the sensor's raw counts, unfiltered."
        )
    return "no shared pulse", (
        "red does not pulse with infrared. Is its LED on, and not saturating the sensor?"
    )


def _why_no_saturation(ratios: Array, settings: OximetrySettings) -> Problem | None:
    ratio, curve = float(np.nanmedian(ratios)), settings.curve
    if np.nanmax(np.abs(ratios - 1)) < _SAME_SIGNAL:
        return "same signal", "red and infrared are copies of one signal. Give one of each."
    if _is_swapped(curve, ratio):
        other_way = "false" if settings.swap_red_ir else "true"
        return "colours swapped", (
            f"red pulses {ratio:.1f} times as deep as infrared, which would take a saturation "
            f"too low to measure. If they are swapped, set swap_red_ir={other_way}."
        )
    if saturation(curve, ratio) is None:
        return "impossible ratio", (
            f"{ratio:.2f} gives no possible SpO2. Are these raw red and infrared counts, "
            "and is the sensor shaded?"
        )
    return None


def _is_swapped(curve: Curve, ratio: float) -> bool:
    """Return whether the ratio is too high to be true, while its inverse is possible."""
    return ratio > max(_SURELY_SWAPPED, curve.valid[1]) and saturation(curve, 1 / ratio) is not None


def _reading(
    pulse: Reading, ratios: Array, perfusion: float, settings: OximetrySettings
) -> Reading:
    ratio, read = float(np.nanmedian(ratios)), float(np.isfinite(ratios).mean())
    warnings = [*ratio_warnings(settings.curve, ratio), *pulse.warnings]
    if read < _LEAST_READ:
        warnings.append(f"the two colours share a pulse for only {read:.0%} of the time")
    ends = [saturation(settings.curve, end) for end in np.nanpercentile(ratios, [90, 10])]
    if (highest := ends[1] or 100) - (lowest := ends[0] or 0) > _STEADY_POINTS:
        warnings.append(f"unsteady: this is the median of {lowest:.0f} to {highest:.0f} %")
    features = {
        "ratio": ratio,
        "ratio_sd": float(np.nanstd(ratios)),
        "perfusion_percent": perfusion,
        "calibrated": float(settings.curve is not TEXTBOOK),
    }
    return replace(
        pulse,
        spo2=round(saturation(settings.curve, ratio) or 0, 1),
        quality=round(min(pulse.quality or 0, read), 2),
        warnings=tuple(warnings),
        features=features | ({"swap_red_ir": 1.0} if settings.swap_red_ir else {}),
    )
