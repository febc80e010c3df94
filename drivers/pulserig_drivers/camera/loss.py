"""Count the frames that a camera dropped, from the times of those that came."""

from collections import deque

import numpy as np

_INTERVALS_KEPT = 30
_QUICK_QUANTILE = 0.25
"""The quicker intervals show the camera's own pace, even if most frames have a loss before them."""


class LossCounter:
    """A camera that is steadily slower than was asked loses nothing: its rate is wrong."""

    def __init__(self, rate: float) -> None:
        self._shortest_s = 1 / rate
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._last: float | None = None

    def lost(self, time: float) -> int:
        """Those before the previous frame: only this one shows whether that was merely late."""
        if self._last is not None:
            self._intervals.append(time - self._last)
        self._last = time
        if len(self._intervals) < 2:
            return 0
        period = max(float(np.quantile(self._intervals, _QUICK_QUANTILE)), self._shortest_s)
        before, after = self._intervals[-2] / period, self._intervals[-1] / period
        return max(round(before + min(after - 1, 0)) - 1, 0)
