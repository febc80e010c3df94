"""Collect a pressure stream into cuff cycles."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from pulserig.files.signals import Series
from pulserig.messages import Array, Reading, Signal
from pulserig.methods.method import Finding, Signals
from pulserig.methods.node import MethodNode
from pulserig.ports import Input
from pulserig.safety.intake import RIPPLE_SPAN_MMHG, pressure_outliers
from pulserig.safety.limits import EMPTY_MMHG

_INFLATED_MMHG = EMPTY_MMHG + 5
_BLIP_S = 0.25
"""A tap on the cuff or a crest of ripple is over sooner, and no inflation is."""
_DIP_S = 5.0
"""Aliased ripple can be slow, but in this time even a slow pump has lifted its troughs."""
_MOST_SAMPLES = 1_000_000
_LONGEST_S, _LAG_S = 300.0, 5.0
_HOLD_MMHG, _HOLD_S = 10.0, 4.0
"""An inflation at 3 mmHg/s or more spends less time this near its top."""
_DUMP_S = 8.0
"""From the top to empty in this time is too fast for a sweep."""


class Cycle:
    """Collects the samples of one cuff cycle, from the moment the cuff is no longer empty.

    It goes sample by sample, so the size of the blocks does not matter. A pump's ripple neither
    starts nor ends a cycle.
    """

    def __init__(self) -> None:
        self._times, self._pressures = array("d"), array("d")
        self._outliers = pressure_outliers()  # for a file or a stream that passed no intake
        self._has_begun = False
        self._peak = self._inflated_at = 0.0

    def __bool__(self) -> bool:
        return self._has_begun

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
            if not self and pressure < _INFLATED_MMHG:
                self._clear()
                continue
            if not self and self._times and time - self._times[0] >= _BLIP_S:
                self._has_begun = True
                yield from zip(self._times, self._pressures, repeat(False))
            self._times.append(time)
            self._pressures.append(pressure)
            over = self._ends_with(time, pressure) or len(self._times) >= _MOST_SAMPLES
            if self:
                yield time, pressure, over
            if over:
                self._clear()

    def _ends_with(self, time: float, pressure: float) -> bool:
        """Take note of a sample, and return whether it shows an empty cuff and not a trough."""
        if pressure >= EMPTY_MMHG:
            self._peak, self._inflated_at = max(self._peak, pressure), time
            return False
        return self._peak - pressure > RIPPLE_SPAN_MMHG or time - self._inflated_at > _DIP_S

    def _clear(self) -> None:
        del self._times[:], self._pressures[:]
        self._has_begun, self._peak = False, 0.0


class CycleNode(MethodNode):
    """Measures each cuff cycle once the cuff is empty, with what other sensors sent during it."""

    pressure = Input(Signal, unit="mmHg")

    def configure(self) -> None:
        self._cycle, self._has_read = Cycle(), False

    def collect(self, role: str, times: Array, values: Array) -> None:
        buffer = self.buffers[role]
        buffer.add(times, values)
        buffer.forget(buffer.latest - (_LONGEST_S if self._cycle else _LAG_S))

    def on_pressure(self, block: Signal) -> None:
        for _, _, over in self._cycle.follow(block):
            if over and not self._is_an_occlusion():
                for finding in self._measure_cycle().all:
                    self._has_read |= isinstance(finding.result, Reading)
                    self.report(finding)

    def deactivate(self) -> None:
        if not self._cycle:
            return
        is_empty = self._cycle.samples[1][-1] < EMPTY_MMHG  # so soon that it might have been a dip
        for finding in self._measure_cycle().all:
            if isinstance(result := finding.result, Reading) or is_empty:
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

    def _measure_cycle(self) -> Finding:
        pressure = Series(*self._cycle.samples, "mmHg")
        return self.take_test(self.between(*self._cycle.span) | {"pressure": pressure})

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
