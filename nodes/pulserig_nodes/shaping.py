"""Nodes that turn a signal into a signal, and their filters. Each is causal and keeps the times."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from pulserig import Array, Input, Node, Output, PulserigError, Settings, Signal
from pulserig.toolkit import GAP_PERIODS, interval_around, joined

_STRIDE_S, _LEAST_STRIDE = 0.5, 16
"""The rate is measured after a fixed number of samples, so that blocks of any size agree."""
_STRIDES_MEASURED = 16
"""Some 8 s: long enough to even out a loop's jitter, and short enough to follow it."""
_RATE_TOLERANCE = 0.002
"""A notch that is this far out still removes 94 % of the hum."""
_STANDARD_ERRORS = 3
"""A change within this many may be only jitter."""
_TIME_CONSTANTS = 7
"""After these, a filter has forgotten all but a thousandth of how it started."""
_MOST_REMEMBERED = 200_000
"""Samples, so that a very slow filter has a bounded memory."""

Design = Callable[[float], Array]
"""Second-order sections for a sample rate."""


class MeasuredRate:
    """`hz` is the nominal rate until the sample times show another. Gaps do not count."""

    def __init__(self, nominal: float) -> None:
        self.hz = nominal
        self._stride = max(round(nominal * _STRIDE_S), _LEAST_STRIDE)
        self._until_due = self._stride
        self._times: list[Array] = []

    def add(self, times: Array) -> list[tuple[slice, float]]:
        """The runs of `times`, each with the rate that was known at its start."""
        runs, start = [], 0
        while start < len(times):
            end = min(start + self._until_due, len(times))
            runs.append((slice(start, end), self.hz))
            self._times.append(times[start:end])
            self._until_due -= end - start
            if not self._until_due:
                self._measure()
            start = end
        return runs

    def _measure(self) -> None:
        times = np.concatenate(self._times)[-self._stride * _STRIDES_MEASURED :]
        self._times, self._until_due = [times], self._stride
        steps = np.diff(times)
        if (usual := np.median(steps)) <= 0:
            return
        steps = steps[steps <= GAP_PERIODS * usual]
        period = float(steps.mean())
        doubt = _STANDARD_ERRORS * steps.std() / np.sqrt(len(steps))
        if period > 0 and abs(period - 1 / self.hz) > max(doubt, _RATE_TOLERANCE * period):
            self.hz = 1 / period


class StreamFilter:
    """Starts as if the first sample had always been there. A missing sample repeats the last."""

    def __init__(self, design: Design, nominal_rate: float) -> None:
        self._design = design
        self._rate = MeasuredRate(nominal_rate)
        self._past: deque[Array] = deque()
        self._remembered = 0
        self._use(nominal_rate)

    @property
    def rate(self) -> float:
        return self._rate.hz

    def __call__(self, block: Signal) -> Array:
        values, filtered = self._filled(block.values), []
        for rows, rate in self._rate.add(block.times):
            if rate != self._designed_for:
                self._use(rate)
            filtered.append(self._run(values[rows]))
            self._remember(values[rows])
        return np.concatenate(filtered)

    def _use(self, rate: float) -> None:
        """The new filter first runs over the past, so that the output does not jump."""
        self._sections, self._designed_for = self._design(rate), rate
        slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in self._sections)
        self._memory = _TIME_CONSTANTS / max(1 - slowest_pole, _TIME_CONSTANTS / _MOST_REMEMBERED)
        self._state: Array | None = None
        if self._past:
            self._run(np.concatenate(self._past))

    def _run(self, values: Array) -> Array:
        if self._state is None:
            self._state = scipy.signal.sosfilt_zi(self._sections)[:, :, None] * values[0]
        filtered, self._state = scipy.signal.sosfilt(self._sections, values, axis=0, zi=self._state)
        return filtered

    def _remember(self, values: Array) -> None:
        self._past.append(values)
        self._remembered += len(values)
        while self._remembered - len(self._past[0]) >= self._memory:
            self._remembered -= len(self._past.popleft())

    def _filled(self, values: Array) -> Array:
        if np.isfinite(values).all():
            return values
        values = values.copy()
        last = self._past[-1][-1] if self._past else 0.0
        for row in values:
            row[:] = last = np.where(np.isfinite(row), row, last)
        return values


_HIGHEST_CUT_OFF = 0.49
"""Of the sample rate."""
_NEARLY_POSSIBLE = 0.6
"""Of the sample rate. A low-pass up to here was meant for a board that runs a little faster."""
_SAME_RATE = 0.99
"""A new rate above this share of the old one differs only as two clocks do."""
_UNCHANGED = np.array([[1.0, 0, 0, 1, 0, 0]])


def _butterworth(order: int, hz: float, kind: str, rate: float) -> Array:
    return np.asarray(scipy.signal.butter(order, hz, kind, fs=rate, output="sos"))  # type: ignore[call-overload]


def _interpolate(at: Array, block: Signal) -> Array:
    return np.column_stack([np.interp(at, block.times, channel) for channel in block.values.T])


def _outside_gaps(at: Array, block: Signal, rate: float) -> Array:
    """Those of the times `at` for which the block has samples on both sides, close by."""
    close = interval_around(block.times, at) * rate <= GAP_PERIODS
    close |= np.isin(at, block.times)
    return np.asarray(at[close & (at >= block.times[0]) & (at <= block.times[-1])])


def _part(block: Signal, rows: slice) -> Signal:
    return replace(block, times=block.times[rows], values=block.values[rows])


class FilterSettings(Settings):
    high_pass_hz: float | None = Field(default=None, gt=0)
    """Frequencies below this are removed."""
    low_pass_hz: float | None = Field(default=None, gt=0)
    """Frequencies above this are removed."""
    notch_hz: float | None = Field(default=None, gt=0)
    """The frequency of mains hum to remove: 50 or 60."""
    order: int = Field(default=2, ge=1, le=10)
    """The order of the high-pass and the low-pass. A higher one cuts more sharply."""

    @model_validator(mode="after")
    def _passes_something(self) -> Self:
        if not (self.high_pass_hz or self.low_pass_hz or self.notch_hz):
            raise ValueError("give high_pass_hz, low_pass_hz or notch_hz")
        if (self.high_pass_hz or 0) >= (self.low_pass_hz or math.inf):
            raise ValueError("high_pass_hz must be below low_pass_hz")
        return self


class FilterNode(Node):
    """Filters every channel with a causal Butterworth high-pass or low-pass, and perhaps a notch.

    It starts from the signal's nominal rate, and after half a second (16 samples at least) follows
    the rate that the sample times show. It passes on any unit, so a wrong unit after it is found at
    the first sample, not by `check`.
    """

    settings: FilterSettings
    signal = Input(Signal)
    filtered = Output(Signal)

    _filter: StreamFilter | None = None

    def on_signal(self, block: Signal) -> None:
        self._filter = self._filter or StreamFilter(self._design, block.nominal_rate)
        self.filtered.publish(replace(block, values=self._filter(block)))

    def _design(self, rate: float) -> Array:
        settings = self.settings
        edges = {"highpass": settings.high_pass_hz, "lowpass": settings.low_pass_hz}
        if settings.low_pass_hz and rate / 2 <= settings.low_pass_hz < _NEARLY_POSSIBLE * rate:
            edges["lowpass"] = _HIGHEST_CUT_OFF * rate
        if (top := max(hz or 0 for hz in (*edges.values(), settings.notch_hz))) >= rate / 2:
            raise PulserigError(
                f"{top:g} Hz is too high for {rate:.4g} samples a second. Lower it."
            )
        sections = [_butterworth(settings.order, hz, k, rate) for k, hz in edges.items() if hz]
        if settings.notch_hz:
            sections.append(
                scipy.signal.tf2sos(*scipy.signal.iirnotch(settings.notch_hz, 15, rate))
            )
        return np.vstack(sections)


class ResampleSettings(Settings):
    rate: float = Field(gt=0, le=100_000)
    """The new number of samples a second."""


class ResampleNode(Node):
    """Gives a signal evenly spaced samples, after a low-pass if the new rate is lower.

    Gaps stay gaps. It passes on any unit, and follows the measured rate, as `filter` does.
    """

    settings: ResampleSettings
    signal = Input(Signal)
    resampled = Output(Signal)

    _filter: StreamFilter | None = None
    _last: Signal | None = None
    _next = 0

    def on_signal(self, block: Signal) -> None:
        rate = self.settings.rate
        if not self._filter:
            self._next = math.ceil(block.times[0] * rate)
            self._filter = StreamFilter(self._design, block.nominal_rate)
        smoothed = replace(block, values=self._filter(block))
        block = smoothed if self._thins(self._filter.rate) else block
        known = joined([self._last, block]) if self._last else block
        grid = np.arange(self._next, math.floor(block.times[-1] * rate) + 2) / rate
        grid = grid[grid <= block.times[-1]]
        self._next, self._last = self._next + len(grid), _part(block, slice(-1, None))
        if len(times := _outside_gaps(grid, known, self._filter.rate)):
            values = _interpolate(times, known)
            self.resampled.publish(Signal(times, values, block.channels, block.units, rate))

    def _thins(self, rate: float) -> bool:
        return self.settings.rate < _SAME_RATE * rate

    def _design(self, rate: float) -> Array:
        if not self._thins(rate):
            return _UNCHANGED
        return _butterworth(8, 0.4 * self.settings.rate, "lowpass", rate)


class AlignSettings(Settings):
    max_lag_s: float = Field(default=10, gt=0, le=600)
    """How far one input may run ahead of the other before its oldest samples are given up."""


class AlignNode(Node):
    """Joins two signals into one, at the times of the first. A gap in either stays a gap.

    It passes on any unit, so a wrong unit after it is found at the first sample, not by `check`.
    """

    settings: AlignSettings
    first = Input(Signal)
    second = Input(Signal)
    aligned = Output(Signal)

    _waiting: Signal | None = None
    _known: Signal | None = None
    _second_rate: MeasuredRate | None = None

    def on_first(self, block: Signal) -> None:
        self._waiting = self._extended(self._waiting, block)
        self._align()

    def on_second(self, block: Signal) -> None:
        self._second_rate = self._second_rate or MeasuredRate(block.nominal_rate)
        self._second_rate.add(block.times)
        self._known = self._extended(self._known, block)
        self._align()

    def _extended(self, held: Signal | None, block: Signal) -> Signal:
        if not held:
            return block
        oldest = int(np.searchsorted(held.times, block.times[0] - self.settings.max_lag_s))
        return joined([_part(held, slice(min(oldest, len(held) - 1), None)), block])

    def _align(self) -> None:
        first, second = self._waiting, self._known
        if not (first and second and self._second_rate):
            return
        due = int(np.searchsorted(first.times, second.times[-1], side="right"))
        self._waiting = _part(first, slice(due, None)) if due < len(first) else None
        if not len(times := _outside_gaps(first.times[:due], second, self._second_rate.hz)):
            return
        own = first.values[np.isin(first.times, times)]
        names = tuple(f"second_{c}" if c in first.channels else c for c in second.channels)
        values, units = np.hstack([own, _interpolate(times, second)]), first.units + second.units
        self.aligned.publish(
            Signal(times, values, first.channels + names, units, first.nominal_rate)
        )


class EnvelopeSettings(Settings):
    seconds: float = Field(default=1.5, gt=0, le=600)
    """The time over which the level and the swing around it are averaged."""


class EnvelopeNode(Node):
    """How much a signal swings: its running root mean square about its running mean."""

    settings: EnvelopeSettings
    signal = Input(Signal)
    envelope = Output(Signal)

    _filters: tuple[StreamFilter, StreamFilter] | None = None

    def on_signal(self, block: Signal) -> None:
        rate = block.nominal_rate
        if not self._filters:
            self._filters = StreamFilter(self._average, rate), StreamFilter(self._average, rate)
        level, power = self._filters
        swing = power(replace(block, values=(block.values - level(block)) ** 2))
        self.envelope.publish(replace(block, values=np.sqrt(swing.clip(0))))

    def _average(self, rate: float) -> Array:
        keep = math.exp(-1 / (self.settings.seconds * rate))
        return np.array([[1 - keep, 0, 0, 1, -keep, 0]])
