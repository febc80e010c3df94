"""What a watched device has sent of late: its columns, their rates and their looks."""

import threading
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from pulserig import Message, Signal
from pulserig.methods.streams import Buffer
from pulserig.streams.timing import slope_under
from pulserig_launch.monitor.looks import Appearance, appearance

_KEPT_S = 15.0
_ARRIVALS_KEPT = 2000
_LEAST_SPAN_S = 1.0


@dataclass(frozen=True)
class Column:
    topic: str
    name: str
    unit: str
    looks: Appearance


@dataclass
class _Stream:
    last: Signal
    count: int = 0
    samples: Buffer = field(default_factory=Buffer)
    arrivals: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=_ARRIVALS_KEPT)
    )


class Survey:
    """`add` and the questions may come from different threads."""

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}
        self._lock = threading.Lock()

    def add(self, topic: str, message: Message, now: float) -> None:
        if not isinstance(message, Signal):
            return
        with self._lock:
            stream = self._streams.setdefault(topic, _Stream(message))
            if stream.count:  # the first block has waited
                stream.arrivals.append((float(stream.count + len(message)), now))
            stream.last, stream.count = message, stream.count + len(message)
            stream.samples.add(message.times, message.values)
            stream.samples.forget(stream.samples.latest - _KEPT_S)

    @property
    def rate(self) -> float | None:
        """Of the first topic, by the computer's clock, once that can be told."""
        with self._lock:
            if not (stream := next(iter(self._streams.values()), None)):
                return None
            points = list(stream.arrivals)
        if len(points) < 2 or points[-1][1] - points[0][1] < _LEAST_SPAN_S:
            return stream.last.nominal_rate
        return float(f"{1 / slope_under(points):.3g}")

    def columns(self) -> list[Column]:
        with self._lock:
            recent = [
                (topic, stream.last, *stream.samples.between(-np.inf, np.inf))
                for topic, stream in self._streams.items()
            ]
        return [
            Column(topic, name, unit, appearance(times, values[:, at]))
            for topic, last, times, values in recent
            for at, (name, unit) in enumerate(zip(last.channels, last.units, strict=True))
        ]
