"""A microphone over the simulated artery. It hears the beat's thud, and its own noise."""

import numpy as np

from pulserig import SampleSchedule, Subject
from pulserig_drivers.contact_mic.codec import FULL_SCALE


class EmulatedCard:
    rate = 16_000.0
    overflows = 0

    def __init__(self, subject: Subject) -> None:
        self._subject, self._random = subject, subject.random("microphone")
        self._schedule = SampleSchedule(self.rate)

    def read(self, now: float) -> bytes:
        times = self._schedule.due(now)
        rise = self._subject.arterial_pressure(times) - self._subject.arterial_pressure(
            times - 0.01
        )
        sound = self._random.normal(0.01 * rise, 0.002)
        return np.asarray(sound.clip(-1, 0.999) * FULL_SCALE, "<i2").tobytes()

    def close(self) -> None:
        pass
