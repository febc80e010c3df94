"""The original firmware's protocol: after `start`, lines of `<ms> <mV> <tag> <sound>`."""

from pulserig import Array, NumberLines

START = b"start"
LINES_PER_S = 55.0
MV_PER_COUNT = 0.015625
MMHG_PER_MV, OFFSET_MMHG = 9.0, 29.0


def default_mmhg(counts: Array) -> Array:
    return counts * MV_PER_COUNT * MMHG_PER_MV + OFFSET_MMHG


def pressure_lines() -> NumberLines:
    return NumberLines(("ms", "mv", "tag", "sound"))
