"""The steps of a launch file's procedure."""

from pulserig_launch.procedure.cuff_steps import Deflate, Hold, Inflate, Ramp, Vent
from pulserig_launch.procedure.steps import (
    Mark,
    Measure,
    Prompt,
    Reference,
    Repeat,
    Step,
    Wait,
    WaitUntil,
)

STEPS: dict[str, type[Step]] = {
    "prompt": Prompt,
    "wait": Wait,
    "wait_until": WaitUntil,
    "inflate": Inflate,
    "ramp": Ramp,
    "hold": Hold,
    "deflate": Deflate,
    "vent": Vent,
    "reference": Reference,
    "measure": Measure,
    "mark": Mark,
    "repeat": Repeat,
}
