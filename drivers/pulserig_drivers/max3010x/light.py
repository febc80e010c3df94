"""Simulate the red and infrared light that the chip receives from the subject."""

import numpy as np

from pulserig import Array, Subject

_RED_LEVEL, _IR_LEVEL, _NOISE = 90_000, 120_000, 8
_UNTOUCHED_LEVEL = 900.0
_IR_DEPTH = 0.015


class Light:
    """A source of red and infrared counts that match the subject's oxygen saturation."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._random = subject, subject.random("max3010x")

    def counts(self, blood: Array) -> dict[str, Array]:
        """Return the `red` and `ir` counts for the pulse wave `blood`, as from `Subject.pulse`.

        Blood absorbs light, so the counts fall in systole.
        """
        # The textbook line: SpO2 = 110 - 25 x the ratio of the red to the infrared pulse depth.
        red_depth = _IR_DEPTH * (110 - (self._subject.vitals().spo2 or 0)) / 25
        red, ir = _RED_LEVEL * (1 - red_depth * blood), _IR_LEVEL * (1 - _IR_DEPTH * blood)
        if not self._subject.is_touching():
            red = ir = np.full(len(blood), _UNTOUCHED_LEVEL)
        red, ir = np.round(self._random.normal([red, ir], _NOISE))
        return {"red": red, "ir": ir}
