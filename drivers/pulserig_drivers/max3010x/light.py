"""What the chip sees of the simulated subject."""

import numpy as np

from pulserig import Array, Subject

_RED_LEVEL, _IR_LEVEL, _NOISE = 90_000, 120_000, 8
_UNTOUCHED_LEVEL = 900.0
_IR_DEPTH = 0.015


class Light:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._random = subject, subject.random("max3010x")

    def counts(self, blood: Array) -> dict[str, Array]:
        """Blood absorbs light, so the counts fall in systole."""
        # The textbook line: SpO2 = 110 - 25 x the ratio of the two depths.
        red_depth = _IR_DEPTH * (110 - (self._subject.vitals().spo2 or 0)) / 25
        red, ir = _RED_LEVEL * (1 - red_depth * blood), _IR_LEVEL * (1 - _IR_DEPTH * blood)
        if not self._subject.is_touching():
            red = ir = np.full(len(blood), _UNTOUCHED_LEVEL)
        red, ir = np.round(self._random.normal([red, ir], _NOISE))
        return {"red": red, "ir": ir}
