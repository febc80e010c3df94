"""The settings of a board that drives its valve from a PWM pin."""

from typing import Literal

from pulserig import SerialSettings


class ValveBoardSettings(SerialSettings):
    valve: Literal["on-off", "proportional"] = "on-off"
    """The kind of valve. To let air out slowly, an `on-off` valve is opened in short pulses, and a
    `proportional` one is held partly open.
    """
