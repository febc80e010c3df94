"""Tell a garbled number, which leaps away and straight back, from a real jump."""

from collections import deque
from collections.abc import Callable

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
        if not (finite := np.isfinite(columns[self._column])).all():  # no better than silence
            columns = {name: column[finite] for name, column in columns.items()}
            if not finite.any():
                return columns, []
        if held := self._held:
            columns = {name: np.concatenate([held[name], new]) for name, new in columns.items()}
            self._held = None
        values = columns[self._column].astype(float)
        last = float(values[0]) if self._last is None else self._last
        steps = self._unwrapped(values - np.append(last, values[:-1]))
        self._sizes.extend(np.abs(steps[-_STEPS_KEPT:]).tolist())
        low, high = self._likely_steps()
        if low <= steps.min() and steps.max() <= high:
            self._last = float(values[-1])
            return columns, []

        kept, dropped, level = [], [], 0.0
        levels = np.cumsum(steps).tolist()
        for index, (value, following) in enumerate(zip(levels, [*levels[1:], None], strict=True)):
            if low <= value - level <= high or (
                following is not None and _is_borne_out(value - level, following - value)
            ):
                kept.append(index)
                level, self._last = value, float(values[index])
            elif following is None:
                self._held = {name: column[-1:] for name, column in columns.items()}
            else:
                dropped.append(value - level)
        return {name: column[kept] for name, column in columns.items()}, dropped

    def _likely_steps(self) -> tuple[float, float]:
        if len(self._sizes) < _STEPS_TO_LEARN:
            return -np.inf, np.inf
        return self._likely(sorted(self._sizes)[len(self._sizes) * 3 // 4])

    def _unwrapped(self, steps: Array) -> Array:
        return (steps + self._wrap / 2) % self._wrap - self._wrap / 2 if self._wrap else steps


def _is_borne_out(leap: float, next_step: float) -> bool:
    """The column goes on the same way, or stays where it has landed."""
    return leap * next_step >= 0 or abs(next_step) < _SETTLED * abs(leap)
