"""What the launch process and its guard tell each other."""

from typing import NamedTuple

READY, DRIVEN, IDLE, DISMISSED = b"r", b"d", b"i", b"q"

SILENCE_S = 0.6
"""The longest silence with the cuff driven. It leaves time to vent within a second of a freeze."""
VENTED_FOR_SILENCE = 3
"""The guard's exit status after it vented for a freeze. Python itself does not use it."""


class LastResort(NamedTuple):
    """The port and the command with which the guard vents one device."""

    address: str
    baud: int
    handle: int | None
    """The system's handle on the open port, which the guard shares."""
    command_hex: str
    framing: str = "8N1"
