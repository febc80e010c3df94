"""Emulate the cuff rig's PPG board, on a finger of the arm that wears the cuff."""

from pulserig import Array, Subject
from pulserig_drivers.ads1115_pressure.codec import BAUD
from pulserig_drivers.ads1115_pressure.emulator import PressureBoardEmulator
from pulserig_drivers.max3010x.light import Light


class CuffPpgEmulator(PressureBoardEmulator):
    """An emulated PPG board that starts, keeps time and samples the tag like the pressure board."""

    def __init__(self, subject: Subject, baud: int = BAUD) -> None:
        super().__init__(subject, baud=baud)
        self._pulse = subject.pulse
        self._random, self._light = subject.random("ppg board"), Light(subject)

    def _measure(self, times: Array) -> list[bytes]:
        counts = self._light.counts(self._pulse(times, "cuffed finger"))["ir"]
        return [b"%d %%d" % count for count in counts.tolist()]
