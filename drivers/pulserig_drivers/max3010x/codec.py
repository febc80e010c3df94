"""The protocol of the cuff rig's PPG board: after `start`, lines of `<time> <ppg> <tag>`.

Its firmware is not published. The time is assumed to be in ms, as on the pressure board.
"""

from pulserig import NumberLines, Timer

TIMER = Timer("ms", tick_s=1e-3)


def cuff_ppg_lines() -> NumberLines:
    """Return a codec for the board's lines."""
    return NumberLines(("ms", "ppg", "tag"))
