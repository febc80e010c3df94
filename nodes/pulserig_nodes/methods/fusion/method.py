"""The method `fusion`, which combines the cuff methods."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from pulserig import Finding, Reading, Recipe, Signals
from pulserig.toolkit import describe
from pulserig_nodes.methods.beats.method import PPG
from pulserig_nodes.methods.fusion.analysis import FusionSettings, measure_fusion
from pulserig_nodes.methods.korotkoff.method import AUDIO, Korotkoff, draw_taps
from pulserig_nodes.methods.oscillometric.method import PRESSURE, CuffMethod, Oscillometric

RATIOS = ("sbp_ratio", "dbp_ratio")

# Beside a cuff's pressure, a channel called "Pulse" is the finger's.
_FINGER = replace(
    PPG,
    optional=True,
    aliases=(*PPG.aliases, "pulse"),
    avoid=(*PPG.avoid, "rate", "bpm", "pressure"),
)


class Fused(CuffMethod):
    """One blood pressure from a cuff's pulses, its sounds and the pulse beyond it."""

    name = "fusion"
    roles = (PRESSURE, replace(AUDIO, optional=True), _FINGER)
    settings: FusionSettings
    units: ClassVar = {"*_?bp": "mmHg", "disagreement": "mmHg"}
    headline = ("parts differ by {disagreement:.0f} mmHg",)
    recipe = Recipe(averaged=RATIOS, kind="oscillometric")
    launch_only = ("learn_ratios",)

    def measure_sweep(self, signals: Signals) -> Finding:
        traces = {role: series.trace for role, series in signals.items()}
        fusion = measure_fusion(
            traces["pressure"], traces.get("audio"), traces.get("ppg"), self.settings
        )
        parts = [
            describe(Korotkoff if part.method == Korotkoff.name else Oscillometric, part, {})
            for part in fusion.parts
            if isinstance(part, Reading)
        ]
        details = {"parts": parts, "taps_s": fusion.taps.round(3).tolist()}
        return Finding(fusion.result, partial(draw_taps, signals, fusion.taps), details)
