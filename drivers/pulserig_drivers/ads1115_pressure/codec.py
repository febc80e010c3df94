"""The original firmware's protocol: after `start`, lines of `<ms> <mV> <tag> <sound>`."""

from pulserig import Array, NumberLines

START = b"start"
BAUD, BITS_A_BYTE = 9600, 10
LOOP_RATE = 55.0
"""Lines a second where the wire does not hold the sketch back."""
MV_PER_COUNT = 0.015625
MMHG_PER_MV, OFFSET_MMHG = 9.0, 29.0

_USUAL_LINE_BYTES = 19.6
"""A line has 18 to 21, by the digits of its time and its voltage."""


def lines_per_s(baud: int) -> float:
    return min(float(round(baud / BITS_A_BYTE / _USUAL_LINE_BYTES)) or 1, LOOP_RATE)


def default_mmhg(counts: Array) -> Array:
    return counts * MV_PER_COUNT * MMHG_PER_MV + OFFSET_MMHG


def pressure_lines() -> NumberLines:
    return NumberLines(("ms", "mv", "tag", "sound"))
