"""`analyze fusion`."""

from dataclasses import replace
from functools import partial

from pulserig import Reading
from pulserig.files.signals import Wanted
from pulserig_launch.analyses import Finding, Method, Signals
from pulserig_launch.analyses.beats import PPG
from pulserig_launch.analyses.korotkoff import AUDIO, draw_taps
from pulserig_launch.analyses.oscillometric import PRESSURE
from pulserig_launch.wording import reading_json
from pulserig_nodes import FusionSettings, measure_fusion


def _analyze(signals: Signals, settings: FusionSettings) -> Finding:
    traces = {role: (series.times, series.values) for role, series in signals.items()}
    fusion = measure_fusion(traces["pressure"], traces.get("audio"), traces.get("ppg"), settings)
    parts = [reading_json(part) for part in fusion.parts if isinstance(part, Reading)]
    return Finding(fusion.result, partial(draw_taps, signals, fusion.taps), {"parts": parts})


METHOD = Method(
    Wanted((PRESSURE, replace(AUDIO, optional=True), replace(PPG, optional=True))),
    FusionSettings,
    _analyze,
    launch_only=("learn_ratios",),
)
