"""What a board with a PWM pin for its valve needs to know."""

from typing import Literal

from pulserig import SerialSettings


class ValveBoardSettings(SerialSettings):
    valve: Literal["on-off", "proportional"] = "on-off"
    """To bleed the cuff, an `on-off` valve is pulsed, and a `proportional` one gets PWM."""
