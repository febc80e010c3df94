"""Controllers that deflate the cuff: by the fixed bleed, at a rate, to a level, or in steps."""

import math
from abc import ABC, abstractmethod

from pulserig_launch.steps.steering.valve import ValveModel

_LEAST_FALL_MMHG = 1.5
"""How far below its last low the pressure must go to count as falling.

Lows are compared because movement only raises the pressure.
"""
_FALL_WITHIN_S = 3.5
"""The time allowed for that fall, after which the deflation has stalled.

It is two beats of a slow heart. The least rate that passes is slower than any sweep that gives a
reading.
"""
_SEARCH_S = 5.5
"""The extra time that it takes to open a valve all the way, by degrees."""
_SETTLE_S = 0.3
"""The time for a pump that has just been stopped to run down, and for that to show."""
_MOVEMENT_MMHG = 4.5
"""A rise that counts as movement, being more than a pulse rises above its mean."""
_MOVEMENT_S = 1.2
_HABITUATION = 1.25
"""The factor by which the threshold for movement grows after each movement.

Otherwise a huge pulse would keep the valve closed for good.
"""
_STEER_EVERY_S = 0.075
"""The least time between two changes of the opening. A pulsed valve acts no more often."""
_TROUGH_MMHG = 2.0
"""How far the model's pressure may be above the sensor's.

No pulse dips further below its mean, so a lower sample means that the valve has outrun its model.
"""

_CATCH_UP_S = 4.0
"""The time over which a delay is made up.

It is several beats, so that a pulse is not taken for a delay.
"""
_MOST_CATCH_UP = 0.1
"""The share by which the rate may change to catch up. A larger delay is written off."""

_DROP_MMHG_PER_S = 15.0
"""The rate on the way to a level. A fifth of a second's delay then overshoots it by little."""
_LANDING_MMHG_PER_S = 2.0
_EASING_S = 0.3
"""The fall slows to its landing rate with this time constant."""
_ARRIVED_MMHG = 0.5
_MADE_UP = 0.25
"""Up to this share of a step, lost to a leak or an overshoot, is taken off the next step."""


class Descent:
    """A deflation through the fixed bleed, with the valve closed. Subclasses steer the valve."""

    def __init__(self, to: float) -> None:
        self.opening = 0.0
        self.is_over = self.is_stalled = False
        self._to = to
        self._fall_within_s = _FALL_WITHIN_S
        self._lowest = self._lowest_at = math.inf

    def follow(self, now: float, pressure: float) -> None:
        """Take the newest pressure, and update `opening`, `is_over` and `is_stalled`."""
        if pressure <= self._lowest - _LEAST_FALL_MMHG:
            self._lowest, self._lowest_at = pressure, now
        self.is_stalled = now - self._lowest_at > self._fall_within_s
        self.is_over = self._has_arrived(pressure)

    def _has_arrived(self, pressure: float) -> bool:
        return pressure <= self._to


class _Steered(Descent, ABC):
    """The base of the deflations that steer the valve for a rate of fall."""

    def __init__(self, now: float, pressure: float, to: float) -> None:
        super().__init__(to)
        self._fall_within_s += _SEARCH_S
        self._valve, self._steered_at = ValveModel(pressure), now
        self._settled_at = now + _SETTLE_S
        self._movement_mmhg = _MOVEMENT_MMHG
        self._pressure = pressure

    def follow(self, now: float, pressure: float) -> None:
        self._look_for_movement(now, pressure)
        if now < self._settled_at:
            self._valve.start_from(pressure)
            self.opening, self._steered_at, self._pressure = self._valve.steer(0), now, pressure
            return
        if (seconds := now - self._steered_at) >= _STEER_EVERY_S:
            self._steered_at = now
            self._valve.observe(pressure, seconds)
            self._pressure = min(self._valve.pressure, pressure + _TROUGH_MMHG)
            self.opening = self._valve.steer(self._wanted_rate(now, seconds))
        super().follow(now, pressure)

    @abstractmethod
    def _wanted_rate(self, now: float, seconds: float) -> float:
        """Return the rate of fall to aim for, in mmHg/s. The last call was `seconds` ago."""

    def _look_for_movement(self, now: float, pressure: float) -> None:
        """Keep the valve closed while the arm moves, which would pass for a stuck valve."""
        if now >= self._settled_at and pressure > self._pressure + self._movement_mmhg:
            self._settled_at = now + _MOVEMENT_S
            self._movement_mmhg *= _HABITUATION

    def _is_at(self, level: float) -> bool:
        return self._pressure <= level + _ARRIVED_MMHG

    def _rate_towards(self, level: float) -> float:
        eased = _LANDING_MMHG_PER_S + max(self._pressure - level, 0) / _EASING_S
        return min(eased, _DROP_MMHG_PER_S)


class AtRate(_Steered):
    """A deflation at a steady rate."""

    def __init__(self, now: float, pressure: float, to: float, rate: float) -> None:
        super().__init__(now, pressure, to)
        self._rate, self._due = rate, pressure

    def _wanted_rate(self, now: float, seconds: float) -> float:
        pressure, most = self._pressure, self._rate * _MOST_CATCH_UP * _CATCH_UP_S
        behind = min(max(pressure - (self._due - self._rate * seconds), -most), most)
        self._due = pressure - behind
        return self._rate + behind / _CATCH_UP_S


class ToLevel(_Steered):
    """A deflation to one pressure, as quickly as it can without overshooting."""

    def _wanted_rate(self, now: float, seconds: float) -> float:
        return self._rate_towards(self._to)

    def _has_arrived(self, pressure: float) -> bool:
        return self._is_at(self._to)


class InSteps(_Steered):
    """A deflation that dwells at each of a series of levels, the first and the last included."""

    def __init__(self, now: float, pressure: float, to: float, step: float, dwell: float) -> None:
        super().__init__(now, pressure, to)
        self._fall_within_s += dwell
        self._step, self._dwell = step, dwell
        self._level = pressure
        self._dwell_until: float | None = now + dwell
        self._is_done = pressure <= to

    def _wanted_rate(self, now: float, seconds: float) -> float:
        if self._dwell_until is not None and now >= self._dwell_until:
            self._leave_level()
        if self._dwell_until is None and self._is_at(self._level):
            self._dwell_until = now + self._dwell
        return self._rate_towards(self._level) if self._dwell_until is None else 0.0

    def _leave_level(self) -> None:
        left = min(max(self._level, self._pressure), self._pressure + _MADE_UP * self._step)
        self._is_done = self._level <= self._to + _ARRIVED_MMHG or self._is_at(self._to)
        self._level, self._dwell_until = max(left - self._step, self._to), None

    def _has_arrived(self, pressure: float) -> bool:
        return self._is_done
