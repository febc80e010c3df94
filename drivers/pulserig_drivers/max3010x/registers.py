"""The chip's registers, and the format of its FIFO with two LEDs."""

from collections.abc import Sequence

import numpy as np

from pulserig import Array

ADDRESS, PART = 0x57, 0x15

STATUS, INTERRUPTS = 0x00, 0x02
WRITE_POINTER, OVERFLOW, READ_POINTER, FIFO_DATA = 0x04, 0x05, 0x06, 0x07
FIFO_CONFIG, MODE, SAMPLING = 0x08, 0x09, 0x0A
CURRENTS = (0x0C, 0x0D)
PART_ID = 0xFF

POWER_READY = 0x01
SHUTDOWN, TWO_LEDS = 0x80, 0x03
FIFO_DEPTH, SAMPLE_BYTES, OVERFLOW_LIMIT = 32, 6, 31
FULL_SCALE = 2**18 - 1
MA_PER_STEP = 0.2

# A value's index in its tuple is the code to write to the register.
AVERAGING = (1, 2, 4, 8, 16, 32)
RANGES_NA = (2048, 4096, 8192, 16384)
RATES = (50, 100, 200, 400, 800, 1000, 1600)
WIDTHS_US = (69, 118, 215, 411)

HIGHEST_RATE = dict(zip(WIDTHS_US, (1600, 1000, 800, 400), strict=True))
"""The highest conversion rate that each pulse width allows."""


def unpack(fifo: Sequence[int]) -> Array:
    """Convert the FIFO's bytes to counts, with a row for each sample and a column for each LED."""
    words = np.reshape(list(fifo), (-1, 2, 3)) @ [1 << 16, 1 << 8, 1]
    return np.asarray(words & FULL_SCALE, dtype=float)
