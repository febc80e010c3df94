"""The node that raises an alarm when a value crosses a limit."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pulserig import Alert, Input, Marker, Node, Output, Reading, Signal
from pulserig.toolkit import ChannelSettings, channel_of


class AlarmSettings(ChannelSettings):
    field: str = "sbp"
    """Which number of a reading to watch: sbp, dbp, map, hr, spo2, quality or a feature."""
    above: float | None = None
    """The alarm is raised above this value."""
    below: float | None = None
    """The alarm is raised below this value."""
    hold_s: float = Field(default=0, ge=0)
    """For how many seconds a limit must be passed before the alarm is raised."""
    hysteresis: float = Field(default=0, ge=0)
    """How far back inside its limits the signal must come to clear the alarm."""
    action: Literal["warn", "abort"] = "warn"
    """Whether the alarm only warns, or ends the run, which vents the cuff."""
    bell: bool = True
    """Whether the terminal's bell rings."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give `above`, `below` or both")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("`below` must be less than `above`")
        return self


class AlarmNode(Node):
    """Raises an alarm when a signal or a reading leaves its limits, and tells when it is back."""

    settings: AlarmSettings
    signal = Input(Signal, optional=True)
    reading = Input(Reading, optional=True)
    raised = Output(Marker)
    cleared = Output(Marker)
    needs_one_of = ("signal", "reading")

    _outside_since: float | None = None
    _is_raised = False

    def on_signal(self, block: Signal) -> None:
        values = block[channel_of(block, self.settings.channel)].tolist()
        for time, value in zip(block.times.tolist(), values, strict=True):
            self._check(time, value)

    def on_reading(self, reading: Reading) -> None:
        field = self.settings.field
        value = reading.features.get(field, getattr(reading, field, None))
        if not isinstance(value, int | float):
            self.warn_once(f"a reading of {reading.method} has no {field} to watch. Set `field`.")
            return
        self._check(reading.time, value, f"{field} ")

    def _check(self, time: float, value: float, field_label: str = "") -> None:
        """Raise or clear the alarm for one value.

        `field_label` names a reading's number, and is empty for a signal's sample. Every reading
        outside the limits raises the alarm again, while a signal raises it once.
        """
        settings = self.settings
        if not (breach := self._breach(value)):
            if self._is_raised:
                self.cleared.publish(Marker(time=time, label=f"{self.name}: back in range"))
            self._outside_since, self._is_raised = None, False
            return
        self._outside_since = time if self._outside_since is None else self._outside_since
        if (field_label or not self._is_raised) and time - self._outside_since >= settings.hold_s:
            self._is_raised = True
            text = f"{field_label}{value:.4g} is {breach}"
            marker = Alert if settings.bell else Marker
            self.raised.publish(marker(time=time, label=f"{self.name}: {text}"))
            if settings.action == "abort":
                self.fail(text)
            else:
                self.warn(text)

    def _breach(self, value: float) -> str | None:
        """Return which limit `value` is beyond, in words such as "above 140", or None."""
        above, below = self.settings.above, self.settings.below
        slack = self.settings.hysteresis if self._is_raised else 0.0
        if above is not None and value > above - slack:
            return f"above {above:g}"
        return f"below {below:g}" if below is not None and value < below + slack else None
