"""Process a long wave in pieces, so that it needs little memory beyond its own."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pulserig import Array
from pulserig_nodes.samples import Indices

Rows = TypeVar("Rows", Array, Indices)

_PIECE = 1 << 17
"""How many samples are filtered at once. A filter takes four times its input's memory."""
_ROWS = 1 << 11
"""How many beats are processed at once. Each needs a few hundred temporary numbers."""
_MARGIN = 375
"""How many samples (3 s) a piece is extended by on each side. No filter reaches this far, and any
ringing is lost in rounding.
"""


def in_pieces(count: int, compute: Callable[[int, int], Array]) -> Array:
    """Return `compute(0, count)`, computed piece by piece as `compute(start, stop)`.

    The pieces overlap by more than a filter reaches, so the joins do not show.
    """
    if count <= _PIECE:
        return compute(0, count)
    whole = np.empty(count)
    for start in range(0, count, _PIECE):
        first = max(start - _MARGIN, 0)
        wider = compute(first, min(start + _PIECE + _MARGIN, count))
        whole[start : start + _PIECE] = wider[start - first :][:_PIECE]
    return whole


def filtered(values: Array, apply: Callable[[Array], Array]) -> Array:
    """Return `apply(values)`, computed piece by piece."""
    return in_pieces(len(values), lambda start, stop: apply(values[start:stop]))


def by_rows(compute: Callable[[Rows], Array], rows: Rows) -> Array:
    """Return `compute(rows)`, computed in batches. `compute` must treat each row separately."""
    starts = range(0, len(rows) or 1, _ROWS)
    return np.concatenate([compute(rows[start : start + _ROWS]) for start in starts], axis=-1)
