"""The node that calculates a signal from others by an arithmetic expression."""

from functools import partial

import numpy as np
from pydantic import Field

from pulserig import Array, Expression, Input, InputError, Node, Output, Settings, Signal
from pulserig.toolkit import (
    GAP_PERIODS,
    Buffer,
    channel_of,
    check_expression,
    evaluate_samples,
    interval_around,
)

_LONGEST_LAG_S = 5.0
"""Samples are buffered for this long. An input that lags by more leaves a gap in the result."""


class CalculateSettings(Settings):
    expression: Expression
    """What to compute, such as `ppg.red / ppg.ir`. Each name is an input, or a channel of one."""
    unit: str = Field(default="1", min_length=1)
    """The unit of the result."""


class CalculateNode(Node):
    """Computes a new signal from others, by an arithmetic expression.

    The result has the times of the input that the expression names first.
    """

    settings: CalculateSettings
    signal = Output(Signal)

    def __init__(self, name: str, settings: CalculateSettings) -> None:
        super().__init__(name, settings)
        check_expression(settings.expression, lambda _: "a number", "a number")
        self.signal = Output(Signal, unit=settings.unit)
        self._buffers = {term: Buffer() for term in settings.expression.names}
        self._rates: dict[str, float] = {}
        self._done_until = -np.inf
        if not self._buffers:
            raise InputError("its expression names no input")
        for port in dict.fromkeys(term.partition(".")[0] for term in self._buffers):
            if hasattr(self, port) or port.startswith("_"):
                raise InputError(f"'{port}' cannot name an input. Use another word.")
            vars(self).update({port: Input(Signal), f"on_{port}": partial(self._on_input, port)})

    def _on_input(self, port: str, block: Signal) -> None:
        for term, buffer in self._buffers.items():
            owner, _, channel = term.partition(".")
            if owner == port:
                buffer.add(block.times, block[channel_of(block, channel or None)])
                buffer.forget(float(block.times[0]) - _LONGEST_LAG_S)
                self._rates[term] = block.nominal_rate
        self._calculate()

    def _calculate(self) -> None:
        """Publish the result up to the latest time that every input has reached."""
        first = next(iter(self._buffers))
        known_until = np.nextafter(min(b.latest for b in self._buffers.values()), np.inf)
        if len(self._rates) < len(self._buffers) or known_until <= self._done_until:
            return
        times, _ = self._buffers[first].between(self._done_until, known_until)
        self._done_until = known_until
        terms = {term: self._interpolate(term, times) for term in self._buffers}
        known = np.isfinite([*terms.values()]).all(axis=0)
        values = evaluate_samples(self.settings.expression, terms.__getitem__)
        if (known & ~np.isfinite(values)).any():
            self.warn_once("some samples have no value, as after a division by zero")
        if (kept := known & np.isfinite(values)).any():
            unit, rate = self.settings.unit, self._rates[first]
            self.signal.publish(Signal(times[kept], values[kept], (self.name,), (unit,), rate))

    def _interpolate(self, term: str, times: Array) -> Array:
        """Return the values of `term` at `times`, with NaN in its gaps."""
        own_times, values = self._buffers[term].between(-np.inf, np.inf)
        is_close = interval_around(own_times, times) * self._rates[term] <= GAP_PERIODS
        between = np.interp(times, own_times, values, left=np.nan)
        return np.where(is_close | np.isin(times, own_times), between, np.nan)
