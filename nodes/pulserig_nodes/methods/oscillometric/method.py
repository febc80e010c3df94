"""The method `oscillometric` with its node and plot, and the base class of all cuff methods."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from pulserig import Finding, Method, Reading, Recipe, Refusal, Role, Series, Signals
from pulserig.toolkit import CycleNode
from pulserig_nodes.methods.oscillometric.analysis import (
    Oscillogram,
    OscillometrySettings,
    cycle_warnings,
    measure_oscillometric,
)
from pulserig_nodes.methods.oscillometric.envelope import CANDIDATES
from pulserig_nodes.methods.oscillometric.sweeps import LONGEST_S, cycle_spans
from pulserig_nodes.samples import finite_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


PRESSURE = Role("pressure", ("cuff", "mmhg", "p"), "mmHg")


class CuffMethod(Method):
    """The base class of the methods that read a cuff's sweeps.

    A subclass implements `measure_sweep`, and its settings have a `direction`. If that is `both`,
    this class measures the inflation and the deflation separately.
    """

    per_cuff_cycle = True

    @abstractmethod
    def measure_sweep(self, signals: Signals) -> Finding:
        """Measure the one sweep that the settings select."""

    def measure(self, signals: Signals) -> Finding:
        if getattr(self.settings, "direction", "") != "both" or "pressure" not in signals:
            return self.measure_sweep(signals)
        cycles = [self._both_ways(_within(signals, *span)) for span in self.tests_in(signals)]
        measured = [cycle for cycle in cycles if isinstance(cycle.result, Reading)]
        return (measured or cycles)[-1].doubted(*cycle_warnings([cycle.result for cycle in cycles]))

    def tests_in(self, signals: Signals) -> list[tuple[float, float]]:
        if "pressure" not in signals:
            return super().tests_in(signals)
        spans = cycle_spans(*finite_samples(*signals["pressure"].trace, LONGEST_S))
        return spans or super().tests_in(signals)

    def _both_ways(self, signals: Signals) -> Finding:
        """Measure both directions, and return one finding with the other in its `others`.

        The deflation's comes first, unless only the inflation gave a reading.
        """
        rising, falling = (self._one_way(way, signals) for way in ("inflation", "deflation"))
        if isinstance(rising.result, Reading) and not isinstance(falling.result, Reading):
            return replace(rising, others=[falling])
        return replace(falling, others=[rising])

    def _one_way(self, direction: str, signals: Signals) -> Finding:
        """Measure in one direction, and name that direction in the advice of a refusal."""
        method = type(self)(self.settings.model_copy(update={"direction": direction}))
        if isinstance(result := (finding := method.measure_sweep(signals)).result, Refusal):
            return replace(
                finding, result=replace(result, advice=f"on {direction}, {result.advice}")
            )
        return finding


def _within(signals: Signals, start: float, end: float) -> dict[str, Series]:
    """Cut each signal to the times from `start` to `end`."""
    inside = {role: (s.times >= start) & (s.times <= end) for role, s in signals.items()}
    return {
        role: replace(series, times=series.times[inside[role]], values=series.values[inside[role]])
        for role, series in signals.items()
    }


class Oscillometric(CuffMethod):
    """Blood pressure and heart rate from the pulses in a cuff's pressure."""

    roles = (PRESSURE,)
    settings: OscillometrySettings
    units: ClassVar = dict.fromkeys(CANDIDATES.values(), "mmHg")
    headline = ("{pulses:.0f} pulses",)
    recipe = Recipe(features=CANDIDATES, model="offset", of_a_rig=True)

    def measure_sweep(self, signals: Signals) -> Finding:
        cuff = signals["pressure"]
        oscillogram = measure_oscillometric(*cuff.trace, self.settings)
        estimates = {
            name: {"sbp": round(sbp, 1), "dbp": round(dbp, 1)}
            for name, (sbp, dbp) in oscillogram.estimates.items()
        }
        draw = partial(_draw, cuff, oscillogram)
        beats = {}
        if pulses := oscillogram.pulses:
            beats = {
                "time_s": pulses.times,
                "pressure_mmhg": pulses.pressures,
                "height_mmhg": pulses.heights,
                "clean": pulses.usable.astype(float),
            }
        return Finding(oscillogram.result, draw, {"estimates": estimates}, beats)


class OscillometricNode(CycleNode):
    """Blood pressure and heart rate from each cuff cycle, as soon as the cuff is empty."""

    method = Oscillometric
    settings: OscillometrySettings


def _draw(cuff: Series, oscillogram: Oscillogram, figure: "Figure") -> None:
    pulses, sweep = oscillogram.pulses, oscillogram.sweep
    axes = figure.subplot_mosaic("P;W;E" if pulses else "P")
    axes["P"].plot(cuff.times, cuff.values, color="0.6", linewidth=0.8, label="recorded")
    axes["P"].set(xlabel="time (s)", ylabel="cuff (mmHg)")
    if sweep:
        axes["P"].plot(sweep.trace.times, sweep.trace.pressure, label=sweep.direction)
    axes["P"].legend()
    if sweep and pulses:
        axes["W"].sharex(axes["P"])
        axes["W"].plot(sweep.trace.times, sweep.trace.pressure - sweep.trace.trend, linewidth=0.8)
        axes["W"].set(xlabel="time (s)", ylabel="pulses (mmHg)", ylim=(-pulses.crest, pulses.crest))
        _draw_envelope(oscillogram, axes["E"])


def _draw_envelope(oscillogram: Oscillogram, axes: "Axes") -> None:
    pulses, envelope, result = oscillogram.pulses, oscillogram.envelope, oscillogram.result
    assert pulses
    top = 1.6 * max(pulses.crest, 0.01)
    used, heights = pulses.usable, pulses.heights.clip(max=0.98 * top)
    axes.plot(pulses.pressures[used], heights[used], "o", markersize=4, label="pulse")
    axes.plot(pulses.pressures[~used], heights[~used], "x", color="C3", label="not used")
    if envelope:
        axes.plot(envelope.pressures, envelope.heights, color="C0", label="envelope")
    if isinstance(result, Reading):
        for name, value in (("DBP", result.dbp), ("MAP", result.map), ("SBP", result.sbp)):
            assert value is not None
            axes.axvline(value, color="0.3", linestyle=":" if name == "MAP" else "--", linewidth=1)
            axes.text(value, 0.97 * top, f" {name}\n {value:.0f}", verticalalignment="top")
    axes.set(xlabel="cuff (mmHg)", ylabel="pulse height (mmHg)", ylim=(0, top))
    axes.legend(loc="upper left")
