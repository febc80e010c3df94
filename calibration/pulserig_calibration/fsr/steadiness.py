"""Find where a force sensor's raw value held still, whatever its unit, sign and offset."""

from collections.abc import Sequence

import numpy as np

from pulserig import Array

LOOK_BACK_S = 1.5
"""How long before the key the operator may have read the scale."""
STEADY_S = 0.5
"""A finger holds a force for this long."""
LEAST_RATE = 6.0
"""Samples a second. With fewer, half a second holds too few to judge."""

_STEADY_GRAINS = 3.0
"""Noise alone stays within this many times its usual size."""
_STEADY_SHARE = 0.02
"""Of the span that the value has covered. A finger trembles by about half of this."""
_GARBLED_PERCENT = 1
"""This much at either end is left out of the span."""


def steady_stretch(
    times: Array, raw: Array, end: float, earlier: Sequence[float] = ()
) -> tuple[float, float] | None:
    """The start and the mean of the stillest half second before `end`, if it is still.

    All of `raw`, and the values of `earlier` points, show what is little for this sensor.
    """
    starts = np.arange(end - STEADY_S, end - LOOK_BACK_S, -0.05).tolist()
    windows = {start: raw[(times >= start) & (times < start + STEADY_S)] for start in starts}
    windows = {
        start: window for start, window in windows.items() if len(window) >= LEAST_RATE * STEADY_S
    }
    if not windows:
        return None
    grain = _grain(raw)
    span = np.ptp([*np.percentile(raw, [_GARBLED_PERCENT, 100 - _GARBLED_PERCENT]), *earlier])
    slack = max(_STEADY_GRAINS * grain, _STEADY_SHARE * span)
    # A later stretch wins unless an earlier one is clearly stiller, as it may be of another force.
    start = min(windows, key=lambda at: (windows[at].std() + grain) * (1 + 2 * (end - at)))
    level, recent = float(windows[start].mean()), float(windows[max(windows)].mean())
    is_still = windows[start].std() <= slack and abs(recent - level) <= 3 * slack
    return (start, level) if is_still else None


def _grain(raw: Array) -> float:
    """The least change that the sensor can show: its step, or its noise if that is more."""
    steps = np.diff(np.unique(raw))
    if not len(steps):
        return 1.0  # a constant is still by any measure
    # Second differences hold none of a steady push, and their median is 1.65 times a white noise.
    noise = np.median(np.abs(np.diff(raw, 2))) / 1.65
    return float(max(steps.min(), noise))
