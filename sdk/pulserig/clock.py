"""The run's one clock: seconds since the run began."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    def __init__(self) -> None:
        # Monotonic everywhere, and unlike time.monotonic also fine-grained on Windows.
        self._start = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._start

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class VirtualClock:
    """Moves only when slept on, so that a run is as fast as the CPU and always the same."""

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds
