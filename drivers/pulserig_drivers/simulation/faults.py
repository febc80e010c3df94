"""The faults that can be injected into a simulated run."""

from typing import Literal

from pydantic import Field

from pulserig import Settings

SetupFault = Literal["wrong scale", "swapped valve", "wrong vent command"]
"""The mistakes made in building a rig, which are present from the start of a run."""
FaultName = Literal[
    "unplug",
    "stall",
    "garbage",
    "garbled digit",
    "late",
    "reboot",
    "leftover bytes",
    "leak",
    "airtight",
    "stuck sensor",
    "clipped sensor",
    "sensor jump",
    "blocked valve",
    "half-blocked valve",
    "slow node",
    "full disk",
    "blocked disk",
    "suspend",
    "abort",
    SetupFault,
]


class FaultSettings(Settings):
    """One fault to inject into a simulated run."""

    fault: FaultName | None = None
    """A fault to rehearse, which happens once."""
    fault_at: float | None = Field(default=None, ge=0)
    """When the fault begins, in seconds. By default the seed picks a moment from 4 to 45."""
    fault_s: float = Field(default=3, gt=0)
    """For how long a link is gone, silent or garbled, or the nodes, disk or computer stop."""
    fault_device: str | None = None
    """The device whose link fails. By default the seed picks a serial device."""
