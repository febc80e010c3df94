"""An absolute sensor's zero: what it reads while the cuff is empty."""

from collections import deque

import numpy as np

from pulserig import Array

LOWEST_MMHG = 400.0
"""The air at 5,000 m. A gauge part that is taken for an absolute one reads far less."""
HIGHEST_MMHG = 820.0
"""Above any weather at sea level."""

_PARTS = 4
"""A second is judged by the medians of this many parts, which noise does not move."""
_STEADY_MMHG = 0.3
"""A cuff that vents, bleeds or has a pulse in it moves by more."""
_FALL_MMHG = 3.0
"""The error allowed to a cuff's gauge, and more than the weather does in an hour."""


class Atmosphere:
    """The first steady second sets it. It may later fall, but never rises.

    A zero that is too high hides pressure from the supervisor. So neither a full cuff that holds
    still nor a reconnection can raise it.
    """

    def __init__(self, rate: float) -> None:
        self.mmhg: float | None = None
        self.trouble: str | None = None
        """Why there is no zero yet, once there are readings."""
        self._recent: deque[float] = deque(maxlen=_PARTS * round(rate / _PARTS))

    def observe(self, readings: Array) -> float:
        """Returns by how much the zero had to be lowered, which is nearly always 0."""
        self._recent.extend(readings)
        if len(self._recent) != self._recent.maxlen:
            return 0.0
        if self.mmhg is not None and readings[-1] > self.mmhg - _FALL_MMHG:
            return 0.0
        medians = np.median(np.reshape(self._recent, (_PARTS, -1)), axis=1)
        level = float(medians.mean())
        self.trouble = _why_no_zero(level, float(np.ptp(medians)))
        if self.trouble or (self.mmhg is not None and level > self.mmhg - _FALL_MMHG):
            return 0.0
        before, self.mmhg = self.mmhg or level, level
        return before - level


def _why_no_zero(level: float, spread: float) -> str | None:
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
