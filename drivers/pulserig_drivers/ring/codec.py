"""Decode the ring's original and framed protocols.

The original's line format is not published, so one number a line is assumed.
"""

from pulserig import Codec, NumberLines
from pulserig_drivers.framed.codec import FramedCodec

FULL_SCALE, REFERENCE_V = 1023, 5.0
FRAMED_BOARD, FRAMED_RATE = "analog", 1000.0


def ring_codec(*, framed: bool) -> Codec:
    """Return a codec that gives the column `count`.

    The framed sketch samples two pins, and the ring is on the first.
    """
    return FramedCodec(FRAMED_BOARD, ("count", "unused")) if framed else NumberLines(("count",))
