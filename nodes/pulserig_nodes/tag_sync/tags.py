"""Find the tags in a stream, and the offset between two streams' tags."""

from collections import deque
from statistics import fmean, median_low

from pulserig import Array

_HIGH_COUNT = 512
_LONGEST_TAG_S, _LONGEST_STEP_S = 0.1, 0.03
_LARGEST_OFFSET_S = 1.0
_TAGS_KEPT = 60
# Sampling at 55 Hz moves one pair's offset by 18 ms at most.
_OUTLIER_S = 0.04


class TagFinder:
    def __init__(self) -> None:
        self.centres: deque[float] = deque(maxlen=_TAGS_KEPT)
        self._time, self._high = float("-inf"), False
        self._rise: float | None = None

    def feed(self, times: Array, counts: Array) -> None:
        """An edge lies midway between two samples. One that falls in a gap is not used."""
        for time, count in zip(times.tolist(), counts.tolist(), strict=True):
            high, edge = count >= _HIGH_COUNT, (self._time + time) / 2
            if time - self._time > _LONGEST_STEP_S:
                self._rise = None
            elif high and not self._high:
                self._rise = edge
            elif not high and self._rise is not None:
                if edge - self._rise <= _LONGEST_TAG_S:
                    self.centres.append((self._rise + edge) / 2)
                self._rise = None
            self._time, self._high = time, high


class TagOffset:
    """What to add to the times of `own` to get those of `reference`, in seconds."""

    def __init__(self) -> None:
        self.own, self.reference = TagFinder(), TagFinder()
        self.seconds = 0.0
        self._offsets: deque[float] = deque(maxlen=_TAGS_KEPT)

    def match(self) -> float | None:
        """Take in the tags that both streams have seen. Gives the last one's time, if any."""
        own, reference, matched_at = self.own.centres, self.reference.centres, None
        while own and reference:
            offset = reference[0] - own[0]
            if abs(offset) > _LARGEST_OFFSET_S:
                (own if offset > 0 else reference).popleft()
                continue
            own.popleft()
            matched_at = reference.popleft()
            self._offsets.append(offset)
            median = median_low(self._offsets)
            self.seconds = fmean(each for each in self._offsets if abs(each - median) < _OUTLIER_S)
        return matched_at
