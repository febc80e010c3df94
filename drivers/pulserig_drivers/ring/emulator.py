"""Emulate the ring on the simulated subject's finger."""

import numpy as np

from pulserig import Array, Emulator, LineEmulator, Subject
from pulserig_drivers.framed.emulator import FramedEmulator
from pulserig_drivers.ring import codec


def ring_emulator(subject: Subject, rate: float, *, framed: bool) -> Emulator:
    random = subject.random("ring")

    def counts(times: Array) -> Array:
        volts = random.normal(2.8 + 0.008 * subject.arterial_pressure(times - 0.11), 0.005)
        return (volts * codec.FULL_SCALE / codec.REFERENCE_V).round()

    def both_pins(times: Array) -> Array:
        return np.column_stack([counts(times), np.zeros(len(times))])

    if framed:
        return FramedEmulator(codec.FRAMED_BOARD, rate, both_pins, rows_per_frame=10)
    return LineEmulator(rate, lambda times: [counts(times)])
