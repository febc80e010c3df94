"""A threshold alarm."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pulserig import Input, Marker, Node, Output, Signal
from pulserig.toolkit import ChannelSettings, channel_of


class AlarmSettings(ChannelSettings):
    above: float | None = None
    """The alarm is raised above this."""
    below: float | None = None
    """And below this."""
    hold_s: float = Field(default=0, ge=0)
    """For how long a limit must be passed first."""
    hysteresis: float = Field(default=0, ge=0)
    """How far back inside its limits the signal must come to clear the alarm."""
    action: Literal["warn", "abort"] = "warn"
    """`abort` ends the run, which vents the cuff."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give `above`, `below` or both")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("`below` must be less than `above`")
        return self


class AlarmNode(Node):
    """Tells when a signal leaves its limits, and when it is back."""

    settings: AlarmSettings
    signal = Input(Signal)
    raised = Output(Marker)
    cleared = Output(Marker)

    _outside_since: float | None = None
    _is_raised = False

    def on_signal(self, block: Signal) -> None:
        settings = self.settings
        values = block[channel_of(block, settings.channel)].tolist()
        for time, value in zip(block.times.tolist(), values, strict=True):
            if not (breach := self._breach(value)):
                if self._is_raised:
                    self.cleared.publish(Marker(time=time, label=f"{self.name}: back in range"))
                self._outside_since, self._is_raised = None, False
                continue
            self._outside_since = time if self._outside_since is None else self._outside_since
            if not self._is_raised and time - self._outside_since >= settings.hold_s:
                self._is_raised = True
                text = f"{value:.4g} is {breach}"
                self.raised.publish(Marker(time=time, label=f"{self.name}: {text}"))
                (self.fail if settings.action == "abort" else self.warn)(text)

    def _breach(self, value: float) -> str | None:
        above, below = self.settings.above, self.settings.below
        slack = self.settings.hysteresis * self._is_raised
        if above is not None and value > above - slack:
            return f"above {above:g}"
        return f"below {below:g}" if below is not None and value < below + slack else None
