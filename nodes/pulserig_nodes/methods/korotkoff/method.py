"""The method `korotkoff` with its node and plot."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pulserig import Array, Finding, Marker, Output, Role, Signal, Signals
from pulserig.toolkit import CycleNode, draw_signals
from pulserig_nodes.methods.korotkoff.analysis import KorotkoffSettings, measure_korotkoff
from pulserig_nodes.methods.oscillometric.method import PRESSURE, CuffMethod

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AUDIO = Role("audio", ("sound", "mic", "microphone"))


class Korotkoff(CuffMethod):
    """Blood pressure from Korotkoff sounds, the taps that a microphone hears under a cuff."""

    roles = (AUDIO, replace(PRESSURE, optional=True))
    settings: KorotkoffSettings
    units: ClassVar = {"?bp_*": "mmHg"}
    headline = ("95 % within {sbp_low:.0f}-{sbp_high:.0f}/{dbp_low:.0f}-{dbp_high:.0f} mmHg",)

    def measure_sweep(self, signals: Signals) -> Finding:
        traces = {role: series.trace for role, series in signals.items()}
        auscultation = measure_korotkoff(traces["audio"], traces.get("pressure"), self.settings)
        details = {"taps_s": auscultation.taps.round(3).tolist()}
        return Finding(auscultation.result, partial(draw_taps, signals, auscultation.taps), details)


class TapsNode(CycleNode):
    """The base class of nodes that also publish a marker for each Korotkoff tap.

    The node's method must give the taps' times as `taps_s` in its finding's details.
    """

    tap = Output(Marker)

    def channel(self, role: str, block: Signal) -> str | None:
        return block.channels[0] if role == "audio" else None

    def report(self, finding: Finding) -> None:
        for time in finding.details.get("taps_s", ()):
            self.tap.publish(Marker(time=time, label=""))
        super().report(finding)


class KorotkoffNode(TapsNode):
    """Blood pressure from the taps that a microphone hears in each cuff cycle."""

    method = Korotkoff
    settings: KorotkoffSettings


def draw_taps(signals: Signals, taps: Array, figure: "Figure") -> None:
    """Draw a row for each signal, with the taps marked."""
    rows = draw_signals(signals, figure)
    if "pressure" in rows:
        rows["pressure"].plot(taps, signals["pressure"].at(taps), "o", color="C3", ms=4)
    if "audio" in rows:
        top = np.full(len(taps), signals["audio"].values.max())
        rows["audio"].plot(taps, top, "v", color="C3", label="tap")
        rows["audio"].legend(loc="lower right")
