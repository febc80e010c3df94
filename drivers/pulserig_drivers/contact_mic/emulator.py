"""Emulate a sound card with a microphone over the simulated artery."""

import numpy as np

from pulserig import SampleSchedule, Subject
from pulserig_drivers.contact_mic.codec import FULL_SCALE


class EmulatedCard:
    """A stand-in for `SoundCard` that records the subject's sounds and adds its own noise."""

    rate = 16_000.0
    overflows = 0

    def __init__(self, subject: Subject) -> None:
        self._subject, self._random = subject, subject.random("microphone")
        self._schedule = SampleSchedule(self.rate)

    def read(self, now: float) -> bytes:
        sound = self._random.normal(self._subject.sound(self._schedule.due(now)), 0.002)
        return np.asarray(sound.clip(-1, 0.999) * FULL_SCALE, "<i2").tobytes()

    def close(self) -> None:
        pass
