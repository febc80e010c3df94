"""Find the faults of a pulse wave, such as clipping or movement, and give advice for each."""

from typing import Literal

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.beats.detection import Beats
from pulserig_nodes.methods.beats.non_ppg import is_artificial, is_ecg
from pulserig_nodes.methods.beats.trains import FEWEST_BEATS
from pulserig_nodes.methods.beats.wave import running_median

State = Literal["good", "ECG", "artificial", "no contact", "clipping", "movement", "weak pulse"]

ADVICE: dict[State, str] = {
    "ECG": "this is an ECG, not a pulse wave. Give the PPG instead, "
    "or give both to `pulserig analyze pat`",
    "artificial": "the wave has a machine's shape, not a pulse's. "
    "Is it a test signal, or a lamp's flicker? Shield the sensor from light",
    "no contact": "there is no pulse. Put the sensor on the skin",
    "clipping": "the signal hits the end of the sensor's range. Lower the gain or the LED current",
    "movement": "the signal jolts or changes size. Rest the hand, and keep the pressure even",
    "weak pulse": "it barely stands out of the noise. Warm the hand, and press less",
}

_LEAST_COVERED = 0.1
"""Beats that cover less than this share of the time were found by chance."""
_JOLT_FACTOR = 4.0
"""A second whose range is this many times the height of the larger beats holds a jolt."""
_JOLT_FACTOR_IF_BEATS_LOST = 2.0
"""In a second whose beats were lost, this factor is enough."""
_MOVEMENT_SHARE = 0.08
"""Jolts in a smaller share of the seconds cost a few beats, and leave the reading as it is."""
_SIZE_SWING = 3.2
"""Breathing and the vessels' tone change the pulse's size by less than this factor."""
_CLIPPED_TOP = 0.04
"""A rounded peak cannot put more than this share of the samples at the very top."""
_CLIPPED_FOOT = 0.25
"""A larger share of the samples may lie at the very bottom, where a slow pulse lingers."""
_CLEAN_LIKENESS = 0.9
"""Beats that are less alike than this are noisy."""
_FAINT_PERFUSION = 0.0005
"""A pulse under this share of the light is near a sensor's noise."""


def has_pulse(times: Array, beats: Beats) -> bool:
    """Return whether there are enough beats, over enough of the time, to rule out chance."""
    least_s = _LEAST_COVERED * float(np.ptp(times)) if len(times) else 0.0
    return len(beats) >= FEWEST_BEATS and beats.covered_s > least_s


def find_faults(
    times: Array, values: Array, beats: Beats, *, even_gain: bool = True
) -> list[State]:
    """Return the faults of a pulse wave, the worst first. A good signal has none.

    Without `even_gain`, a change in the pulse's size does not count as movement.
    """
    if is_ecg(times, values):
        return ["ECG"]
    if not has_pulse(times, beats):
        _, swings = _swing_by_second(times, values)
        jolts = len(swings) > 2 and swings.max() > _JOLT_FACTOR * np.median(swings) > 0
        return ["movement" if jolts else "no contact"]
    if is_artificial(beats):
        return ["artificial"]
    heights = beats.features["systolic_amplitude"][beats.clean]
    small, usual, large = np.percentile(running_median(heights, 7), [10, 50, 90])
    # An irregular heart fills unevenly, so its beats differ in size.
    resized = even_gain and not beats.irregular and large > _SIZE_SWING * small
    top, foot = (values.min(), values.max()) if beats.inverted else (values.max(), values.min())
    found: dict[State, bool | np.bool_] = {
        "clipping": (values == top).mean() > _CLIPPED_TOP
        or (values == foot).mean() > _CLIPPED_FOOT,
        "movement": resized or _jolted_share(times, values, beats, heights) >= _MOVEMENT_SHARE,
        "weak pulse": np.median(beats.likeness) < _CLEAN_LIKENESS
        or usual < _FAINT_PERFUSION * abs(values.mean()),
    }
    return [state for state, applies in found.items() if applies]


def _jolted_share(times: Array, values: Array, beats: Beats, heights: Array) -> float:
    """Return the share of the seconds that hold a jolt.

    The count starts at the first clean beat, because before it the finger was being placed.
    """
    clean = beats.msus[beats.clean]
    placed = np.searchsorted(times, clean[0])
    starts, swings = _swing_by_second(times[placed:], values[placed:])
    middles = starts + 0.5
    lost = ~np.append(beats.regular, False)[np.searchsorted(beats.msus, middles) - 1]
    full = np.interp(
        middles, clean, scipy.ndimage.percentile_filter(heights, 70, 15, mode="mirror")
    )
    return float((swings > np.where(lost, _JOLT_FACTOR_IF_BEATS_LOST, _JOLT_FACTOR) * full).mean())


def _swing_by_second(times: Array, values: Array) -> tuple[Array, Array]:
    """Return the start time of each second, and the range of the values in it."""
    if not len(times):
        return times, values
    starts = np.unique(np.searchsorted(times, np.arange(times[0], times[-1] + 1e-9)))
    starts = starts[starts < len(times)]
    return times[starts], np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
