"""Collect a pressure stream into cuff cycles."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pulserig.files.signals import Series
from pulserig.messages import Array, Reading, Signal
from pulserig.methods.method import Finding, Signals
from pulserig.methods.node import MethodNode
from pulserig.ports import Input
from pulserig.safety.intake import pressure_outliers
from pulserig.safety.limits import EMPTY_MMHG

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
