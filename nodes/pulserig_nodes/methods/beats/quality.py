"""What is wrong with a pulse wave, in words."""

from typing import Literal

import numpy as np

from pulserig import Array
from pulserig_nodes.methods.beats.detection import Beats

State = Literal["good", "no contact", "clipping", "movement", "weak pulse"]

ADVICE: dict[State, str] = {
    "no contact": "there is no pulse. Put the sensor on the skin",
    "clipping": "the signal hits the end of the sensor's range. Lower the gain or the LED current",
    "movement": "the signal jolts or changes size. Rest the hand, and keep the pressure even",
    "weak pulse": "it barely stands out of the noise. Warm the hand, and press less",
}

_FEWEST_BEATS, _LEAST_COVERED = 4, 0.1
_JOLT, _SIZE_SWING = 4.0, 2.5
_CLIPPED_TOP, _CLIPPED_FOOT = 0.04, 0.25
_CLEAN_LIKENESS, _FAINT_PERFUSION = 0.9, 0.0005


def has_pulse(times: Array, beats: Beats) -> bool:
    return len(beats) >= _FEWEST_BEATS and beats.covered_s >= _LEAST_COVERED * float(np.ptp(times))


def troubles(times: Array, values: Array, beats: Beats) -> list[State]:
    """The worst first. Empty for a good signal."""
    swings = _swing_by_second(times, values)
    if not has_pulse(times, beats):
        jolts = len(swings) > 2 and swings.max() > _JOLT * np.median(swings) > 0
        return ["movement" if jolts else "no contact"]
    heights = beats.features["systolic_amplitude"]
    small, usual, large = np.percentile(heights, [10, 50, 90])
    upright = -values if beats.inverted else values
    found: dict[State, bool | np.bool_] = {
        "clipping": (upright == upright.max()).mean() > _CLIPPED_TOP
        or (upright == upright.min()).mean() > _CLIPPED_FOOT,
        "movement": swings.max() > _JOLT * usual or large > _SIZE_SWING * small,
        "weak pulse": np.median(beats.likeness) < _CLEAN_LIKENESS
        or usual < _FAINT_PERFUSION * abs(values.mean()),
    }
    return [state for state, applies in found.items() if applies]


def _swing_by_second(times: Array, values: Array) -> Array:
    if not len(times):
        return values
    starts = np.flatnonzero(np.diff((times - times[0]) // 1, prepend=-1))
    return np.asarray(np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts))
