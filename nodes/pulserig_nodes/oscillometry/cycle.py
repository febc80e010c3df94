"""Collect a pressure stream into cuff cycles."""

from array import array
from collections.abc import Iterator

import numpy as np

from pulserig import Array, Signal
from pulserig.safety.limits import EMPTY_MMHG

_INFLATED_MMHG = EMPTY_MMHG + 5
_MOST_SAMPLES = 1_000_000


class Cycle:
    """The samples since the cuff left empty. It goes sample by sample, so blocks don't matter."""

    def __init__(self) -> None:
        self._times, self._pressures = array("d"), array("d")

    def __bool__(self) -> bool:
        return bool(self._times)

    @property
    def samples(self) -> tuple[Array, Array]:
        return np.array(self._times), np.array(self._pressures)

    def follow(self, block: Signal) -> Iterator[tuple[float, float, bool]]:
        """Each sample within a cycle: its time, its pressure, and whether it is the last."""
        for time, pressure in zip(block.times.tolist(), block.values[:, 0].tolist(), strict=True):
            if not self and not pressure >= _INFLATED_MMHG:
                continue
            self._times.append(time)
            self._pressures.append(pressure)
            over = pressure < EMPTY_MMHG or len(self._times) >= _MOST_SAMPLES
            yield time, pressure, over
            if over:
                del self._times[:], self._pressures[:]
