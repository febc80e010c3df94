"""The finger-press board under the simulated subject's thumb."""

import numpy as np

from pulserig import Array, Emulator, LineEmulator, Subject
from pulserig_drivers.framed.emulator import FramedEmulator
from pulserig_drivers.fsr import codec
from pulserig_drivers.fsr.calibration import KITCHEN_SCALE, ForceModel
from pulserig_drivers.max3010x.light import Light

_NOISE_COUNTS = 0.5


def finger_press_emulator(
    subject: Subject, colours: tuple[str, str], model: ForceModel = KITCHEN_SCALE, *, framed: bool
) -> Emulator:
    """Its force sensor follows `model`, as far as the ADC reaches."""
    random, light = subject.random("fsr"), Light(subject)
    counts = np.arange(codec.FULL_SCALE + 1.0)
    counts = counts[np.argsort(model.grams(counts))]
    grams = model.grams(counts)

    def measure(times: Array) -> list[Array]:
        adc = random.normal(np.interp(subject.finger_force(times), grams, counts), _NOISE_COUNTS)
        seen = light.counts(subject.pulse(times, "pressing thumb"))
        return [adc.round().clip(0, codec.FULL_SCALE), *(seen[colour] for colour in colours)]

    def line(times: Array) -> list[Array]:
        adc, *ppg = measure(times)
        return [(times * 1e6).round() % 2**32, adc * codec.ADC_FACTOR, *ppg]

    if framed:
        return FramedEmulator(codec.FRAMED_BOARD, codec.RATE, lambda t: np.column_stack(measure(t)))
    return LineEmulator(codec.RATE, line)
