"""A method, and a step that repeats a measurement until it succeeds. See local-method.yaml."""

from typing import ClassVar

import numpy as np

from pulserig import Method, Reading, Recipe, Refusal, Rig, Role, Signals, Step, Waiting
from pulserig_nodes import find_beats


class RiseTime(Method):
    """How long a pulse takes from its foot to its peak."""

    roles = (Role("ppg", ("ir",)),)
    units: ClassVar = {"rise_time": "ms"}
    recipe = Recipe(features={"sbp": "rise_time", "dbp": "rise_time"})

    def measure(self, signals: Signals) -> Reading | Refusal:
        beats = find_beats(*signals["ppg"].trace)
        if len(beats) < 5:
            return self.refusal("no pulse", "is a finger on the sensor, and still?")
        rise_ms = 1000 * float(np.median(beats.peak - beats.psus))
        return self.reading(hr=beats.heart_rate, features={"rise_time": rise_ms})


class Insist(Step):
    """Measure until there is a reading, three times at most."""

    shorthand = "node"
    node: str

    def run(self, rig: Rig) -> Waiting:
        for _ in range(3):
            if not rig.latest(f"{self.node}/reading"):
                yield from rig.do("measure", node=self.node)
