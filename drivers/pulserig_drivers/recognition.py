"""How the drivers of the papers' boards and of our sketches know their device by its bytes."""

import re

import numpy as np

from pulserig_drivers.framed.codec import IDENTITY, Deframer, identity

_LEAST_LINES = 5
_RATE_TOLERANCE = 0.3
"""The papers give their rates only roughly."""


def announces(heard: bytes, board: str) -> bool:
    frames = Deframer().feed(heard)
    return any((frame.kind, frame.payload) == (IDENTITY, identity(board)) for frame in frames)


def prints(heard: bytes, line: bytes, ticks_a_line: float) -> bool:
    """Whether its last lines are a timer that moves at this pace, and then the pattern `line`."""
    lines = heard.split(b"\n")[1:-1][-_LEAST_LINES:]
    found = [re.fullmatch(rb"(\d{1,10})" + line + rb"\r?", each) for each in lines]
    ticks = [int(match[1]) for match in found if match]
    if len(ticks) < _LEAST_LINES:
        return False
    return bool(abs(np.median(np.diff(ticks)) / ticks_a_line - 1) < _RATE_TOLERANCE)
