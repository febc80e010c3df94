"""The original firmware's protocol: after `start`, lines of `<ms> <mV> <tag> <sound>`."""

from pulserig import Array, NumberLines

START = b"start"
BAUD, BITS_PER_BYTE = 9600, 10
LOOP_RATE = 55.0
"""The lines per second that the sketch prints when the baud rate does not limit it."""
MV_PER_COUNT = 0.015625
MMHG_PER_MV, OFFSET_MMHG = 9.0, 29.0

_USUAL_LINE_BYTES = 19.6
"""A line has 18 to 21 bytes, depending on the number of digits in its time and its voltage."""


def lines_per_s(baud: int) -> float:
    """Return how many lines per second the board sends at this baud rate."""
    return min(float(round(baud / BITS_PER_BYTE / _USUAL_LINE_BYTES)) or 1, LOOP_RATE)


def default_mmhg(counts: Array) -> Array:
    """Convert ADC counts to mmHg with the default gain and offset."""
    return counts * MV_PER_COUNT * MMHG_PER_MV + OFFSET_MMHG


def pressure_lines() -> NumberLines:
    """Return a codec for the board's lines."""
    return NumberLines(("ms", "mv", "tag", "sound"))
