"""Emulate a camera with the simulated subject's fingertip over its lens and flash."""

import itertools

import numpy as np

from pulserig import Subject
from pulserig.toolkit import Frames

_MEAN_RGB, _PULSE_ABSORPTION_RGB = np.array([220, 40, 15]), np.array([4, 2, 0.3])


def emulated_frames(subject: Subject, start: float, rate: float) -> Frames:
    """Yield each frame's time and its mean red, green and blue, without end."""
    random = subject.random("camera")
    for time in itertools.count(start, 1 / rate):
        pulse = subject.pulse(np.array([time]), "finger")
        yield time, random.normal(_MEAN_RGB - _PULSE_ABSORPTION_RGB * pulse, 0.05)
