"""Emulate the two Pulse Sensors on the simulated subject."""

import numpy as np

from pulserig import Array, SampleSchedule, Subject
from pulserig_drivers.dual_pulse.codec import RATE


class DualPulseEmulator:
    """An emulated board that, like the real one, is already streaming when the port opens.

    The first byte read may be any of a sample's four.
    """

    def __init__(self, subject: Subject) -> None:
        self._subject, self._random = subject, subject.random("dual pulse")
        self._schedule = SampleSchedule(RATE)
        self._missed = int(self._random.integers(4))

    def counts(self, times: Array) -> Array:
        """Return a row with the ear's and the finger's count for each time."""
        ear, finger = self._subject.pulse(times, "ear"), self._subject.pulse(times, "finger")
        return self._random.normal(np.column_stack([300 + 300 * ear, 450 + 400 * finger]), 2)

    def receive(self, data: bytes, now: float) -> None:
        pass

    def transmit(self, now: float) -> bytes:
        data = self.counts(self._schedule.due(now)).clip(0, 4095).astype(">u2").tobytes()
        if data:
            data, self._missed = data[self._missed :], 0
        return data
