"""The method `camera` and its node."""

from functools import partial
from pathlib import Path

import numpy as np

from pulserig import (
    Finding,
    Method,
    Recipe,
    Role,
    Signal,
    Signals,
)
from pulserig.toolkit import TimedNode
from pulserig_nodes.methods.beats.method import BEAT_UNITS, draw_pulse
from pulserig_nodes.methods.camera.analysis import COLOURS, CameraSettings, measure_camera


class Camera(Method):
    """Heart rate and pulse timing from the mean colour of each camera frame."""

    roles = tuple(Role(colour, (colour[0],)) for colour in COLOURS)
    settings: CameraSettings
    units = BEAT_UNITS
    headline = ("width {third_width:.2f} s",)
    recipe = Recipe(
        features=dict.fromkeys(("sbp", "dbp"), "w1"),
        protocol=Path(__file__).with_name("calibrate.yaml"),
    )
    layouts = (COLOURS, ("time", *COLOURS))

    def measure(self, signals: Signals) -> Finding:
        times = signals["red"].times
        frames = np.column_stack([signals[colour].at(times) for colour in COLOURS])
        found = measure_camera(times, frames, self.settings)
        draw = partial(draw_pulse, signals[found.colour], found.beats)
        table = found.beats.table() if found.beats else {}
        return Finding(found.result, draw, {"colour": found.colour}, table)


class CameraNode(TimedNode):
    """Heart rate and pulse timing from the mean colour of each camera frame."""

    method = Camera
    settings: CameraSettings
    input_of = dict.fromkeys(COLOURS, "colour")

    def channel(self, role: str, block: Signal) -> str:
        return role
