"""Emulate the finger-press board under the simulated subject's thumb."""

import numpy as np

from pulserig import Array, Emulator, LineEmulator, Subject
from pulserig.toolkit import Site
from pulserig_drivers.framed.emulator import FramedEmulator
from pulserig_drivers.fsr import codec
from pulserig_drivers.max3010x.light import Light

_NOISE_COUNTS = 0.5
_HALF_SCALE_G, _EXPONENT = 470, 1.55


def finger_press_emulator(
    subject: Subject, colours: tuple[str, str], site: Site, *, framed: bool
) -> Emulator:
    """Return an emulated board whose optical sensor takes the pulse at `site`.

    The force sensor sits in a voltage divider, and its conductance is a power of the force.
    """
    random, light = subject.random("fsr"), Light(subject)

    def measure(times: Array) -> list[Array]:
        conductance = (subject.finger_force(times) / _HALF_SCALE_G) ** _EXPONENT
        adc = random.normal(codec.FULL_SCALE / (1 + conductance), _NOISE_COUNTS)
        seen = light.counts(subject.pulse(times, site))
        return [adc.round().clip(0, codec.FULL_SCALE), *(seen[colour] for colour in colours)]

    def line(times: Array) -> list[Array]:
        adc, *ppg = measure(times)
        return [(times * 1e6).round() % 2**32, adc * codec.ADC_FACTOR, *ppg]

    if framed:
        return FramedEmulator(codec.FRAMED_BOARD, codec.RATE, lambda t: np.column_stack(measure(t)))
    return LineEmulator(codec.RATE, line)
