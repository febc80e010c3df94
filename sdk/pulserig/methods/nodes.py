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
    """The common base of the nodes that run a method, with an input for each of its roles.

    Every method gets a node automatically. Subclass TimedNode or CycleNode only to extend it.
    """

    method: ClassVar[type[Method]]
    """The class of the method that the node runs."""
    input_of: ClassVar[Mapping[str, str]] = {}
    """The name of the input for each role whose input is not named after it."""

    witness: Callable[[Signals, Finding], None] | None = None
    """A callback that receives each test's signals and finding. A study sets it so that it can
    analyse the test again with a correction.
    """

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
        """Add the `times` and `values` of one `role` to `buffers`, and measure if a test is due."""

    def channel(self, role: str, block: Signal) -> str | None:
        """Return the channel of `block` to read for `role`, or None to let `channel_of` choose."""
        chosen = getattr(self.settings, f"{role}_channel", None)
        return chosen or (role if role in block.channels else None)

    def find(self, signals: Signals) -> Finding:
        """Run the method on `signals`, and return its finding."""
        return apply(self._method, signals)

    def examine(self, signals: Signals) -> Finding:
        """Return the finding to report for one test's `signals`. By default this calls `find`."""
        return self.find(signals)

    def take_test(self, signals: Signals) -> Finding:
        """Call `examine` on the `signals` of a new test, tell `witness`, and return the finding."""
        finding = self.examine(signals)
        if self.witness:
            self.witness(signals, finding)
        return finding

    def illustrate(self, signals: Signals) -> list[Finding]:
        """Return extra findings from `signals`, which a report shows before the test's own."""
        return []

    def report(self, finding: Finding) -> None:
        """Publish the result of `finding` on the output `reading` or `refusal`."""
        if isinstance(finding.result, Reading):
            self.reading.publish(finding.result)
        else:
            self.refusal.publish(finding.result)

    def take(self, port: str, block: Signal) -> None:
        """Pass a `block` from the input named `port` to `collect`, once for each of its roles.

        This is the default handler of every role's input.
        """
        for role, series in self.split(port, block):
            self._units[role] = series.unit or ""
            self.collect(role, series.times, series.values)

    def split(self, port: str, block: Signal) -> Iterator[tuple[str, Series]]:
        """Yield each role that the input named `port` supplies, with its samples from `block`."""
        for role in (role.name for role in self.method.roles):
            if self.input_of.get(role, role) == port:
                channel = channel_of(block, self.channel(role, block))
                unit = block.units[block.channels.index(channel)]
                yield role, Series(block.times, block[channel], unit)

    @property
    def wired_roles(self) -> list[str]:
        """The names of the roles whose inputs are connected to a topic."""
        roles = (role.name for role in self.method.roles)
        return [role for role in roles if self.input_of.get(role, role) in self.wired]

    def between(self, start: float, end: float) -> dict[str, Series]:
        """Return each connected role's samples from `start` to `end`, in seconds.

        A role that has received nothing gets an empty series.
        """
        return {
            role: Series(*self.buffers[role].between(start, end), self._units.get(role))
            for role in self.wired_roles
        }


_MAX_LAG_S = 2.0
"""How far one input may lag another before a measurement goes ahead without it."""


class TimedNode(MethodNode):
    """The base of a node that runs its method on `seconds` of data at a time.

    It measures once after each marker on `start`. If `start` is not connected, it measures one
    stretch after another, and a refusal is then only a warning unless no stretch gives a reading.

    This node adds an output to the method `Swing` from the example of `Method`:

        class SwingNode(TimedNode):
            method = Swing
            done = Output(Alert)

            def report(self, finding):
                super().report(finding)
                self.done.publish(Alert(time=finding.result.time, label="measured"))
    """

    settings: TimedSettings
    start = Input(Marker, optional=True)

    began: float | None = None
    """When the current measurement began, in seconds, or None if none is in progress."""

    def configure(self) -> None:
        self._on_demand = "start" in self.wired
        self._has_reported = False
        self._unreported_refusal: Finding | None = None

    def on_start(self, marker: Marker) -> None:
        self.began = marker.time

    def collect(self, role: str, times: Array, values: Array) -> None:
        buffer = self.buffers[role]
        buffer.add(times, values)
        if self.began is None and not self._on_demand:
            self.began = float(times[0])
        while self.began is not None and self._has_passed(self.began + self.settings.seconds):
            end = self.began + self.settings.seconds
            self._report_or_warn(self._measure_until(end))
            self.began = None if self._on_demand else end
        buffer.forget(buffer.latest - _MAX_LAG_S if self.began is None else self.began)

    def deactivate(self) -> None:
        if self.began is not None and (
            self._on_demand or not (self._has_reported or self._unreported_refusal)
        ):
            finding = self._measure_until(math.inf)
            if isinstance(finding.result, Refusal) and self._on_demand:
                self.warn(f"the data ended early, without a reading ({finding.result.cause})")
            else:
                self.report(finding)
        elif self._unreported_refusal and not self._has_reported:
            self.report(self._unreported_refusal)

    def _has_passed(self, end: float) -> bool:
        """Return whether all inputs have reached `end`, or one is too far past it to wait."""
        latest = [self.buffers[role].latest for role in self.wired_roles]
        return min(latest) >= end or max(latest) >= end + _MAX_LAG_S

    def _measure_until(self, end: float) -> Finding:
        assert self.began is not None
        return self.take_test(self.between(self.began, end))

    def _report_or_warn(self, finding: Finding) -> None:
        """Publish a result, except that a refusal in continuous measuring is held back.

        Such a refusal causes a warning if its cause differs from the previous one's.
        """
        result = finding.result
        before = self._unreported_refusal.result if self._unreported_refusal else None
        if isinstance(result, Reading) or self._on_demand:
            self._has_reported, self._unreported_refusal = True, None
            self.report(finding)
            return
        if not isinstance(before, Refusal) or before.cause != result.cause:
            self.warn(result.reason)
        self._unreported_refusal = finding


_INFLATED_MMHG = EMPTY_MMHG + 5
_PUFF_MMHG, _PUFF_S = 50.0, 6.0
"""A rise that stays below this pressure and ends within this time is a puff and not a cycle: the
vent test, a crest of ripple or a knock.
"""
_MAX_CYCLE_SAMPLES = 1_000_000
_KEEP_IN_CYCLE_S, _KEEP_BETWEEN_CYCLES_S = 300.0, 5.0
"""How much of the other sensors' data is buffered during a cycle, and between cycles."""
_HOLD_MMHG, _HOLD_S = 10.0, 4.0
"""A cuff that stays this near its peak for longer than this was held there. An inflation at 3
mmHg/s or more passes through sooner.
"""
_DUMP_S = 8.0
"""A cuff that falls from its peak to empty within this time was vented, too fast for a sweep."""


class Cycle:
    """A collector of the pressure samples of one cuff cycle, from inflation to empty.

    It is true while a cycle is in progress. It works sample by sample, so the size of the blocks
    does not matter. A brief, low puff of air is not a cycle: its samples are dropped when it ends,
    and none of them is marked as the last.
    """

    def __init__(self) -> None:
        self._times, self._pressures = array("d"), array("d")
        self._outliers = pressure_outliers()  # a file or a stream may not have been filtered yet

    def __bool__(self) -> bool:
        return bool(self._times)

    @property
    def span(self) -> tuple[float, float]:
        """The times of the current cycle's first and latest samples, in seconds."""
        return self._times[0], self._times[-1]

    @property
    def samples(self) -> tuple[Array, Array]:
        """The times, in seconds, and the pressures, in mmHg, of the current cycle so far."""
        return np.array(self._times), np.array(self._pressures)

    def follow(self, block: Signal) -> Iterator[tuple[float, float, bool]]:
        """Add a `block` of cuff pressure, and yield each of its samples that lies within a cycle.

        Each item is the time in seconds, the pressure in mmHg, and whether the sample is the
        cycle's last. The cycle's `samples` are cleared when iteration continues past that one.
        """
        rows, _ = self._outliers.sift({"time": block.times, "mmhg": block.values[:, 0]})
        for time, pressure in zip(rows["time"].tolist(), rows["mmhg"].tolist(), strict=True):
            if not self and not pressure >= _INFLATED_MMHG:
                continue
            self._times.append(time)
            self._pressures.append(pressure)
            over = pressure < EMPTY_MMHG or len(self._times) >= _MAX_CYCLE_SAMPLES
            yield time, pressure, over and not _is_a_puff(self._times, self._pressures)
            if over:
                del self._times[:], self._pressures[:]


def _is_a_puff(times: Sequence[float] | Array, pressures: Sequence[float] | Array) -> bool:
    return times[-1] - times[0] < _PUFF_S and max(pressures) < _PUFF_MMHG


class CycleNode(MethodNode):
    """The base of a node that runs its method on each cuff cycle, once the cuff is empty again.

    The method gets the cycle's pressure, and whatever the other inputs received during the cycle.

        class PeakPressure(Method):
            roles = (Role("pressure", unit="mmHg"),)
            per_cuff_cycle = True

            def measure(self, signals):
                return self.reading(features={"peak": float(signals["pressure"].values.max())})

        class PeakPressureNode(CycleNode):
            method = PeakPressure
            done = Output(Alert)

            def report(self, finding):
                super().report(finding)
                self.done.publish(Alert(time=finding.result.time, label="cuff empty"))
    """

    pressure = Input(Signal, unit="mmHg")

    def configure(self) -> None:
        self._cycle, self._has_reading, self._has_measured = Cycle(), False, False
        self._puff_ended_at: float | None = None

    def collect(self, role: str, times: Array, values: Array) -> None:
        buffer = self.buffers[role]
        buffer.add(times, values)
        buffer.forget(buffer.latest - (_KEEP_IN_CYCLE_S if self._cycle else _KEEP_BETWEEN_CYCLES_S))

    def on_pressure(self, block: Signal) -> None:
        for time, pressure, over in self._cycle.follow(block):
            if over and not self._is_an_occlusion():
                self._has_measured = True
                for finding in self._measure_cycle().all:
                    self._has_reading |= isinstance(finding.result, Reading)
                    self.report(finding)
            elif pressure < EMPTY_MMHG and not over:
                self._puff_ended_at = time

    def deactivate(self) -> None:
        if not self._cycle:
            if (time := self._puff_ended_at) is not None and not self._has_measured:
                advice = "the cuff got no more than a puff of air."
                refusal = Refusal(
                    time=time, method=self.method.name, cause="no sweep", advice=advice
                )
                self.refusal.publish(refusal)
            return
        if _is_a_puff(*self._cycle.samples):
            return
        for finding in self._measure_cycle().all:
            if isinstance(result := finding.result, Reading):
                self.report(finding)
            else:
                self.warn(f"the data ended in mid-cycle, without a reading ({result.cause})")

    def _is_an_occlusion(self) -> bool:
        """Return whether the cuff was held at its peak and then vented, after an earlier reading.

        Such a cycle is a deliberate occlusion, and must not be reported as a failed test.
        """
        times, pressures = self._cycle.samples
        held = times[pressures > pressures.max() - _HOLD_MMHG]
        was_held = np.ptp(held) > _HOLD_S and times[-1] - held[-1] < _DUMP_S
        reads_rising = getattr(self.settings, "direction", "auto") in ("inflation", "both")
        return bool(self._has_reading and was_held and not reads_rising)

    def _measure_cycle(self) -> Finding:
        pressure = Series(*self._cycle.samples, "mmHg")
        return self.take_test(self.between(*self._cycle.span) | {"pressure": pressure})

    def examine(self, signals: Signals) -> Finding:
        """Return the finding to report for one cycle's `signals`.

        If `direction` is `auto` and only the inflation could be read, a reading without warnings
        gets one. That happens when a cycle is cut short, with little data above systolic pressure.
        """
        finding = self.find(signals)
        result, asked_for = finding.result, getattr(self.settings, "direction", "auto")
        if isinstance(result, Reading) and (result.direction, asked_for) == ("inflation", "auto"):
            warning = "the deflation could not be read, and an inflation alone is less sure"
            return replace(finding, result=replace(result, warnings=result.warnings or (warning,)))
        return finding


@cache
def node_for(method: type[Method]) -> type[MethodNode]:
    """Build the node class that runs a method.

    Its settings are the method's, plus a channel for each role, plus `seconds` if it is timed.
    """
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
