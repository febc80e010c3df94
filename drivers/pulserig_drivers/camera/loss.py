"""Count the frames that a camera dropped, from the times of those that arrived."""

from collections import deque

import numpy as np

_INTERVALS_KEPT = 30
_PERIOD_QUANTILE = 0.25
"""The shorter intervals give the camera's true period, even if most frames follow a dropped one."""


class LossCounter:
    """A counter of dropped frames.

    A camera that runs steadily below the requested rate has a wrong rate, and drops no frames.
    """

    def __init__(self, rate: float) -> None:
        self._shortest_s = 1 / rate
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._last: float | None = None

    def lost(self, time: float) -> int:
        """Record a frame's time, and return how many were dropped just before the previous frame.

        The count lags by one frame, because only the next frame shows whether one was merely late.
        """
        if self._last is not None:
            self._intervals.append(time - self._last)
        self._last = time
        if len(self._intervals) < 2:
            return 0
        period = max(float(np.quantile(self._intervals, _PERIOD_QUANTILE)), self._shortest_s)
        before, after = self._intervals[-2] / period, self._intervals[-1] / period
        return max(round(before + min(after - 1, 0)) - 1, 0)
