"""Find where a force sensor's raw value held still, whatever its unit, sign and offset."""

from collections.abc import Sequence

import numpy as np

from pulserig import Array

LOOK_BACK_S = 1.5
"""How long before the key press the operator may have read the scale."""
STEADY_S = 0.5
"""How long the force must be steady. A finger can hold a force for this long."""
MIN_RATE = 6.0
"""The lowest usable sample rate in Hz. Below it, half a second has too few samples to judge."""

_NOISE_FACTOR = 3.0
"""Noise alone stays within this many times the sensor's resolution."""
_STEADY_SHARE = 0.02
"""The SD allowed, as a share of the value's span. A finger trembles by about half of this."""
_GARBLED_PERCENT = 1
"""The percentage of samples at each extreme that may be garbled, and so is not in the span."""


def steady_stretch(
    times: Array, raw: Array, end: float, earlier: Sequence[float] = ()
) -> tuple[float, float] | None:
    """Return the start time and mean of the steadiest half second just before `end`.

    Return None if even that is not steady. The tolerance comes from the noise and span of all of
    `raw`, and from the raw values of `earlier` points.
    """
    starts = np.arange(end - STEADY_S, end - LOOK_BACK_S, -0.05).tolist()
    windows = {start: raw[(times >= start) & (times < start + STEADY_S)] for start in starts}
    windows = {
        start: window for start, window in windows.items() if len(window) >= MIN_RATE * STEADY_S
    }
    if not windows:
        return None
    resolution = _resolution(raw)
    span = np.ptp([*np.percentile(raw, [_GARBLED_PERCENT, 100 - _GARBLED_PERCENT]), *earlier])
    tolerance = max(_NOISE_FACTOR * resolution, _STEADY_SHARE * span)
    # An earlier window may be of another force, so it wins only if it is clearly steadier.
    start = min(windows, key=lambda at: (windows[at].std() + resolution) * (1 + 2 * (end - at)))
    level, recent = float(windows[start].mean()), float(windows[max(windows)].mean())
    is_still = windows[start].std() <= tolerance and abs(recent - level) <= 3 * tolerance
    return (start, level) if is_still else None


def _resolution(raw: Array) -> float:
    """Return the least change that the sensor can show: its step, or its noise if that is more."""
    steps = np.diff(np.unique(raw))
    if not len(steps):
        return 1.0  # a constant is still by any measure
    # Second differences remove a steady ramp. Their median size is 1.65 times white noise's SD.
    noise = np.median(np.abs(np.diff(raw, 2))) / 1.65
    return float(max(steps.min(), noise))
