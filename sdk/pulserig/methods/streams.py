"""Buffer and window a stream by its sample times, so that the size of its blocks never matters."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from pulserig.component import Settings
from pulserig.errors import PulserigError, suggest
from pulserig.messages import Array, Signal

Trace = tuple[Array, Array]
"""The times and the values of a signal, as a pair of arrays."""

_DEFAULT_CHANNELS = ("ir", "finger")


class ChannelSettings(Settings):
    """The settings of a node that reads one channel of its input."""

    channel: str | None = None
    """Which channel of the input to read. By default `ir`, `finger`, or else the first."""


def channel_of(block: Signal, name: str | None) -> str:
    """Return the name of the channel of `block` to read.

    That is `name`, or if none is given `ir`, `finger` or else the first channel. A `name` that the
    block lacks raises a PulserigError.
    """
    name = name or next((c for c in _DEFAULT_CHANNELS if c in block.channels), block.channels[0])
    if name not in block.channels:
        raise PulserigError(f"its input has no channel '{name}'. {suggest(name, block.channels)}")
    return name


class Buffer:
    """A buffer of the recent samples of one stream.

    Times are in seconds, and `latest` is that of the newest sample. The values may have a column
    for each channel.
    """

    def __init__(self) -> None:
        self._blocks: deque[Trace] = deque()
        self.latest = -np.inf

    def add(self, times: Array, values: Array) -> None:
        """Append samples, whose `times` must be later than those already added."""
        self._blocks.append((times, values))
        self.latest = float(times[-1])

    def forget(self, before: float) -> None:
        """Drop the blocks whose last sample is earlier than the time `before`."""
        while self._blocks and self._blocks[0][0][-1] < before:
            self._blocks.popleft()

    def between(self, start: float, end: float) -> Trace:
        """Return the times and values from `start` up to, but not including, `end`."""
        if not self._blocks:
            return np.empty(0), np.empty(0)
        times, values = (np.concatenate(parts) for parts in zip(*self._blocks, strict=True))
        first, last = np.searchsorted(times, [start, end])
        return times[first:last], values[first:last]


class SlidingWindow:
    """A window on the last `length_s` seconds of a stream, which advances by `hop_s` seconds."""

    def __init__(self, length_s: float, hop_s: float) -> None:
        self._length_s, self._hop_s = length_s, hop_s
        self._buffer = Buffer()
        self._end: float | None = None

    def slide(self, times: Array, values: Array) -> Iterator[tuple[float, Array, Array]]:
        """Add samples, and yield the end time, times and values of each window they complete.

        A window without samples is skipped.
        """
        self._buffer.add(times, values)
        end = float(times[0]) + self._hop_s if self._end is None else self._end
        while end <= times[-1]:
            self._buffer.forget(end - self._length_s)
            window = self._buffer.between(end - self._length_s, end)
            if len(window[0]):
                yield end, *window
            end += self._hop_s
        self._end = end

    def rest(self) -> Trace:
        """Return the times and values of the last `length_s` seconds, for the end of a run."""
        return self._buffer.between(self._buffer.latest - self._length_s, np.inf)
