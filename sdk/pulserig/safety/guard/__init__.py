"""A second process that vents the cuff if the launch process is killed or freezes.

The launch process writes a heartbeat to the guard's standard input.
"""

from pulserig.safety.guard.heartbeat import Guard
from pulserig.safety.guard.protocol import SILENCE_S, LastResort

__all__ = ["SILENCE_S", "Guard", "LastResort"]
