"""The nodes that run a method: for a set time, for each cuff cycle, or derived from its class."""

import math
from abc import ABC, abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partialmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, create_model

from pulserig.component import Settings, documented_fields
from pulserig.files.signals import Series
from pulserig.messages import Array, Marker, Reading, Refusal, Signal
from pulserig.methods.method import Finding, Method, Signals, apply, settings_of_method
from pulserig.methods.settings import TimedSettings
from pulserig.methods.streams import Buffer, channel_of
from pulserig.node import Node
from pulserig.ports import Input, Output
from pulserig.safety.limits import EMPTY_MMHG
from pulserig.safety.pressure_filter import pressure_outliers


class MethodNode(Node, ABC):
    """A method gets its node for free. Subclass TimedNode or CycleNode only to add to that."""

    method: ClassVar[type[Method]]
    input_of: ClassVar[Mapping[str, str]] = {}
    """The name of the input, for each role whose input has another name."""

    witness: Callable[[Signals, Finding], None] | None = None
    """Is shown each test. A study sets it, to examine a test again under a correction."""

    reading = Output(Reading)
    refusal = Output(Refusal)

    def __init_subclass__(cls) -> None:
        for role in cls.method.roles if hasattr(cls, "method") else ():
            name = cls.input_of.get(role.name, role.name)
            if not hasattr(cls, name):
                setattr(cls, name, Input(Signal, unit=role.unit, optional=role.optional))
            elif not isinstance(getattr(cls, name), Input):
                raise TypeError(f"'{name}' cannot name a role. Use another word.")
            if not hasattr(cls, f"on_{name}"):
                setattr(cls, f"on_{name}", partialmethod(cls.take, name))
        super().__init_subclass__()

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self._method = self.method(settings)
        self._units: dict[str, str] = {}
        self.buffers: defaultdict[str, Buffer] = defaultdict(Buffer)

    @abstractmethod
    def collect(self, role: str, times: Array, values: Array) -> None:
        """Keep these samples in `buffers`, and measure if it is time to."""

    def channel(self, role: str, block: Signal) -> str | None:
        """Which of the block's channels plays the role. None leaves it to `channel_of`."""
        chosen = getattr(self.settings, f"{role}_channel", None)
        return chosen or (role if role in block.channels else None)

    def find(self, signals: Signals) -> Finding:
        """Run the method on these signals."""
        return apply(self._method, signals)

    def examine(self, signals: Signals) -> Finding:
        """One test's finding, as it is reported."""
        return self.find(signals)

    def take_test(self, signals: Signals) -> Finding:
        """As `examine`, when the signals are those of a new test."""
        finding = self.examine(signals)
        if self.witness:
            self.witness(signals, finding)
        return finding

    def illustrate(self, signals: Signals) -> list[Finding]:
        """What a report shows of a measurement before the finding itself."""
        return []

    def report(self, finding: Finding) -> None:
        """Publish the finding's reading or its refusal."""
        if isinstance(finding.result, Reading):
            self.reading.publish(finding.result)
        else:
            self.refusal.publish(finding.result)

    def take(self, port: str, block: Signal) -> None:
        """What an input's handler does, unless you write your own."""
        for role, series in self.split(port, block):
            self._units[role] = series.unit or ""
            self.collect(role, series.times, series.values)

    def split(self, port: str, block: Signal) -> Iterator[tuple[str, Series]]:
        """The roles that an input plays, each with its samples."""
        for role in (role.name for role in self.method.roles):
            if self.input_of.get(role, role) == port:
                channel = channel_of(block, self.channel(role, block))
                unit = block.units[block.channels.index(channel)]
                yield role, Series(block.times, block[channel], unit)

    @property
    def wired_roles(self) -> list[str]:
        roles = (role.name for role in self.method.roles)
        return [role for role in roles if self.input_of.get(role, role) in self.wired]

    def between(self, start: float, end: float) -> dict[str, Series]:
        """Each wired role's samples in this span. One that sent nothing has none."""
        return {
            role: Series(*self.buffers[role].between(start, end), self._units.get(role))
            for role in self.wired_roles
        }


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


_INFLATED_MMHG = EMPTY_MMHG + 5
_PUFF_MMHG, _PUFF_S = 50.0, 6.0
"""What stays this low and is over this soon is the vent test, a crest of ripple or a knock."""
_MOST_SAMPLES = 1_000_000
_LONGEST_S, _LAG_S = 300.0, 5.0
_HOLD_MMHG, _HOLD_S = 10.0, 4.0
"""An inflation at 3 mmHg/s or more spends less time this near its top."""
_DUMP_S = 8.0
"""From the top to empty in this time is too fast for a sweep."""


class Cycle:
    """Collects the samples of one cuff cycle, from the moment the cuff is no longer empty.

    It goes sample by sample, so the size of the blocks does not matter. A brief, low puff is no
    cycle: its samples are dropped when it ends, and none of them counts as a last one.
    """

    def __init__(self) -> None:
        self._times, self._pressures = array("d"), array("d")
        self._outliers = pressure_outliers()  # for a file or a stream that passed no intake

    def __bool__(self) -> bool:
        return bool(self._times)

    @property
    def span(self) -> tuple[float, float]:
        return self._times[0], self._times[-1]

    @property
    def samples(self) -> tuple[Array, Array]:
        return np.array(self._times), np.array(self._pressures)

    def follow(self, block: Signal) -> Iterator[tuple[float, float, bool]]:
        """Yield each sample within a cycle: its time, its pressure, and whether it is the last."""
        rows, _ = self._outliers.sift({"time": block.times, "mmhg": block.values[:, 0]})
        for time, pressure in zip(rows["time"].tolist(), rows["mmhg"].tolist(), strict=True):
            if not self and not pressure >= _INFLATED_MMHG:
                continue
            self._times.append(time)
            self._pressures.append(pressure)
            over = pressure < EMPTY_MMHG or len(self._times) >= _MOST_SAMPLES
            yield time, pressure, over and not _is_a_puff(self._times, self._pressures)
            if over:
                del self._times[:], self._pressures[:]


def _is_a_puff(times: Sequence[float] | Array, pressures: Sequence[float] | Array) -> bool:
    return times[-1] - times[0] < _PUFF_S and max(pressures) < _PUFF_MMHG


class CycleNode(MethodNode):
    """Measures each cuff cycle once the cuff is empty, with what other sensors sent during it."""

    pressure = Input(Signal, unit="mmHg")

    def configure(self) -> None:
        self._cycle, self._has_read, self._has_measured = Cycle(), False, False
        self._last_puff: tuple[Array, Array] | None = None

    def collect(self, role: str, times: Array, values: Array) -> None:
        buffer = self.buffers[role]
        buffer.add(times, values)
        buffer.forget(buffer.latest - (_LONGEST_S if self._cycle else _LAG_S))

    def on_pressure(self, block: Signal) -> None:
        for _, pressure, over in self._cycle.follow(block):
            if over and not self._is_an_occlusion():
                self._report_cycle(*self._cycle.samples)
            elif pressure < EMPTY_MMHG and not over:
                self._last_puff = self._cycle.samples

    def deactivate(self) -> None:
        if not self._cycle:
            if self._last_puff and not self._has_measured:  # to say why there is no reading
                self._report_cycle(*self._last_puff)
            return
        if _is_a_puff(*self._cycle.samples):
            return
        for finding in self._measure_cycle(*self._cycle.samples).all:
            if isinstance(result := finding.result, Reading):
                self.report(finding)
            else:
                self.warn(f"the data ended in mid-cycle, without a reading ({result.cause})")

    def _is_an_occlusion(self) -> bool:
        """After a reading, a cuff that is held at its top and then dumped is no failed test."""
        times, pressures = self._cycle.samples
        held = times[pressures > pressures.max() - _HOLD_MMHG]
        was_held = np.ptp(held) > _HOLD_S and times[-1] - held[-1] < _DUMP_S
        reads_rising = getattr(self.settings, "direction", "auto") in ("inflation", "both")
        return bool(self._has_read and was_held and not reads_rising)

    def _report_cycle(self, times: Array, pressures: Array) -> None:
        self._has_measured = True
        for finding in self._measure_cycle(times, pressures).all:
            self._has_read |= isinstance(finding.result, Reading)
            self.report(finding)

    def _measure_cycle(self, times: Array, pressures: Array) -> Finding:
        pressure = Series(times, pressures, "mmHg")
        return self.take_test(self.between(times[0], times[-1]) | {"pressure": pressure})

    def examine(self, signals: Signals) -> Finding:
        """Analyse one cycle, as it is reported.

        A cycle that was cut short leaves only its inflation, with little seen past systolic.
        """
        finding = self.find(signals)
        result, asked_for = finding.result, getattr(self.settings, "direction", "auto")
        if isinstance(result, Reading) and (result.direction, asked_for) == ("inflation", "auto"):
            doubt = "the deflation could not be read, and an inflation alone is less sure"
            return replace(finding, result=replace(result, warnings=result.warnings or (doubt,)))
        return finding


@cache
def node_for(method: type[Method]) -> type[MethodNode]:
    """Its settings are the method's, a channel for each role, and `seconds` if it is timed."""
    own = settings_of_method(method)
    added: dict[str, Any] = {
        f"{role.name}_channel": (
            str | None,
            Field(default=None, description=f"Which channel of the input '{role.name}' to read."),
        )
        for role in method.roles
    }
    if not method.per_cuff_cycle:
        added["seconds"] = (float, documented_fields(TimedSettings)["seconds"])
    added = {name: field for name, field in added.items() if name not in own.model_fields}
    members = {
        "method": method,
        "__annotations__": {"settings": create_model(own.__name__, __base__=own, **added)},
        "__doc__": method.__doc__,
        "__module__": method.__module__,
    }
    return type(method.__name__, (CycleNode if method.per_cuff_cycle else TimedNode,), members)
