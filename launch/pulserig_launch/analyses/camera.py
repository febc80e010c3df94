"""`analyze camera`."""

from functools import partial

import numpy as np

from pulserig.files.signals import Wanted
from pulserig.files.table import Role
from pulserig_launch.analyses import Finding, Method, Signals
from pulserig_launch.analyses.beats import draw_pulse
from pulserig_nodes import CameraSettings, measure_camera
from pulserig_nodes.camera import COLOURS


def _analyze(signals: Signals, settings: CameraSettings) -> Finding:
    times = signals["red"].times
    frames = np.column_stack(
        [np.interp(times, signals[c].times, signals[c].values) for c in COLOURS]
    )
    found = measure_camera(times, frames, settings)
    draw = partial(draw_pulse, signals[found.colour], found.beats)
    return Finding(found.result, draw, {"colour": found.colour})


METHOD = Method(
    Wanted([Role(colour, (colour[0],)) for colour in COLOURS], [COLOURS, ("time", *COLOURS)]),
    CameraSettings,
    _analyze,
    launch_only=("seconds",),
)
