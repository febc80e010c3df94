"""Tell the ear from the finger: its pulse comes first."""

import numpy as np

from pulserig import Array

WINDOW = 4000
"""Samples, at 1 kHz, on which one verdict rests."""

_SMOOTHING, _SHORTEST_LEAD, _LONGEST_LEAD = 60, 5, 200
_ALIKE = 0.7


def first_leads(pairs: Array) -> bool | None:
    """Whether the first column's pulse is the earlier one. None if the signals cannot tell."""
    if len(pairs) < WINDOW / 2:
        return None
    kernel = np.diff(np.hanning(_SMOOTHING))
    first, second = (np.convolve(column - column.mean(), kernel, "valid") for column in pairs.T)
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    if scale < 1:
        return None
    likeness = np.correlate(np.pad(second, _LONGEST_LEAD), first, "valid") / scale
    lead = int(likeness.argmax()) - _LONGEST_LEAD
    if likeness.max() < _ALIKE or not _SHORTEST_LEAD <= abs(lead) < _LONGEST_LEAD:
        return None
    return lead > 0
