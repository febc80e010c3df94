"""The step that keeps a pressure."""

import math

from pydantic import Field

from pulserig import PulserigError, Rig, Waiting
from pulserig.toolkit import EMPTY_MMHG
from pulserig_launch.steps.cuff import CuffStep, does_not_fall
from pulserig_launch.steps.steering.descents import ToLevel

_BAND_MMHG = 3.0
_POWER = 0.6
_USUAL_MMHG_PER_S = 10.0
"""How fast a monitor's pump fills an adult's cuff at `_POWER`."""


class Hold(CuffStep):
    """Pump or bleed to a pressure and keep it, topping it up. The time counts from its arrival."""

    at: float = Field(gt=EMPTY_MMHG)
    """The pressure to keep, in mmHg."""
    seconds: float = Field(gt=0, le=170)
    """How long to keep the pressure."""

    @property
    def highest_mmhg(self) -> float:
        return self.at

    def course(self, from_mmhg: float) -> tuple[float | None, float]:
        return abs(self.at - from_mmhg) / _USUAL_MMHG_PER_S + self.seconds, self.at

    def __str__(self) -> str:
        return f"hold {self.at:g} mmHg for {self.seconds:g} s"

    def run(self, rig: Rig) -> Waiting:
        yield from rig.prepare_cuff()
        if rig.cuff.pressure > self.at + _BAND_MMHG:
            yield from self._come_down(rig)
        pumping, end = False, math.inf
        while rig.now() < end:
            error = rig.cuff.pressure - self.at
            pumping = error < (_BAND_MMHG if pumping else -_BAND_MMHG)
            rig.cuff.drive(_POWER if pumping else 0)
            if error >= -_BAND_MMHG:
                end = min(end, rig.now() + self.seconds)
            yield
        rig.cuff.drive(0)

    def _come_down(self, rig: Rig) -> Waiting:
        descent = ToLevel(rig.now(), rig.cuff.pressure, self.at)
        while not descent.is_over:
            if descent.is_stalled:
                raise PulserigError(does_not_fall(rig.cuff.pressure))
            rig.cuff.bleed(descent.opening)
            yield
            descent.follow(rig.now(), rig.cuff.pressure)
