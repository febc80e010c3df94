"""Oscillometry as a method and as a node, and its plot."""

from functools import partial
from typing import TYPE_CHECKING, ClassVar

from pulserig import Finding, Reading, Recipe, Series, Signals
from pulserig.toolkit import CycleNode
from pulserig_nodes.methods.oscillometric.analysis import measure_oscillometric
from pulserig_nodes.methods.oscillometric.cuff_method import PRESSURE, CuffMethod
from pulserig_nodes.methods.oscillometric.flanks import CANDIDATES
from pulserig_nodes.methods.oscillometric.reading import Oscillogram
from pulserig_nodes.methods.oscillometric.settings import OscillometrySettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
