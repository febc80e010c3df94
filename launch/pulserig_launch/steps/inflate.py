"""Steps that pump the cuff up."""

import math
from collections import deque
from collections.abc import Callable
from statistics import linear_regression

from pydantic import Field

from pulserig import Condition, Rig, TimedStep, Waiting
from pulserig.toolkit import EMPTY_MMHG
from pulserig_launch.steps.cuff import USUAL_TOP_MMHG, CuffStep

_FULL_PWM = 255
_USUAL_MMHG_PER_S = 20.0
"""The rate of a monitor's pump at full power, on an adult's cuff."""


class _Pumping(CuffStep, TimedStep):
    """The base of the steps that pump until a pressure is reached or a condition is met."""

    shorthand = "to"
    to: float = Field(gt=EMPTY_MMHG)
    """The pressure to stop at, in mmHg."""
    until: Condition | None = None
    """A condition that ends the step earlier, such as a message on occlusion/passed."""

    @property
    def highest_mmhg(self) -> float:
        return self.to

    def _goal(self) -> str:
        return (
            f"until {self.until}, at most {self.to:g} mmHg"
            if self.until
            else f"to {self.to:g} mmHg"
        )

    def _pump(self, rig: Rig, power_after: Callable[[float], float]) -> Waiting:
        yield from rig.prepare_cuff()
        start = rig.now()
        with rig.watching(self.until) as met:
            for _ in self.wait_for(rig, lambda: met() or rig.cuff.pressure >= self.to):
                rig.cuff.drive(power_after(rig.now() - start))
                yield
            if self.until and not met():
                rig.warn(f"inflation stopped at {rig.cuff.pressure:.0f} mmHg, before {self.until}")
        rig.cuff.drive(0)


class Inflate(_Pumping):
    """Close the valve and pump, at full power or at a steady rate."""

    rate: float | None = Field(default=None, ge=2, le=20)
    """The rate of the rise, in mmHg a second. Without it the pump runs at full power."""

    def course(self, from_mmhg: float) -> tuple[float | None, float]:
        top = max(min(self.to, USUAL_TOP_MMHG) if self.until else self.to, from_mmhg)
        return (top - from_mmhg) / (self.rate or _USUAL_MMHG_PER_S), top

    def __str__(self) -> str:
        return f"inflate {f'at {self.rate:g} mmHg/s ' if self.rate else ''}{self._goal()}"

    def run(self, rig: Rig) -> Waiting:
        if not self.rate:
            return self._pump(rig, lambda _: 1.0)
        control = RateControl(self.rate)
        return self._pump(rig, lambda elapsed: control.power(elapsed, rig.cuff.pressure))


class RateControl:
    """Steers the pump's power for a steady rise, too slowly to react to a pulse or to imitate one.

    Power changes by a factor, not by a sum, which gives weak and strong pumps the same loop gain.
    """

    _WINDOW_S, _PERIOD_S, _GAIN_PER_S = 2.0, 0.2, 0.3

    def __init__(self, rate: float) -> None:
        self._rate, self._power = rate, 0.4
        self._history: deque[tuple[float, float]] = deque()
        self._next_at = self._WINDOW_S / 4

    def power(self, now: float, pressure: float) -> float:
        """Take the pressure at `now` seconds into the inflation, and return the pump's power."""
        self._history.append((now, pressure))
        while self._history[0][0] < now - self._WINDOW_S:
            self._history.popleft()
        if now >= self._next_at and now > self._history[0][0]:
            self._next_at = now + self._PERIOD_S
            times, pressures = zip(*self._history, strict=True)
            shortfall = max(1 - linear_regression(times, pressures).slope / self._rate, -1.5)
            factor = math.exp(self._GAIN_PER_S * self._PERIOD_S * min(shortfall, 1.5))
            self._power = min(max(self._power * factor, 0.05), 1.0)
        return self._power


class Ramp(_Pumping):
    """Close the valve and raise the pump's power on a fixed schedule, without feedback."""

    from_pwm: int = Field(default=70, ge=1, le=_FULL_PWM)
    """The power to start with, out of 255."""
    pwm_per_s: float = Field(default=1, ge=0)
    """How much is added to that power each second."""

    def course(self, from_mmhg: float) -> tuple[float | None, float]:
        return None, max(self.to, from_mmhg)  # at low power, all depends on the pump and the leak

    def __str__(self) -> str:
        return f"ramp from PWM {self.from_pwm} {self._goal()}"

    def run(self, rig: Rig) -> Waiting:
        return self._pump(
            rig, lambda elapsed: min(int(self.from_pwm + self.pwm_per_s * elapsed) / _FULL_PWM, 1)
        )
