"""Tell a garbled number, which leaps away and straight back, from a real jump."""

import math
from collections import deque
from collections.abc import Callable
from itertools import accumulate, pairwise

import numpy as np

from pulserig.messages import Array

Columns = dict[str, Array]

_STEPS_KEPT = 32
_STEPS_TO_LEARN = 8
_SETTLED = 0.25
"""After a real jump, the next step is at most this share of it."""


class OutlierFilter:
    """Holds back a row whose `column` makes an unlikely step, until the next row decides.

    Given the column's usual step, `likely` returns the lowest and the highest that need no proof.
    """

    def __init__(
        self, column: str, likely: Callable[[float], tuple[float, float]], wrap: int | None = None
    ) -> None:
        self._column, self._likely, self._wrap = column, likely, wrap
        self._sizes: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._last: float | None = None
        self._held: Columns | None = None

    def sift(self, columns: Columns) -> tuple[Columns, list[float]]:
        """The rows to pass on, which may be none, and how far off each dropped one was."""
        values: list[float] = columns[self._column].tolist()
        if not math.isfinite(sum(values)):  # such a row is no better than silence
            finite = np.isfinite(values)
            columns = {name: column[finite] for name, column in columns.items()}
        if held := self._held:
            columns = {name: np.concatenate([held[name], new]) for name, new in columns.items()}
            self._held = None
        if not (values := columns[self._column].tolist()):
            return columns, []
        steps = self._steps(values)
        self._sizes.extend(map(abs, steps[-_STEPS_KEPT:]))
        low, high = self._likely_steps()
        if low <= min(steps) and max(steps) <= high:
            self._last = values[-1]
            return columns, []

        kept, dropped, level = [], [], 0.0
        levels = list(accumulate(steps))
        for index, (value, following) in enumerate(zip(levels, [*levels[1:], None], strict=True)):
            if low <= value - level <= high or (
                following is not None and _is_borne_out(value - level, following - value)
            ):
                kept.append(index)
                level, self._last = value, values[index]
            elif following is None:
                self._held = {name: column[-1:] for name, column in columns.items()}
            else:
                dropped.append(value - level)
        return {name: column[kept] for name, column in columns.items()}, dropped

    def _likely_steps(self) -> tuple[float, float]:
        if len(self._sizes) < _STEPS_TO_LEARN:
            return -np.inf, np.inf
        return self._likely(sorted(self._sizes)[len(self._sizes) * 3 // 4])

    def _steps(self, values: list[float]) -> list[float]:
        """In plain Python, which beats numpy on the few samples of a live block."""
        last = values[0] if self._last is None else self._last
        steps = [after - before for before, after in pairwise([last, *values])]
        if wrap := self._wrap:
            return [(step + wrap / 2) % wrap - wrap / 2 for step in steps]
        return steps


def _is_borne_out(leap: float, next_step: float) -> bool:
    """The column goes on the same way, or stays where it has landed."""
    return leap * next_step >= 0 or abs(next_step) < _SETTLED * abs(leap)
