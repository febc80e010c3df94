"""Find the steps of a cuff that is let down in steps, and take them out of its pressure."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from pulserig import Array
from pulserig_nodes.methods.oscillometric.trace import RATE_HZ, Trace, samples, smooth
from pulserig_nodes.samples import Indices, Mask

_LONGEST_DROP_S = 0.4
_SMALLEST_MMHG = 2.0
_SHORTEST_DWELL_S = 1.1  # a shorter one cannot show a pulse between the steps' own swings
_ABRUPT = 2.5  # times the mean speed; between large pulses, a steady fall reaches twice that
_SHARE_OF_FALL = 0.65  # the rest is leak
_FEWEST = 4
_RINGING_S = 0.3  # the low-pass filter announces a step this long before
_SETTLING_S = 1.1
_QUIET_SHARE = 0.4  # about this many of a sweep's steps lie where the pulses are faint
_VALVE_OPEN = 0.2  # of a step's top speed
_MARGIN_S = 0.03
_UPSTROKE_S = 0.12
_PERIODS_S = np.geomspace(0.3, 2.2, 100)
_USUAL_PERIOD_S = 0.85
_JITTER = 0.15


@dataclass(frozen=True)
class Levelled:
    """A stepped sweep as if the cuff had stayed at one pressure."""

    trace: Trace
    hidden: Mask
    """Where the valve was open, and no pulse can be seen."""


def find_steps(pressure: Array) -> Indices:
    """The middle of each step, or none unless steps make up most of the fall."""
    # A pulse falls back to where it began, and only a step goes on to a new low.
    lowest, reach = np.minimum.accumulate(pressure), samples(_LONGEST_DROP_S / 2)
    padded = np.pad(lowest, reach, mode="edge")
    falls = padded[: -2 * reach] - padded[2 * reach :]
    least = max(_SMALLEST_MMHG, _ABRUPT * float(falls.mean()))
    found = signal.find_peaks(falls, height=least, distance=samples(_SHORTEST_DWELL_S))[0]
    if len(found) < _FEWEST or falls[found].sum() < _SHARE_OF_FALL * np.ptp(lowest):
        return found[:0]
    near = (found[:, None] + np.arange(-reach, reach + 1)).clip(0, len(pressure) - 1)
    speed = np.gradient(smooth(pressure, _MARGIN_S))
    return np.asarray(near[np.arange(len(found)), speed[near].argmin(axis=1)])


def level(trace: Trace, steps: Indices) -> Levelled:
    """Every step overshoots and settles alike, as those with the faintest pulses show best."""
    slope, before = np.gradient(trace.pressure), samples(_RINGING_S)
    offsets = np.arange(-before, samples(_SETTLING_S))
    around = (steps[:, None] + offsets).clip(0, len(slope) - 1)
    responses = slope[around]
    is_open = _open_part(np.median(responses, axis=0), before)
    sizes = -responses[:, is_open].sum(axis=1, keepdims=True).clip(max=-_SMALLEST_MMHG)
    unrest = np.abs(responses / sizes)[:, ~is_open].sum(axis=1)
    quiet = unrest <= np.quantile(unrest, _QUIET_SHARE)
    usual = np.median((responses / sizes)[quiet], axis=0)

    hidden = np.zeros(len(slope), bool)
    hidden[around[:, is_open]] = True
    np.subtract.at(slope, around, _steadied(sizes) * usual)
    slope[hidden] = 0
    return Levelled(replace(trace, pressure=np.cumsum(slope)), hidden)


def intervals_across(hidden: Mask, beats: Indices, heights: Array) -> Array:
    """From each of the beats that were seen to the next, which a step may have hidden."""
    strong = beats[heights >= 0.5 * np.quantile(heights, 0.8)]
    blurred = ndimage.binary_dilation(hidden, iterations=samples(_UPSTROKE_S))
    period = min(_PERIODS_S * RATE_HZ, key=lambda period: _misfit(period, strong, blurred))
    spans, crosses = np.diff(beats), np.diff(np.cumsum(hidden)[beats]) > 0
    shared = spans / np.where(crosses, (spans / period).round().clip(1), 1)
    return np.append(shared, shared[-1])


def _misfit(period: float, beats: Indices, hidden: Mask) -> float:
    """A wrong period fits no whole number of times between two beats, or expects unseen ones."""
    spans = np.diff(beats)
    counts = (spans / period).round().clip(1).astype(int)
    expected = [
        start + span * beat // count
        for start, span, count in zip(beats, spans, counts, strict=False)
        for beat in range(1, count)
    ]
    off_beat = np.abs(spans / counts / period - 1).sum() / _JITTER
    # Steps that keep time with the heart hide every second beat, and leave only this to go by.
    unusual = abs(np.log(period / samples(_USUAL_PERIOD_S)))
    return float(off_beat + (~hidden[expected]).sum() + unusual)


def _open_part(response: Array, middle: int) -> Mask:
    slow = np.flatnonzero(response > _VALVE_OPEN * response[middle])
    first = slow[slow < middle].max(initial=0) - samples(_MARGIN_S)
    last = slow[slow > middle].min(initial=len(response)) + samples(_MARGIN_S)
    return (np.arange(len(response)) >= first) & (np.arange(len(response)) <= last)


def _steadied(sizes: Array) -> Array:
    """A pulse that comes during a step falsifies its size, but hardly its neighbours' too."""
    beside = np.pad(sizes, ((1, 1), (0, 0)), mode="edge")
    return np.asarray(np.median([beside[:-2], sizes, beside[2:]], axis=0))
