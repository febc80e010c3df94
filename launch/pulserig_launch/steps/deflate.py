"""The step that lets the cuff down."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pulserig import Condition, Rig, TimedStep, Waiting
from pulserig.toolkit import EMPTY_MMHG
from pulserig_launch.steps.cuff import USUAL_TOP_MMHG, CuffStep, Vent, does_not_fall
from pulserig_launch.steps.steering.descents import AtRate, Descent, InSteps
from pulserig_launch.steps.steering.review import Course, review_rate, review_steps

_USUAL_DWELL_S = 2.0
_STEERED_TIMEOUT_S = 180
"""The default timeout with `rate` or `step`.

A slow deflation takes minutes, so it may last as long as the supervisor allows.
"""
_USUAL_BLEED_MMHG_PER_S = 4.0
_USUAL_DROP_MMHG_PER_S = 11.0


class Deflate(CuffStep, TimedStep):
    """Let the cuff down with the pump off: through its fixed leak, at a steady rate, or in steps.

    If it does not fall, the cuff is vented and the step gives up.
    """

    shorthand = "to"
    to: float = Field(ge=0)
    """The pressure to stop at, in mmHg."""
    until: Condition | None = None
    """A condition that ends the step earlier."""
    rate: float | None = Field(default=None, ge=1, le=20)
    """The steady rate to steer the valve for, in mmHg a second."""
    step: float | None = Field(default=None, ge=2, le=100)
    """In place of a rate, how many mmHg to go down at a time."""
    dwell: float | None = Field(default=None, ge=0.5, le=60)
    """With `step`, how many seconds to stay at each level. By default 2."""

    @model_validator(mode="before")
    @classmethod
    def _steering_takes_longer(cls, given: object) -> object:
        if isinstance(given, dict) and (given.get("rate") or given.get("step")):
            return {"timeout": _STEERED_TIMEOUT_S, **given}
        return given

    @model_validator(mode="after")
    def _goes_one_way(self) -> Self:
        if self.rate and self.step:
            raise ValueError("give `rate` for a steady fall or `step` for levels, but not both")
        if self.dwell and not self.step:
            raise ValueError("`dwell` needs `step`, the mmHg from one level to the next")
        return self

    @property
    def expected_s(self) -> float | None:
        """The time from the top of a usual measurement, or None for a target above that."""
        return self.course(USUAL_TOP_MMHG)[0] or None

    def course(self, from_mmhg: float) -> tuple[float | None, float]:
        if (fall := from_mmhg - self.to) <= 0:
            return 0.0, from_mmhg
        seconds = fall / (self.rate or _USUAL_BLEED_MMHG_PER_S)
        if self.step:
            levels = math.ceil(fall / self.step) + 1
            seconds = levels * self._dwell_s + fall / _USUAL_DROP_MMHG_PER_S
        return None if self.until else seconds, self.to

    def __str__(self) -> str:
        if self.step:
            return f"deflate to {self.to:g} mmHg in {self._dwell_s:g} s steps of {self.step:g}"
        return f"deflate {f'at {self.rate:g} mmHg/s ' if self.rate else ''}to {self.to:g} mmHg"

    def run(self, rig: Rig) -> Waiting:
        descent = self._descent(rig.now(), rig.cuff.pressure)
        turns: list[tuple[float, float, float]] = []

        def is_over() -> bool:
            now, pressure = rig.now(), rig.cuff.pressure
            descent.follow(now, pressure)
            if pressure >= EMPTY_MMHG:
                turns.append((now, pressure, descent.opening))
            return descent.is_over or descent.is_stalled

        with rig.watching(self.until) as met:
            for _ in self.wait_for(rig, lambda: met() or is_over()):
                rig.cuff.bleed(descent.opening)
                yield
        rig.cuff.bleed(0)
        if descent.is_stalled and rig.cuff.pressure >= EMPTY_MMHG:
            self.give_up(rig, does_not_fall(rig.cuff.pressure))
            yield from Vent().run(rig)
        elif turns and (shortfall := self._review(Course(*np.transpose(turns)))):
            rig.warn(shortfall)

    @property
    def _dwell_s(self) -> float:
        return self.dwell or _USUAL_DWELL_S

    def _descent(self, now: float, pressure: float) -> Descent:
        if self.step:
            return InSteps(now, pressure, self.to, self.step, self._dwell_s)
        return AtRate(now, pressure, self.to, self.rate) if self.rate else Descent(self.to)

    def _review(self, course: Course) -> str | None:
        if self.step:
            return review_steps(course, self.step, self._dwell_s)
        return review_rate(course, self.rate) if self.rate else None
