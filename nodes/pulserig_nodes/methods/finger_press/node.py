"""The node `finger_press`, which shows the subject a ramp of force to follow."""

import math

from pydantic import Field

from pulserig import Guide, Output, Signal
from pulserig.toolkit import ChannelSettings, TimedNode
from pulserig_nodes.methods.finger_press.analysis import FingerPressSettings
from pulserig_nodes.methods.finger_press.method import FingerPress

_GUIDE_PERIOD_S, _SETTLING_S = 0.1, 3.0


class GuidedPressSettings(FingerPressSettings, ChannelSettings):
    seconds: float = Field(default=40, ge=15, le=120)
    """How long one press lasts."""
    ramp_from: float = Field(default=20, ge=0)
    """The force to aim for at the start, in the unit of the input `force`."""
    ramp_to: float = Field(default=230, gt=0)
    """The target at the end, in the unit of the force."""
    band: float = Field(default=8, gt=0)
    """How far from the target the force may stray."""


class FingerPressNode(TimedNode):
    """Guides the subject to press slowly harder, and reads how the pulse grows and fades."""

    method = FingerPress
    settings: GuidedPressSettings
    guide = Output(Guide)

    _guided_at = -math.inf

    def on_force(self, block: Signal) -> None:
        for time, force in zip(block.times.tolist(), block.values[:, 0].tolist(), strict=True):
            if self.began is not None and time >= self._guided_at + _GUIDE_PERIOD_S:
                self._guide(time, time - self.began, force, block.units[0])
        self.take("force", block)

    def channel(self, role: str, block: Signal) -> str | None:
        return self.settings.channel if role == "ppg" else block.channels[0]

    def _guide(self, time: float, elapsed: float, force: float, unit: str) -> None:
        """Publish the band of force to aim for, `elapsed` seconds into the press."""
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
