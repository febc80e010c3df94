"""Say in a few words what a column looks like."""

from dataclasses import dataclass

import numpy as np

from pulserig import Array, Reading
from pulserig.streams.timing import steady_step

_RARE_CHANGES = 0.1
"""A value that changes in fewer of the samples is the sketch's own result, or a switch."""
_WHITE = 1.1
"""Noise changes by 1.41 of its spread from sample to sample, and a signal by much less."""
_SURE_OF_A_PULSE = 0.5


@dataclass(frozen=True)
class Appearance:
    words: str
    pulse_quality: float = 0.0
    """Above 0 for a pulse."""


def appearance(times: Array, values: Array) -> Appearance:
    low, high, steps = float(values.min()), float(values.max()), np.diff(values)
    if low == high:
        return Appearance(f"a constant, {low:.7g}")
    if (values % 1 == 0).all() and (step := steady_step(values)):
        return Appearance(f"a counter, in steps of {step:.4g}")
    if pulse := _pulse(times, values):
        return pulse
    if np.count_nonzero(steps) < _RARE_CHANGES * len(steps):
        return Appearance(f"steps between {low:.7g} and {high:.7g}")
    if steps.std() > _WHITE * values.std():
        return Appearance(f"noise around {values.mean():.5g}")
    return Appearance(f"a signal from {low:.6g} to {high:.6g}")


def _pulse(times: Array, values: Array) -> Appearance | None:
    from pulserig_nodes.methods.beats.pulse import measure_pulse

    result = measure_pulse(times, values).result
    if isinstance(result, Reading) and (quality := result.quality or 0) >= _SURE_OF_A_PULSE:
        return Appearance(f"a pulse at {result.hr:.0f} bpm", quality)
    return None
