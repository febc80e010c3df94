"""Recognize the papers' boards and pulserig's own sketches by the bytes that they send."""

import re

import numpy as np

from pulserig_drivers.framed.codec import IDENTITY, Deframer, identity

_MIN_LINES = 5
_RATE_TOLERANCE = 0.3
"""The relative error allowed in the line rate, which the papers give only roughly."""


def sends_identity(received: bytes, board: str) -> bool:
    """Return whether `received` holds the identity frame of the sketch named `board`."""
    frames = Deframer().feed(received)
    return any((frame.kind, frame.payload) == (IDENTITY, identity(board)) for frame in frames)


def prints_timed_lines(received: bytes, line: bytes, ticks_per_line: float) -> bool:
    """Return whether each of the last whole lines is a timer followed by the pattern `line`.

    The timer must advance by about `ticks_per_line` from one line to the next.
    """
    lines = received.split(b"\n")[1:-1][-_MIN_LINES:]
    found = [re.fullmatch(rb"(\d{1,10})" + line + rb"\r?", each) for each in lines]
    ticks = [int(match[1]) for match in found if match]
    if len(ticks) < _MIN_LINES:
        return False
    return bool(abs(np.median(np.diff(ticks)) / ticks_per_line - 1) < _RATE_TOLERANCE)
