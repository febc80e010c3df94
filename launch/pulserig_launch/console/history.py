"""One topic's recent samples."""

from collections import deque
from copy import copy
from typing import Self

import numpy as np

from pulserig import Array, Signal
from pulserig.methods.plots import extremes

LONGEST_VIEW_S = 120.0

_FINEST_HZ = 100
"""Of a faster signal, the extremes at this rate are all that a trace can show."""
_MOST_WHOLE_SAMPLES = 1_000_000
"""The longest view at 8 kHz, in 16 MB."""


class History:
    """`times` and `values` are for drawing, and may be thinned. `samples` is for measuring."""

    def __init__(self, first: Signal) -> None:
        self.last, self.times, self.values = first, first.times[:0], first.values[:0]
        self._whole: deque[Signal] = deque()
        self._whole_count = 0
        began = float(first.times[0]) - 1 / (first.nominal_rate or 1)
        self._progress = deque([(began, 0)], maxlen=25)

    @property
    def rate(self) -> float:
        """Samples a second, of late."""
        (start, _), *later = self._progress
        return sum(count for _, count in later) / (later[-1][0] - start or 1)

    @property
    def gap_s(self) -> float:
        """Samples further apart than this have a gap between them."""
        return max(3 / (self.last.nominal_rate or 1), 0.1)

    def extend(self, block: Signal) -> None:
        self._progress.append((float(block.times[-1]), len(block)))
        times, values, oldest = block.times, block.values, block.times[-1] - LONGEST_VIEW_S
        if (size := int(block.nominal_rate // _FINEST_HZ)) > 2:
            times, values = extremes(times, values, size)
            self._keep_whole(block, oldest)
        kept = slice(np.searchsorted(self.times, oldest), None)
        self.times = np.concatenate([self.times[kept], times])
        self.values = np.concatenate([self.values[kept], values])
        self.last = block

    def samples(self, channel: str, start: float, end: float) -> tuple[Array, Array]:
        """The finite ones, as they came."""
        times, values = self.times, self.values
        if self._whole:
            blocks = [b for b in self._whole if b.times[-1] >= start and b.times[0] <= end]
            times = np.concatenate([times[:0], *(block.times for block in blocks)])
            values = np.concatenate([values[:0], *(block.values for block in blocks)])
        column = values[:, self.last.channels.index(channel)]
        inside = (times >= start) & (times <= end) & np.isfinite(column)
        return times[inside], column[inside]

    def value_at(self, channel: str, time: float) -> float | None:
        """Of the nearest sample. None in a gap."""
        times, values = self.samples(channel, time - self.gap_s, time + self.gap_s)
        return float(values[np.abs(times - time).argmin()]) if len(times) else None

    def snapshot(self) -> Self:
        """The arrays are replaced and never changed, so it can share them."""
        still = copy(self)
        still._whole = self._whole.copy()
        return still

    def _keep_whole(self, block: Signal, oldest: float) -> None:
        whole = self._whole
        whole.append(block)
        self._whole_count += len(block)
        while len(whole) > 1 and (
            whole[0].times[-1] < oldest or self._whole_count > _MOST_WHOLE_SAMPLES
        ):
            self._whole_count -= len(whole.popleft())
