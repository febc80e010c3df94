"""The cuff's limits and the rules that apply them. They do no I/O."""

import math
from collections import deque

from pydantic import Field

from pulserig.component import Settings
from pulserig.messages import Signal

EMPTY_MMHG = 15.0
"""Below this the cuff counts as empty."""
PRESSURE_MARGIN_MMHG = 5.0
VENT_CHECK_S = 3.0

_LOOK_AHEAD_S = 0.25
_TIME_TO_EMPTY_S = 10.0
_RISE_MMHG = 3.0
_LEAST_COUNTED_POWER = 0.3
_LEFT_AFTER_VENTING = 0.6


class Limits(Settings):
    """The defaults are the hard limits: each can only be tightened."""

    max_pressure: float = Field(default=300, ge=50, le=300)
    """Highest cuff pressure, in mmHg."""
    max_inflated_s: float = Field(default=180, ge=15, le=180)
    """Longest time above 15 mmHg."""
    min_rest_s: float = Field(default=30, ge=30)
    """Shortest rest between two cycles."""
    max_stale_s: float = Field(default=0.5, ge=0.1, le=0.5)
    """Longest silence from the pressure sensor while the cuff is driven."""
    max_no_rise_s: float = Field(default=3, ge=0.5, le=3)
    """Longest pumping without a rise of 3 mmHg, in seconds at full power."""


class CuffWatch:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.pressure = math.nan
        self.pump, self.valve_closed = 0.0, False
        self._heard_at = -math.inf
        self._recent: deque[tuple[float, float]] = deque()
        self._expected_peak = -math.inf
        self._inflated_at: float | None = None
        self._emptied_at = -math.inf
        self._vented: tuple[float, float] | None = None
        self._effort_s, self._effort_at, self._rise_from = 0.0, 0.0, math.inf

    @property
    def driven(self) -> bool:
        return self.pump > 0 or self.valve_closed

    def is_stale(self, now: float) -> bool:
        return now - self._heard_at > self.limits.max_stale_s

    def rest_left(self, now: float) -> float:
        """Seconds until a new cycle may start. Within a cycle there is nothing to wait for."""
        if self._inflated_at is not None:
            return 0.0
        return max(self._emptied_at + self.limits.min_rest_s - now, 0.0)

    def observe(self, block: Signal, now: float) -> None:
        values = block.values[:, 0]
        peak = float(values.max())
        if not math.isfinite(peak):
            return  # no better than silence
        self.pressure, self._heard_at = float(values[-1]), now
        self._recent.append((now, self.pressure))
        while self._recent[0][0] < now - _LOOK_AHEAD_S:
            self._recent.popleft()
        # Venting takes a moment, in which the pressure goes on rising as it just has.
        rise = max(self.pressure - self._recent[0][1], 0.0)
        self._expected_peak = max(self._expected_peak, peak + rise)
        if self.pressure >= EMPTY_MMHG:
            self._inflated_at = now if self._inflated_at is None else self._inflated_at
        elif not self.driven:
            self._vented = None
            if self._inflated_at is not None:
                self._inflated_at, self._emptied_at = None, now

    def command(self, pump: float, valve_closed: bool, now: float) -> None:
        self._count_effort(now)
        was_driven, self.pump, self.valve_closed = self.driven, pump, valve_closed
        if self.driven:
            self._vented = None
        elif was_driven:
            self._vented, self._effort_s = (now, self.pressure), 0.0

    def breach(self, now: float) -> str | None:
        """Why the cuff must be vented now, if it must."""
        limits = self.limits
        self._count_effort(now)
        if self._expected_peak >= limits.max_pressure - PRESSURE_MARGIN_MMHG:
            return (
                f"over-pressure: the cuff read {self.pressure:.0f} mmHg "
                f"and was about to pass its limit of {limits.max_pressure:.0f}"
            )
        if not self.driven:
            return None
        if self.is_stale(now):
            return (
                f"pressure data is stale: the sensor was silent for {limits.max_stale_s} s "
                "while the cuff was driven. Check the pressure board's cable."
            )
        inflated_s = 0.0 if self._inflated_at is None else now - self._inflated_at
        if inflated_s > limits.max_inflated_s - _TIME_TO_EMPTY_S:
            return (
                f"over-time: the cuff must be empty within {limits.max_inflated_s:.0f} s "
                "of inflating. Shorten the procedure."
            )
        if self._effort_s > limits.max_no_rise_s:
            return (
                f"pressure does not rise under the pump (it stays near {self.pressure:.0f} mmHg). "
                "Look for a leak, a loose hose or a stuck sensor."
            )
        return None

    def is_emptying(self, now: float) -> bool:
        """Whether it is too early to tell that venting worked."""
        if self._vented is None or self.is_stale(now) or self.pressure < EMPTY_MMHG:
            return False
        return now - self._vented[0] < VENT_CHECK_S

    def failed_to_empty(self, now: float) -> bool:
        if self._vented is None or self.is_stale(now) or self.is_emptying(now):
            return False
        vented_at, vented_from = self._vented
        left = _LEFT_AFTER_VENTING if now - vented_at < _TIME_TO_EMPTY_S else 0.0
        return self.pressure >= max(left * vented_from, EMPTY_MMHG)

    def _count_effort(self, now: float) -> None:
        """Add up pumping since the last new high. Pulses on a plateau make no new highs."""
        if self.pump > 0:
            self._effort_s += max(self.pump, _LEAST_COUNTED_POWER) * (now - self._effort_at)
        else:
            self._rise_from = min(self._rise_from, self.pressure)
        if self.pressure >= self._rise_from + _RISE_MMHG:
            self._effort_s, self._rise_from = 0.0, self.pressure
        self._effort_at = now
