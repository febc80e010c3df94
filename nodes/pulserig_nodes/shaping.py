"""Nodes that filter, resample or align signals, or follow their envelope.

All are causal, and none shifts a signal's times.
"""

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

_STRIDE_S = 0.5
"""The time between two measurements of the rate. It is converted to a fixed number of samples, so
that the result does not depend on the size of the blocks.
"""
_LEAST_STRIDE = 16
"""The fewest samples between two measurements of the rate."""
_STRIDES_MEASURED = 16
"""The rate is measured over some 8 s, which evens out a board's jitter but follows its drift."""
_RATE_TOLERANCE = 0.002
"""A smaller relative change of rate is ignored. A notch this far off removes 94 % of the hum."""
_STANDARD_ERRORS = 3
"""A change of rate within this many standard errors may be only jitter."""
_TIME_CONSTANTS = 7
"""After this many time constants, a thousandth of a filter's initial state is left."""
_MAX_HISTORY = 200_000
"""The most samples of past input that are kept, which bounds a very slow filter's memory."""

_Design = Callable[[float], Array]
"""A function that designs a filter for a sample rate, as second-order sections."""


class MeasuredRate:
    """A running estimate of a stream's sample rate, which ignores gaps.

    `hz` is the nominal rate until the sample times show another.
    """

    def __init__(self, nominal: float) -> None:
        self.hz = nominal
        self._stride = max(round(nominal * _STRIDE_S), _LEAST_STRIDE)
        self._until_due = self._stride
        self._times: list[Array] = []

    def add(self, times: Array) -> list[tuple[slice, float]]:
        """Take in a block's `times`, and return slices of it, each with the rate at its start."""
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
        uncertainty = _STANDARD_ERRORS * steps.std() / np.sqrt(len(steps))
        if period > 0 and abs(period - 1 / self.hz) > max(uncertainty, _RATE_TOLERANCE * period):
            self.hz = 1 / period


class _StreamFilter:
    """A causal filter for a stream, which is redesigned whenever the measured rate changes.

    It starts as if the first sample had always been there. A missing sample repeats the last.
    """

    def __init__(self, design: _Design, nominal_rate: float) -> None:
        self._design = design
        self._rate = MeasuredRate(nominal_rate)
        self._history: deque[Array] = deque()
        self._history_length = 0
        self._redesign(nominal_rate)

    @property
    def rate(self) -> float:
        return self._rate.hz

    def __call__(self, block: Signal) -> Array:
        values, filtered = self._filled(block.values), []
        for rows, rate in self._rate.add(block.times):
            if rate != self._designed_for:
                self._redesign(rate)
            filtered.append(self._run(values[rows]))
            self._add_to_history(values[rows])
        return np.concatenate(filtered)

    def _redesign(self, rate: float) -> None:
        """Design the filter for `rate`, and run it over past input so the output does not jump."""
        self._sections, self._designed_for = self._design(rate), rate
        slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in self._sections)
        self._history_needed = _TIME_CONSTANTS / max(
            1 - slowest_pole, _TIME_CONSTANTS / _MAX_HISTORY
        )
        self._state: Array | None = None
        if self._history:
            self._run(np.concatenate(self._history))

    def _run(self, values: Array) -> Array:
        if self._state is None:
            self._state = scipy.signal.sosfilt_zi(self._sections)[:, :, None] * values[0]
        filtered, self._state = scipy.signal.sosfilt(self._sections, values, axis=0, zi=self._state)
        return filtered

    def _add_to_history(self, values: Array) -> None:
        self._history.append(values)
        self._history_length += len(values)
        while self._history_length - len(self._history[0]) >= self._history_needed:
            self._history_length -= len(self._history.popleft())

    def _filled(self, values: Array) -> Array:
        """Replace each missing sample by the one before it."""
        if np.isfinite(values).all():
            return values
        values = values.copy()
        last = self._history[-1][-1] if self._history else 0.0
        for row in values:
            row[:] = last = np.where(np.isfinite(row), row, last)
        return values


_HIGHEST_CUT_OFF = 0.49
"""The share of the sample rate to which a low-pass cut-off that is slightly too high is lowered."""
_MAX_CLAMPED_CUT_OFF = 0.6
"""A low-pass between half and this share of the sample rate is lowered instead of refused, because
it was meant for a board that runs a little faster.
"""
_SAME_RATE = 0.99
"""A new rate above this share of the old one differs only as two clocks do."""
_PASS_THROUGH = np.array([[1.0, 0, 0, 1, 0, 0]])


def _butterworth(order: int, hz: float, kind: str, rate: float) -> Array:
    return np.asarray(scipy.signal.butter(order, hz, kind, fs=rate, output="sos"))  # type: ignore[call-overload]


def _interpolate(at: Array, block: Signal) -> Array:
    return np.column_stack([np.interp(at, block.times, channel) for channel in block.values.T])


def _outside_gaps(at: Array, block: Signal, rate: float) -> Array:
    """Return those of the times `at` that lie within the block and not in one of its gaps."""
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

    _filter: _StreamFilter | None = None

    def on_signal(self, block: Signal) -> None:
        self._filter = self._filter or _StreamFilter(self._design, block.nominal_rate)
        self.filtered.publish(replace(block, values=self._filter(block)))

    def _design(self, rate: float) -> Array:
        settings = self.settings
        edges = {"highpass": settings.high_pass_hz, "lowpass": settings.low_pass_hz}
        if settings.low_pass_hz and rate / 2 <= settings.low_pass_hz < _MAX_CLAMPED_CUT_OFF * rate:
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

    _filter: _StreamFilter | None = None
    _last: Signal | None = None
    _next = 0

    def on_signal(self, block: Signal) -> None:
        rate = self.settings.rate
        if not self._filter:
            self._next = math.ceil(block.times[0] * rate)
            self._filter = _StreamFilter(self._design, block.nominal_rate)
        smoothed = replace(block, values=self._filter(block))
        block = smoothed if self._is_downsampling(self._filter.rate) else block
        known = joined([self._last, block]) if self._last else block
        grid = np.arange(self._next, math.floor(block.times[-1] * rate) + 2) / rate
        grid = grid[grid <= block.times[-1]]
        self._next, self._last = self._next + len(grid), _part(block, slice(-1, None))
        if len(times := _outside_gaps(grid, known, self._filter.rate)):
            values = _interpolate(times, known)
            self.resampled.publish(Signal(times, values, block.channels, block.units, rate))

    def _is_downsampling(self, rate: float) -> bool:
        return self.settings.rate < _SAME_RATE * rate

    def _design(self, rate: float) -> Array:
        if not self._is_downsampling(rate):
            return _PASS_THROUGH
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
        """Append `block` to the buffer `held`, and drop samples that lag by over `max_lag_s`."""
        if not held:
            return block
        oldest = int(np.searchsorted(held.times, block.times[0] - self.settings.max_lag_s))
        return joined([_part(held, slice(min(oldest, len(held) - 1), None)), block])

    def _align(self) -> None:
        """Publish the waiting samples of the first input that the second has caught up with."""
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

    _filters: tuple[_StreamFilter, _StreamFilter] | None = None

    def on_signal(self, block: Signal) -> None:
        rate = block.nominal_rate
        if not self._filters:
            self._filters = _StreamFilter(self._average, rate), _StreamFilter(self._average, rate)
        level, power = self._filters
        swing = power(replace(block, values=(block.values - level(block)) ** 2))
        self.envelope.publish(replace(block, values=np.sqrt(swing.clip(0))))

    def _average(self, rate: float) -> Array:
        """Design an exponential moving average whose time constant is `seconds`."""
        keep = math.exp(-1 / (self.settings.seconds * rate))
        return np.array([[1 - keep, 0, 0, 1, -keep, 0]])
