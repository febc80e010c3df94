"""Compress arrays of numbers for a page. `assets/packing.js` unpacks them."""

import base64
import math
import zlib
from typing import TypedDict

import numpy as np

from pulserig import Array

_DIGITS = 4
"""A value is kept to a ten-thousandth of its array's range or better, which no screen resolves."""
_MICROSECONDS = -6
_LARGEST_COUNT = 2**32
"""Whole numbers in this range are a converter's counts, and are kept exactly."""
_FINEST = 1e-12
"""The smallest spread that is real, as a share of the values' size. Less is rounding error."""


class Packed(TypedDict):
    """A compressed array. Each value is `lowest` plus a whole number of steps of 10 ** `power`."""

    packed: str
    length: int
    lowest: float
    power: int


def pack_times(times: Array) -> Packed:
    """Pack times in seconds, to the nearest microsecond."""
    return _pack(times, _MICROSECONDS)


def pack(values: Array) -> Packed:
    """Pack values to a precision that suits their range. Any that is not finite unpacks as NaN."""
    finite = values[np.isfinite(values)]
    if not finite.any():
        return _pack(values, 0)
    spread, size = float(np.ptp(finite)), float(np.abs(finite).max())
    if spread < _LARGEST_COUNT and (finite == finite.round()).all():
        return _pack(values, 0)
    extent = spread if spread > _FINEST * size else size
    return _pack(values, math.floor(math.log10(max(extent, _FINEST**2))) - _DIGITS)


def deflated(data: bytes) -> str:
    """Compress `data` with zlib, and return it in base64."""
    return base64.b64encode(zlib.compress(data)).decode()


def _pack(values: Array, power: int) -> Packed:
    """Round the values to steps of 10 ** `power`, and compress their differences.

    The differences are zigzag-encoded and stored one byte plane after another. Neighbouring values
    differ little, so the high planes compress to almost nothing.
    """
    known, step = np.isfinite(values), 10.0**power
    steps = np.round(values[known] / step)
    lowest = float(steps.min()) if len(steps) else 0.0
    levels = np.full(len(values), -1, np.int64)
    levels[known] = steps - lowest
    changes = np.diff(levels, prepend=0)
    unsigned = np.where(changes < 0, -2 * changes - 1, 2 * changes).astype("<u8")
    width = math.ceil(int(unsigned.max(initial=1)).bit_length() / 8)
    planes = unsigned.view(np.uint8).reshape(-1, 8)[:, :width].T
    return Packed(
        packed=deflated(planes.tobytes()), length=len(values), lowest=lowest * step, power=power
    )
