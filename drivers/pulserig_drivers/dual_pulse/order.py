"""Find which channel is the ear, whose pulse arrives before the finger's."""

import numpy as np

from pulserig import Array

WINDOW = 4000
"""The number of samples, at 1 kHz, from which the order is decided."""

_SMOOTHING, _SHORTEST_LEAD, _LONGEST_LEAD = 60, 5, 200
_MIN_CORRELATION = 0.7


def first_leads(pairs: Array) -> bool | None:
    """Return whether the first column's pulse is the earlier one, or None if that is unclear."""
    if len(pairs) < WINDOW / 2:
        return None
    kernel = np.diff(np.hanning(_SMOOTHING))
    first, second = (np.convolve(column - column.mean(), kernel, "valid") for column in pairs.T)
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    if scale < 1:
        return None
    correlation = np.correlate(np.pad(second, _LONGEST_LEAD), first, "valid") / scale
    lead = int(correlation.argmax()) - _LONGEST_LEAD
    if correlation.max() < _MIN_CORRELATION or not _SHORTEST_LEAD <= abs(lead) < _LONGEST_LEAD:
        return None
    return lead > 0
