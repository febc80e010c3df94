"""The node of a method that measures for a set time."""

import math

from pulserig.messages import Array, Marker, Reading, Refusal
from pulserig.methods.method import Finding
from pulserig.methods.node import MethodNode
from pulserig.methods.settings import TimedSettings
from pulserig.ports import Input

_LATE_S = 2.0
"""How far one input may lag another before a measurement goes ahead without it."""


class TimedNode(MethodNode):
    """Measures for `seconds` after each marker on `start` or, if that is not wired, without end.

    In the second case a refusal is only a warning, unless no stretch at all gave a reading.
    """

    settings: TimedSettings
    start = Input(Marker, optional=True)

    began: float | None = None

    def configure(self) -> None:
        self._on_demand = "start" in self.wired
        self._answered = False
        self._refused: Finding | None = None

    def on_start(self, marker: Marker) -> None:
        self.began = marker.time

    def collect(self, role: str, times: Array, values: Array) -> None:
        buffer = self.buffers[role]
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
            finding = self._measure_until(math.inf)
            if isinstance(finding.result, Refusal) and self._on_demand:
                self.warn(f"the data ended early, without a reading ({finding.result.cause})")
            else:
                self.report(finding)
        elif self._refused and not self._answered:
            self.report(self._refused)

    def _has_passed(self, end: float) -> bool:
        latest = [self.buffers[role].latest for role in self.wired_roles]
        return min(latest) >= end or max(latest) >= end + _LATE_S

    def _measure_until(self, end: float) -> Finding:
        assert self.began is not None
        return self.take_test(self.between(self.began, end))

    def _conclude(self, finding: Finding) -> None:
        result, before = finding.result, self._refused and self._refused.result
        if isinstance(result, Reading) or self._on_demand:
            self._answered, self._refused = True, None
            self.report(finding)
            return
        if not isinstance(before, Refusal) or before.cause != result.cause:
            self.warn(result.reason)
        self._refused = finding
