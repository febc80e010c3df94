"""Find the stretches of a cuff recording in which the pressure rises or falls steadily."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from pulserig import Array

Direction = Literal["inflation", "deflation"]

RATE_HZ = 100.0
PULSE_BAND_HZ = 6.0
MIN_SPAN_MMHG = 30.0
MIN_DURATION_S = 5.0
SLOWEST_MMHG_S = 0.5
FASTEST_MMHG_S = 20.0

_TREND_SIGMA_S = 0.6
_SPIKE_S = 0.012
_GAP_S = 0.25


@dataclass(frozen=True)
class Trace:
    """Cuff pressure on an even time grid, without spikes, hum or pump ripple."""

    times: Array
    pressure: Array
    missing: Array
    """1 where samples were lost and the pressure is only interpolated."""

    def __getitem__(self, part: slice) -> "Trace":
        return Trace(self.times[part], self.pressure[part], self.missing[part])

    @property
    def trend(self) -> Array:
        """The pressure without its pulses."""
        return smooth(self.pressure, _TREND_SIGMA_S)


@dataclass(frozen=True)
class Sweep:
    direction: Direction
    trace: Trace


def smooth(values: Array, sigma_s: float) -> Array:
    """Gaussian smoothing that carries a slope on through both ends."""
    margin = round(4 * sigma_s * RATE_HZ) + 1
    padded = np.pad(values, margin, mode="reflect", reflect_type="odd")
    return np.asarray(ndimage.gaussian_filter1d(padded, sigma_s * RATE_HZ)[margin:-margin])


def clean(times: Array, pressure: Array) -> Trace:
    """Filter at the native rate first, so that hum cannot alias into the pulse band."""
    intervals = np.diff(times)
    rate = max(1 / float(np.median(intervals[intervals > 0])), RATE_HZ)
    native = np.arange(times[0], times[-1], 1 / rate)
    despiked = ndimage.median_filter(pressure, 2 * int(_SPIKE_S * rate / 2) + 3, mode="nearest")
    low_pass = signal.butter(4, PULSE_BAND_HZ, fs=rate, output="sos")
    filtered = signal.sosfiltfilt(low_pass, np.interp(native, times, despiked))
    grid = np.arange(times[0], times[-1], 1 / RATE_HZ)
    missing = intervals[np.searchsorted(times, grid, side="right").clip(1, len(intervals)) - 1]
    return Trace(grid, np.interp(grid, native, filtered), (missing > _GAP_S).astype(float))


def sweeps_in(times: Array, pressure: Array) -> list[Sweep]:
    """Every sweep, in time order, without the fill, hold and dump around it."""
    if len(times) < 2 or times[-1] - times[0] < MIN_DURATION_S:
        return []
    trace, sweeps = clean(times, pressure), []
    for start, stop in pairwise(_turning_points(trace)):
        leg = trace[start:stop]
        if stop - start < MIN_DURATION_S * RATE_HZ:
            continue
        rising = leg.pressure[-1] > leg.pressure[0]
        steady = leg[_steady_part(np.gradient(leg.trend) * RATE_HZ * (1 if rising else -1))]
        if len(steady.times) >= MIN_DURATION_S * RATE_HZ and np.ptp(steady.trend) >= MIN_SPAN_MMHG:
            sweeps.append(Sweep("inflation" if rising else "deflation", steady))
    return sweeps


def _turning_points(trace: Trace) -> Iterator[int]:
    """The first and last sample, and each top or bottom that is left by a whole sweep's span."""
    trend, near = trace.trend, round(2 * RATE_HZ)
    turns = [
        (int(index), sign)
        for sign in (1, -1)
        for index in signal.find_peaks(sign * trend, prominence=MIN_SPAN_MMHG / 2)[0]
    ]
    yield 0
    for index, sign in sorted(turns):
        # Smoothing moves a top away from a sudden dump: place it on the pressure itself.
        start = max(index - near, 0)
        yield start + int(np.argmax(sign * trace.pressure[start : index + near]))
    yield len(trend)


def _steady_part(speed: Array) -> slice:
    """Trim from both ends whatever moves much faster or slower than the leg usually does."""
    plausible = (speed > SLOWEST_MMHG_S) & (speed < FASTEST_MMHG_S)
    if not plausible.any():
        return slice(0)
    usual = np.median(speed[plausible])
    steady = plausible & (speed > usual / 4) & (speed < usual * 3)
    lasting = np.flatnonzero(ndimage.binary_opening(steady, np.ones(round(RATE_HZ), bool)))
    return slice(lasting[0], lasting[-1] + 1) if len(lasting) else slice(0)
