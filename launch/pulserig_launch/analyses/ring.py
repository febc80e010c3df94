"""`analyze ring`."""

from dataclasses import replace
from functools import partial

import numpy as np

from pulserig import Reading
from pulserig.files.signals import Wanted
from pulserig.files.table import Role
from pulserig.files.units import conversion
from pulserig_drivers.ring.codec import FULL_SCALE, REFERENCE_V
from pulserig_launch.analyses import Finding, Method, Signals
from pulserig_launch.analyses.beats import PPG, draw_pulse
from pulserig_nodes import RingSettings, measure_ring


def _analyze(signals: Signals, settings: RingSettings) -> Finding:
    ring, doubts = signals["ppg"], []
    if not (factor := conversion(ring.unit or "", "v")):
        factor = REFERENCE_V / FULL_SCALE if np.median(ring.values) > REFERENCE_V else 1.0
        if not ring.unit and factor != 1:
            doubts.append(f"the values were read as counts, {FULL_SCALE} to {REFERENCE_V:g} V")
    ring = replace(ring, values=ring.values * factor, unit="V")
    pulse = measure_ring(ring.times, ring.values, settings)
    if isinstance(result := pulse.result, Reading):
        result = replace(result, warnings=(*result.warnings, *doubts))
    return Finding(result, partial(draw_pulse, ring, pulse.beats))


METHOD = Method(
    Wanted((Role("ppg", ("voltage", "volts", "ring", *PPG.aliases)),)),
    RingSettings,
    _analyze,
    launch_only=("seconds",),
)
