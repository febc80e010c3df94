"""Find the sync tags in a stream, and the time offset between two streams' tags."""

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
    """A detector of sync tags, the short high pulses in a board's `tag` channel.

    `centres` holds the time of each tag's middle, in seconds.
    """

    def __init__(self) -> None:
        self.centres: deque[float] = deque(maxlen=_TAGS_KEPT)
        self._time, self._high = float("-inf"), False
        self._rise: float | None = None

    def feed(self, times: Array, counts: Array) -> None:
        """Scan a block of samples, and add the tags that end in it to `centres`.

        An edge is timed midway between two samples. A tag that touches a gap is ignored.
        """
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
    """The clock offset between two boards, estimated from the tags that both have seen.

    Add `seconds` to the times of `own` to get those of `reference`.
    """

    def __init__(self) -> None:
        self.own, self.reference = TagFinder(), TagFinder()
        self.seconds = 0.0
        self._offsets: deque[float] = deque(maxlen=_TAGS_KEPT)

    def match(self) -> float | None:
        """Pair the two streams' new tags, and update `seconds`.

        Return the reference time of the last pair, or None if there was no new pair.
        """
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
