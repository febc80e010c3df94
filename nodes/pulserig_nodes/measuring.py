"""What the measuring nodes share: their two outputs, and when they measure."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping

from pydantic import Field

from pulserig import Array, Input, Marker, Node, Output, Reading, Refusal, Settings
from pulserig_nodes.streams import Buffer, Trace

_LATE_S = 2.0


class MeasuringNode(Node):
    reading = Output(Reading)
    refusal = Output(Refusal)

    def report(self, result: Reading | Refusal) -> None:
        if isinstance(result, Reading):
            self.reading.publish(result)
        else:
            self.refusal.publish(result)


class TimedSettings(Settings):
    seconds: float = Field(default=30, ge=5, le=600)
    """How long one measurement lasts in a launch."""


class TimedNode(MeasuringNode, ABC):
    """Measures for `seconds` after each marker on `start` or, if that is not wired, without end.

    In the second case a refusal is only a warning, unless no stretch at all gave a reading.
    """

    settings: TimedSettings
    start = Input(Marker, optional=True)

    began: float | None = None

    @abstractmethod
    def measure(self, traces: Mapping[str, Trace]) -> Reading | Refusal:
        """A stream that sent nothing has an empty trace."""

    def configure(self) -> None:
        self._buffers: defaultdict[str, Buffer] = defaultdict(Buffer)
        self._streams = self.wired - {"start"}
        self._on_demand = "start" in self.wired
        self._answered = False
        self._refused: Refusal | None = None

    def on_start(self, marker: Marker) -> None:
        self.began = marker.time

    def collect(self, stream: str, times: Array, values: Array) -> None:
        buffer = self._buffers[stream]
        buffer.add(times, values)
        if self.began is None and not self._on_demand:
            self.began = float(times[0])
        while self.began is not None and self._has_passed(self.began + self.settings.seconds):
            end = self.began + self.settings.seconds
            self._conclude(self._measure_until(end))
            self.began = None if self._on_demand else end
        buffer.forget(buffer.latest - _LATE_S if self.began is None else self.began)

    def deactivate(self) -> None:
        if self.began is not None and (self._on_demand or not (self._answered or self._refused)):
            result = self._measure_until(math.inf)
            if isinstance(result, Refusal) and self._on_demand:
                self.warn(f"the data ended early, without a reading ({result.cause})")
            else:
                self.report(result)
        elif self._refused and not self._answered:
            self.report(self._refused)

    def _has_passed(self, end: float) -> bool:
        latest = [self._buffers[stream].latest for stream in self._streams]
        return min(latest) >= end or max(latest) >= end + _LATE_S

    def _measure_until(self, end: float) -> Reading | Refusal:
        assert self.began is not None
        return self.measure({s: self._buffers[s].between(self.began, end) for s in self._streams})

    def _conclude(self, result: Reading | Refusal) -> None:
        if isinstance(result, Reading) or self._on_demand:
            self._answered, self._refused = True, None
            self.report(result)
            return
        if not self._refused or self._refused.cause != result.cause:
            self.warn(result.reason)
        self._refused = result
