"""The time range of a recording or a file that `--start` and `--end` select."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pulserig.errors import InputError
from pulserig.messages import Array, Event, Message, Signal

Arrival = tuple[str, Message, float]
"""A topic, a message on it, and the message's arrival time in seconds."""


@dataclass(frozen=True)
class Span:
    """A time range in seconds, which includes both of its ends."""

    start: float = -math.inf
    end: float = math.inf

    @classmethod
    def of(cls, start: float | None, end: float | None) -> "Span":
        """Build a span from `--start` and `--end`, where None leaves that end open."""
        span = cls(-math.inf if start is None else start, math.inf if end is None else end)
        if not span.start < span.end:
            raise InputError("--end must be later than --start. Both are seconds from the start.")
        return span

    def __contains__(self, time: float) -> bool:
        return self.start <= time <= self.end

    def rows(self, times: Array) -> slice:
        """Return the slice of the sorted `times` that lies in the span."""
        first, last = np.searchsorted(times, self.start), np.searchsorted(times, self.end, "right")
        return slice(int(first), int(last))

    def clip(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        """Yield the messages whose own times lie in the span, trimming signals to the sample."""
        for topic, message, arrival in arrivals:
            if self == WHOLE or (isinstance(message, Event) and message.time in self):
                yield topic, message, arrival
            elif isinstance(message, Signal) and len(
                message.times[rows := self.rows(message.times)]
            ):
                part = replace(message, times=message.times[rows], values=message.values[rows])
                yield topic, part, arrival

    def check_overlaps(self, duration_s: float, what: object) -> None:
        """Raise InputError, naming `what`, if the span lies outside its `duration_s` seconds."""
        if self.start >= duration_s or self.end <= 0:
            raise InputError(
                f"{what} lasts {duration_s:.1f} s, so nothing lies between --start and --end."
            )


WHOLE = Span()
