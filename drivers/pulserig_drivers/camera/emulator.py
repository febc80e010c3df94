"""The simulated fingertip over a lens and its flash."""

import itertools

import numpy as np

from pulserig import Subject
from pulserig.toolkit import Frames

_GLOW, _ABSORBED_BY_A_PULSE = np.array([220, 40, 15]), np.array([4, 2, 0.3])


def emulated_frames(subject: Subject, start: float, rate: float) -> Frames:
    random = subject.random("camera")
    for time in itertools.count(start, 1 / rate):
        pulse = subject.pulse(np.array([time]), "finger")
        yield time, random.normal(_GLOW - _ABSORBED_BY_A_PULSE * pulse, 0.05)
