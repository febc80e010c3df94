"""Find an absolute pressure sensor's zero, which is its reading while the cuff is empty."""

from collections import deque

import numpy as np

from pulserig import Array

LOWEST_MMHG = 400.0
"""The air pressure at 5,000 m. A gauge part that is mistaken for an absolute one reads far less."""
HIGHEST_MMHG = 820.0
"""More than the air pressure at sea level in any weather."""

_PARTS = 4
"""Each second is split into this many parts, whose medians are compared so as to ignore noise."""
_STEADY_MMHG = 0.3
"""The largest spread of a steady second. A cuff that vents, bleeds or has a pulse moves by more."""
_FALL_MMHG = 3.0
"""The least fall that lowers the zero. It is the error allowed to a cuff's gauge, and more than the
weather changes in an hour.
"""


class Atmosphere:
    """The atmospheric pressure, as measured in the first steady second of readings.

    It may later fall, but never rises, because a zero that is too high hides pressure from the
    supervisor. So neither a full cuff that holds still nor a reconnection can raise it.
    """

    def __init__(self, rate: float) -> None:
        self.mmhg: float | None = None
        self.error: str | None = None
        """Why there is no zero yet, once there are readings."""
        self._recent: deque[float] = deque(maxlen=_PARTS * round(rate / _PARTS))

    def observe(self, readings: Array) -> float:
        """Add `readings` in mmHg, and return by how much they lowered the zero (usually 0)."""
        self._recent.extend(readings)
        if len(self._recent) != self._recent.maxlen:
            return 0.0
        if self.mmhg is not None and readings[-1] > self.mmhg - _FALL_MMHG:
            return 0.0
        medians = np.median(np.reshape(self._recent, (_PARTS, -1)), axis=1)
        level = float(medians.mean())
        self.error = _reason_not_zero(level, float(np.ptp(medians)))
        if self.error or (self.mmhg is not None and level > self.mmhg - _FALL_MMHG):
            return 0.0
        before, self.mmhg = self.mmhg or level, level
        return before - level


def _reason_not_zero(level: float, spread: float) -> str | None:
    """Return why a second with this level and spread cannot be the zero, or None if it can."""
    if not LOWEST_MMHG <= level <= HIGHEST_MMHG:
        return (
            f"it reads {level:.0f} mmHg absolute, which is not the open air. "
            "If the cuff is not empty, take it off now. Otherwise check `part`."
        )
    if spread > _STEADY_MMHG:
        return (
            "its pressure does not hold still, so its zero cannot be taken. "
            "If the cuff is not empty, take it off now. Otherwise keep the arm still."
        )
    return None
