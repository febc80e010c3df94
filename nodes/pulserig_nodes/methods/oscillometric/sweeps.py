"""Clean a cuff's pressure, and find its sweeps, its cycles and any steps in a sweep.

A leg is a rise or a fall of the pressure between two turning points. A sweep is the steady part of
a leg, without the quick fill, the hold, or the dump when the valve opens wide. A cycle is an
inflation and the deflation after it. Pressures are in mmHg.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.samples import SD_PER_MAD, Indices, Mask

RATE_HZ = 100.0
_PULSE_BAND_HZ = 6.0

_TREND_SIGMA_S = 0.6
_SPIKE_S = 0.012
_GAP_S = 0.25


@dataclass(frozen=True)
class CuffTrace:
    """Cuff pressure on an even time grid, without spikes, hum or pump ripple."""

    times: Array
    pressure: Array
    missing: Mask
    """For each sample, whether it lies in a gap and is only interpolated."""
    hiss: Array
    """The band just above that of the pulses. It is as wide, so it holds as much white noise."""

    def __getitem__(self, part: slice) -> "CuffTrace":
        return CuffTrace(self.times[part], self.pressure[part], self.missing[part], self.hiss[part])

    @property
    def trend(self) -> Array:
        """The pressure without its pulses."""
        return smooth(self.pressure, _TREND_SIGMA_S)

    @property
    def noise(self) -> float:
        """The standard deviation of the sensor's noise that is left in `pressure`."""
        return SD_PER_MAD * float(np.median(np.abs(self.hiss)))


def samples(seconds: float) -> int:
    """Convert seconds to a number of samples at `RATE_HZ`."""
    return round(seconds * RATE_HZ)


def smooth(values: Array, sigma_s: float) -> Array:
    """Smooth with a Gaussian of `sigma_s` seconds, continuing the slope through both ends."""
    margin = samples(4 * sigma_s) + 1
    padded = np.pad(values, margin, mode="reflect", reflect_type="odd")
    return np.asarray(scipy.ndimage.gaussian_filter1d(padded, sigma_s * RATE_HZ)[margin:-margin])


def clean_trace(times: Array, pressure: Array) -> CuffTrace:
    """Remove spikes, keep only the pulse band and below, and resample to `RATE_HZ`.

    The filters run at the native rate or above, so that hum cannot alias into the pulse band.
    """
    intervals = np.diff(times)
    rate = max(1 / float(np.median(intervals[intervals > 0])), RATE_HZ)
    native = np.arange(times[0], times[-1], 1 / rate)
    despiked = scipy.ndimage.median_filter(
        pressure, 2 * int(_SPIKE_S * rate / 2) + 3, mode="nearest"
    )
    even = np.interp(native, times, despiked)
    grid = np.arange(times[0], times[-1], 1 / RATE_HZ)

    def below(hz: float) -> Array:
        low_pass = scipy.signal.butter(4, hz, fs=rate, output="sos")
        return np.asarray(np.interp(grid, native, scipy.signal.sosfiltfilt(low_pass, even)))

    filtered = below(_PULSE_BAND_HZ)
    around = intervals[np.searchsorted(times, grid, side="right").clip(1, len(intervals)) - 1]
    return CuffTrace(grid, filtered, around > _GAP_S, below(2 * _PULSE_BAND_HZ) - filtered)


# Steps: some cuffs deflate in steps, and dwell at each level in between.

_STEP_WINDOW_S = 0.4  # long enough to bridge a pulse that comes during a step
_LEAK_QUANTILE = 0.3  # the valve is shut for longer than this share of the time
_SMALLEST_STEP_MMHG = 2.0
_SHORTEST_PERIOD_S = 1.15  # quicker steps leave no room for a pulse between them
_LONGEST_STEP_S = 3.0  # a slow valve takes a second or two for a step
_FEWEST_STEPS = 4
_SHARE_OF_FALL = 0.35  # steps make at least this share of a deflation, and the rest is leak
_SHARE_OF_RISE = 0.85  # a pump's strokes make at least this share of an inflation
_SHARE_OF_TIME = 0.45  # steps take at most this share of the time
_DWELL_SPEED = 0.35  # in a dwell, the pressure falls at under this share of a step's speed
_MIN_DWELL_SHARE = 0.8  # at least this share of the pauses between steps must be dwells
_LATEST_START_SHARE = 0.3
"""The second step begins within this share of the fall. Pulses make a staircase too, but not at
the top of the sweep, where they are faint.
"""
_MAX_REBOUND = 0.6
"""After a step, the pressure comes back by at most this share of it. A pulse, in contrast, first
rises by as much as it falls.
"""
_VALVE_OPEN = 0.2  # the valve counts as open above this share of a step's top speed
_MARGIN_S = 0.03
_RINGING_S = 0.2  # the low-pass filter rings for this long before a step
_SETTLING_S = 0.9
_QUIET_SHARE = 0.4  # about this share of a sweep's steps lie where the pulses are faint
_UPSTROKE_S = 0.12
_BEAT_PERIODS_S = np.geomspace(0.3, 2.2, 100)
_USUAL_PERIOD_S = 0.85
_JITTER = 0.15


@dataclass(frozen=True)
class Levelled:
    """A stepped deflation with its steps removed, as if the cuff had stayed at one pressure."""

    trace: CuffTrace
    hidden: Mask
    """For each sample, whether the valve was open, so that no pulse can be seen."""


def _find_strokes(pressure: Array) -> Indices:
    """Find a pump's strokes in a rising pressure, as `_find_steps` does in a falling one.

    Tall pulses on a slow pump make steps too, but those account for only part of the rise.
    """
    return _find_steps(-pressure, _SHARE_OF_RISE)


def _find_steps(pressure: Array, share: float = _SHARE_OF_FALL) -> Indices:
    """Return a row for each step of a falling pressure, with its first and last sample.

    There are no rows unless the steps form a staircase and make at least `share` of the fall.
    """
    # A pulse falls back to where it began, and only a step goes on to a new low.
    lowest = np.minimum.accumulate(pressure)
    speed = -np.gradient(lowest)
    mean_speed = scipy.ndimage.uniform_filter1d(speed, samples(_STEP_WINDOW_S))
    leak = np.quantile(mean_speed, _LEAK_QUANTILE)
    least = _SMALLEST_STEP_MMHG / 2 / samples(_STEP_WINDOW_S)
    middles = scipy.signal.find_peaks(
        mean_speed - leak, least, distance=samples(2 * _STEP_WINDOW_S)
    )[0]
    falling = -np.gradient(smooth(pressure, _MARGIN_S)) - leak
    found = [
        _step_extent(int(middle), mean_speed - leak, speed - leak, falling) for middle in middles
    ]
    steps = _merge_overlaps(found)
    sizes = -np.diff(lowest[steps]).ravel() - leak * np.diff(steps).ravel()
    is_step = sizes >= max(_SMALLEST_STEP_MMHG, 0.4 * np.quantile([0, *sizes], 0.75))
    steps, sizes = steps[is_step], sizes[is_step]
    is_enough = len(steps) >= _FEWEST_STEPS and sizes.sum() >= share * np.ptp(lowest)
    if is_enough and _is_a_staircase(pressure, lowest, steps, sizes):
        return np.asarray(steps)
    return np.empty((0, 2), np.intp)


def _merge_overlaps(extents: list[tuple[int, int]]) -> Indices:
    """Merge the extents that overlap.

    The fast start of a continuous deflation is then one long fall, however many ripples it has.
    """
    falls: list[list[int]] = []
    for first, last in sorted(extents):
        if falls and first <= falls[-1][1]:
            falls[-1][1] = max(falls[-1][1], last)
        else:
            falls.append([first, last])
    return np.array(falls, np.intp).reshape(-1, 2)


def _step_extent(middle: int, mean_speed: Array, speed: Array, falling: Array) -> tuple[int, int]:
    """Return the first and last sample of the step around `middle`.

    `speed` is how fast the lowest pressure so far falls, `mean_speed` is its moving mean, and
    `falling` is how fast the pressure itself falls.
    """
    start, stop = _run_around(middle, mean_speed > 0.35 * mean_speed[middle])
    open_from = _VALVE_OPEN * (within := speed[start:stop].clip(0)).max()
    first, last = start + np.flatnonzero(within >= open_from)[[0, -1]]
    # From a pulse's top, a step falls for a while before it reaches a new low.
    first = max(_run_around(first, falling > open_from)[0], first - samples(_STEP_WINDOW_S / 2))
    return int(first), int(last)


def _run_around(middle: int, holds: Mask) -> tuple[int, int]:
    """Return the start and stop of the run of true values in `holds` around `middle`."""
    breaks = np.flatnonzero(~holds)
    before, after = breaks[breaks < middle], breaks[breaks > middle]
    return int(before.max(initial=-1)) + 1, int(after.min(initial=len(holds)))


def _is_a_staircase(pressure: Array, lowest: Array, steps: Indices, sizes: Array) -> bool:
    """Return whether the falls in `steps` are a valve's steps, with dwells between them."""
    fall, duration = np.ptp(lowest), steps[-1, 1] - steps[0, 0]
    rebounds = np.maximum.reduceat(pressure - lowest, steps[:, 1])[:-1]
    # A continuous deflation is fastest at the top, which must not be taken for steps and a leak.
    edges = steps.ravel()
    speeds = -np.diff(lowest[edges]) / np.diff(edges).clip(1)
    dwells = speeds[1::2] < _DWELL_SPEED * np.maximum(speeds[:-1:2], speeds[2::2])
    return bool(
        dwells.mean() >= _MIN_DWELL_SHARE
        and dwells[:_FEWEST_STEPS].sum() >= _FEWEST_STEPS - 1
        and np.diff(steps).max() <= samples(_LONGEST_STEP_S)
        and np.diff(steps).sum() <= _SHARE_OF_TIME * duration
        and np.median(np.diff(steps[:, 0])) >= samples(_SHORTEST_PERIOD_S)
        and lowest[0] - lowest[steps[1, 0]] <= _LATEST_START_SHARE * fall
        and np.quantile(rebounds, 0.25) <= _MAX_REBOUND * np.median(sizes)
    )


def remove_steps(trace: CuffTrace, steps: Indices) -> Levelled:
    """Remove the steps from a deflation, with the ringing before and the settling after each.

    Every step overshoots and settles alike, so that response is learnt from the steps with the
    faintest pulses.
    """
    slope, hidden = np.gradient(trace.pressure), np.zeros(len(trace.times), bool)
    for first, last in steps:
        hidden[max(first - samples(_MARGIN_S), 0) : last + samples(_MARGIN_S) + 1] = True
    ringing = steps[:, :1] + np.arange(-samples(_RINGING_S), 0)
    settling = steps[:, 1:] + np.arange(samples(_SETTLING_S))
    around = np.hstack([ringing, settling]).clip(0, len(slope) - 1)
    # A pulse that comes during a step falsifies its size, but hardly its neighbours' too.
    sizes = -np.diff(trace.pressure[steps]).clip(max=-_SMALLEST_STEP_MMHG)
    sizes = scipy.ndimage.median_filter(sizes, (3, 1), mode="nearest")
    responses = np.where(hidden, 0, slope)[around] / sizes
    activity = np.abs(responses).sum(axis=1)
    usual = np.median(responses[activity <= np.quantile(activity, _QUIET_SHARE)], axis=0)
    np.subtract.at(slope, around, sizes * usual)
    slope[hidden] = 0
    return Levelled(replace(trace, pressure=np.cumsum(slope)), hidden)


def intervals_across(hidden: Mask, beats: Indices, heights: Array) -> Array:
    """Return each visible beat's interval in samples, allowing for beats that steps hid.

    A span that crosses a step is divided by the number of beats that fit into it.
    """
    strong = beats[heights >= 0.5 * np.quantile(heights, 0.8)]
    blurred = scipy.ndimage.binary_dilation(hidden, iterations=samples(_UPSTROKE_S))
    period = min(
        _BEAT_PERIODS_S * RATE_HZ, key=lambda period: _period_cost(period, strong, blurred)
    )
    spans, crosses = np.diff(beats), np.diff(np.cumsum(hidden)[beats]) > 0
    shared = spans / np.where(crosses, (spans / period).round().clip(1), 1)
    return np.append(shared, shared[-1])


def _period_cost(period: float, beats: Indices, hidden: Mask) -> float:
    """Return how badly a heart's `period`, in samples, explains the visible `beats`.

    A wrong period fits no whole number of times between two beats, or predicts beats where none was
    seen and no step hid one.
    """
    spans = np.diff(beats)
    counts = (spans / period).round().clip(1).astype(int)
    expected = [
        start + span * beat // count
        for start, span, count in zip(beats, spans, counts, strict=False)
        for beat in range(1, count)
    ]
    off_beat = np.abs(spans / counts / period - 1).sum() / _JITTER
    # Steps that keep time with the heart hide every second beat. Then only the usual period helps.
    unusual = abs(np.log(period / samples(_USUAL_PERIOD_S)))
    return float(off_beat + (~hidden[expected]).sum() + unusual)


# Sweeps and cycles

Direction = Literal["inflation", "deflation"]

_MIN_SPAN_MMHG = 30.0
MIN_DURATION_S = 5.0
LONGEST_S = 4 * 3600
_SLOWEST_MMHG_S = 0.5
_FASTEST_MMHG_S = 20.0

_JOLT_S = 1.5  # a jolt is over within this time, and a dump is not
_DUMP_BEGINS = 0.3  # a dump begins where the fall reaches this share of its top speed
_DUMP_RINGING_S = 0.08  # the low-pass filter rings for this long before a dump


@dataclass(frozen=True)
class Sweep:
    """One steady rise or fall of a cuff's pressure."""

    direction: Direction
    """Whether the pressure rises (`inflation`) or falls (`deflation`)."""
    trace: CuffTrace
    """The cleaned pressure during the sweep, in mmHg."""
    steps: Indices
    """A row with the first and last sample of each step or stroke. A smooth sweep has none."""
    leg: int
    """The number of the recording's rise or fall that the sweep is part of, from 0."""


def sweeps_in(times: Array, pressure: Array, direction: str = "auto") -> list[Sweep]:
    """Return the sweeps in a cuff's pressure, in time order.

    A `direction` of `inflation` or `deflation` keeps only the sweeps that go that way.
    """
    if len(times) < 2 or times[-1] - times[0] < MIN_DURATION_S:
        return []
    trace = clean_trace(times, pressure)
    legs = (trace[start:stop] for start, stop in pairwise(_turning_points(trace)))
    sweeps = (_sweep_of(leg, number) for number, leg in enumerate(legs) if _spans_a_sweep(leg))
    return [s for s in sweeps if s and direction in ("auto", "both", s.direction)]


def cycles_of(sweeps: list[Sweep]) -> list[list[Sweep]]:
    """Group sweeps into cycles: an inflation and the deflation after it, or either alone."""
    cycles: list[list[Sweep]] = []
    for sweep in sweeps:
        if cycles and _continues(cycles[-1][-1], sweep):
            cycles[-1].append(sweep)
        else:
            cycles.append([sweep])
    return cycles


def cycle_spans(times: Array, pressure: Array) -> list[tuple[float, float]]:
    """Split a signal into a (start, end) time span for each cycle.

    Each cut lies in the middle of the cuff's rest between two cycles.
    """
    cuts = []
    for earlier, later in pairwise(cycles_of(sweeps_in(times, pressure))):
        start, end = earlier[-1].trace.times[-1], later[0].trace.times[0]
        between = slice(np.searchsorted(times, start) - 1, np.searchsorted(times, end) + 1)
        despiked = scipy.ndimage.median_filter(pressure[between], 5, mode="nearest")
        at_rest = times[between][despiked <= despiked.min() + _MIN_SPAN_MMHG / 10]
        cuts.append(float(np.median(at_rest)))
    return [*pairwise([float(times[0]), *cuts, float(times[-1])])] if len(times) else []


def _continues(earlier: Sweep, later: Sweep) -> bool:
    """Return whether `later` is the deflation that directly follows the inflation `earlier`."""
    is_turn = (earlier.direction, later.direction) == ("inflation", "deflation")
    return is_turn and earlier.leg + 1 == later.leg


def _spans_a_sweep(trace: CuffTrace) -> bool:
    """Return whether a trace covers enough time and pressure to be a sweep."""
    is_long = len(trace.times) >= samples(MIN_DURATION_S)
    return is_long and float(np.ptp(trace.trend)) >= _MIN_SPAN_MMHG


def _sweep_of(leg: CuffTrace, number: int) -> Sweep | None:
    """Trim a leg to its sweep, or return None if too little of it is left."""
    if leg.pressure[-1] > leg.pressure[0]:
        leg = leg[_steady_part(np.gradient(leg.trend) * RATE_HZ)]
        if not _spans_a_sweep(leg):
            return None
        return Sweep("inflation", leg, _find_strokes(leg.pressure), number)
    if not _spans_a_sweep(leg := leg[_between_dumps(leg.pressure)]):
        return None
    if not len(steps := _find_steps(leg.pressure)):
        leg = leg[_steady_part(-np.gradient(leg.trend) * RATE_HZ)]
    return Sweep("deflation", leg, steps, number) if _spans_a_sweep(leg) else None


def _turning_points(trace: CuffTrace) -> Iterator[int]:
    """Yield the indices that bound the legs: both ends, and each prominent top or bottom."""
    trend, near = trace.trend, samples(2)
    turns = [
        (int(index), sign)
        for sign in (1, -1)
        for index in scipy.signal.find_peaks(sign * trend, prominence=_MIN_SPAN_MMHG / 2)[0]
    ]
    yield 0
    for index, sign in sorted(turns):
        # Smoothing moves a top away from a sudden dump: place it on the pressure itself.
        start = max(index - near, 0)
        yield start + int(np.argmax(sign * trace.pressure[start : index + near]))
    yield len(trend)


def _between_dumps(pressure: Array) -> slice:
    """Return the largest part of a fall that holds no dump.

    It runs up to the very moment at which the valve opens wide.
    """
    second, jolt = samples(1), samples(_JOLT_S)
    padded = np.pad(pressure, (jolt, second + jolt), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, jolt + 1)
    lost = windows[: len(pressure)].min(axis=1) - windows[second + jolt :].max(axis=1)
    labels, _ = scipy.ndimage.label(lost < _FASTEST_MMHG_S)
    parts = [part for (part,) in scipy.ndimage.find_objects(labels)]
    part = max(parts, key=lambda p: np.ptp(pressure[p]) * (p.stop - p.start))
    if part.stop == len(pressure):
        return slice(part.start, part.stop)
    slope = np.gradient(pressure[: part.stop + jolt])
    steepest = part.stop + int(slope[part.stop :].argmin())
    gentle = np.flatnonzero(slope[:steepest] > _DUMP_BEGINS * slope[steepest])
    return slice(part.start, max(gentle.max(initial=0) - samples(_DUMP_RINGING_S), 0))


def _steady_part(speed: Array) -> slice:
    """Return a leg's slice without the ends that move much faster or slower than the rest."""
    plausible = (speed > _SLOWEST_MMHG_S) & (speed < _FASTEST_MMHG_S)
    if not plausible.any():
        return slice(0)
    usual = np.median(speed[plausible])
    steady = plausible & (speed > usual / 4) & (speed < usual * 3)
    lasting = np.flatnonzero(scipy.ndimage.binary_opening(steady, np.ones(samples(1), bool)))
    return slice(lasting[0], lasting[-1] + 1) if len(lasting) else slice(0)
