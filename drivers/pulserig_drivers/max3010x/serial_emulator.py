"""The cuff rig's PPG board, on a finger of the arm that wears the cuff."""

import numpy as np

from pulserig import Subject
from pulserig_drivers.ads1115_pressure.emulator import PressureBoardEmulator
from pulserig_drivers.max3010x.light import Light


class CuffPpgEmulator(PressureBoardEmulator):
    """It starts, keeps time and samples the tag as the pressure board does."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._random, self._light = subject.random("ppg board"), Light(subject)

    def _line(self, time: float, running_s: float, pressure: float) -> bytes:
        ms, _, tag, _ = super()._line(time, running_s, pressure).split()
        blood = self._subject.pulse(np.array([time]), "cuffed finger")
        return b"%s %d %s\r\n" % (ms, self._light.counts(blood)["ir"][0], tag)
