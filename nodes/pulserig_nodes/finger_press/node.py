"""The finger press as a node, with the ramp that the subject follows."""

import math
from collections.abc import Mapping

from pydantic import Field

from pulserig import Guide, Input, Output, Reading, Refusal, Signal
from pulserig_nodes.finger_press.analysis import FingerPressSettings, measure_finger_press
from pulserig_nodes.measuring import TimedNode
from pulserig_nodes.streams import ChannelSettings, Trace, channel_of

_GUIDE_PERIOD_S, _SETTLING_S = 0.1, 3.0


class GuidedPressSettings(FingerPressSettings, ChannelSettings):
    seconds: float = Field(default=40, ge=15, le=120)
    """How long one press lasts."""
    ramp_from: float = Field(default=20, ge=0)
    """The target at the start, in the unit of the force."""
    ramp_to: float = Field(default=230, gt=0)
    """The target at the end."""
    band: float = Field(default=8, gt=0)
    """How far from the target the force may stray."""


class FingerPressNode(TimedNode):
    """Leads the subject along a force ramp, and reads the press's oscillogram."""

    settings: GuidedPressSettings
    force = Input(Signal)
    ppg = Input(Signal)
    guide = Output(Guide)

    _guided_at = -math.inf

    def on_force(self, block: Signal) -> None:
        for time, force in zip(block.times.tolist(), block.values[:, 0].tolist(), strict=True):
            if self.began is not None and time >= self._guided_at + _GUIDE_PERIOD_S:
                self._guide(time, time - self.began, force, block.units[0])
        self.collect("force", block.times, block.values[:, 0])

    def on_ppg(self, block: Signal) -> None:
        self.collect("ppg", block.times, channel_of(block, self.settings.channel))

    def measure(self, traces: Mapping[str, Trace]) -> Reading | Refusal:
        return measure_finger_press(traces["force"], traces["ppg"], self.settings).result

    def _guide(self, time: float, elapsed: float, force: float, unit: str) -> None:
        settings = self.settings
        if not 0 <= elapsed < settings.seconds:
            return
        progress = max(elapsed - _SETTLING_S, 0) / (settings.seconds - _SETTLING_S)
        target = settings.ramp_from + progress * (settings.ramp_to - settings.ramp_from)
        self._guided_at = time
        self.guide.publish(
            Guide(
                time=time,
                label="press slowly harder" if progress else "touch lightly",
                value=force,
                low=target - settings.band,
                high=target + settings.band,
                full_scale=1.1 * settings.ramp_to,
                unit=unit,
            )
        )
