"""The run's one clock: seconds since the run began."""

import threading
import time
from typing import Protocol

_LEAST_SLEEP_S = 2.0
"""More than the corrections that a time server makes to the wall clock."""
_UNINTERRUPTED_S = 0.01


class Clock(Protocol):
    """The run's clock, which is real in a launch and virtual under `--fast` and in a replay."""

    is_real: bool
    """Whether it keeps real time. Under `--fast` and in a replay it does not."""

    def now(self) -> float:
        """The time on this clock, in seconds."""

    def sleep(self, seconds: float) -> None:
        """Let this many seconds pass."""

    def skip(self, seconds: float) -> None:
        """Move on by time in which nothing ran."""


class RealClock:
    """Counts the time that the computer sleeps, so that the start plus `now` is the true date."""

    is_real = True

    def __init__(self) -> None:
        # Monotonic everywhere, and unlike time.monotonic also fine-grained on Windows.
        self._start = time.perf_counter()
        self._wall_ahead = time.time() - self._start
        self._lock = threading.Lock()

    def now(self) -> float:
        return time.perf_counter() - self._start

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
        with self._lock:
            self._count_suspend()

    def skip(self, seconds: float) -> None:
        self._start -= seconds

    def _count_suspend(self) -> None:
        """In a suspend the monotonic clock stops, and the wall clock gets ahead of it."""
        before, wall, after = time.perf_counter(), time.time(), time.perf_counter()
        if after - before < _UNINTERRUPTED_S:
            slept_s, self._wall_ahead = wall - after - self._wall_ahead, wall - after
            if slept_s > _LEAST_SLEEP_S:
                self.skip(slept_s)


class VirtualClock:
    """Moves only when slept on, so that a run is as fast as the CPU and always the same."""

    is_real = False

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds

    skip = sleep
