"""The run's one clock: seconds since the run began."""

import threading
import time
from typing import Protocol

_SHORTEST_SUSPEND_S = 2.0
"""A larger jump of the wall clock is a suspend. A time server's corrections are smaller."""
_UNINTERRUPTED_S = 0.01
"""Two clocks are compared only if both were read within this time."""


class Clock(Protocol):
    """The run's clock, which is real in a launch and virtual under `--fast` and in a replay."""

    is_real: bool
    """Whether it keeps real time. Under `--fast` and in a replay it does not."""

    def now(self) -> float:
        """Return the time in seconds since the run began."""

    def sleep(self, seconds: float) -> None:
        """Let `seconds` pass. A virtual clock moves on at once, without waiting."""

    def skip(self, seconds: float) -> None:
        """Move the clock on by `seconds` in which nothing ran, as in a suspend."""


class RealClock:
    """A clock that keeps real time.

    It includes time in which the computer is suspended, so the start plus `now` is the true date.
    """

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
        """Add any suspend, during which the wall clock got ahead of the stopped monotonic clock."""
        before, wall, after = time.perf_counter(), time.time(), time.perf_counter()
        if after - before < _UNINTERRUPTED_S:
            slept_s, self._wall_ahead = wall - after - self._wall_ahead, wall - after
            if slept_s > _SHORTEST_SUSPEND_S:
                self.skip(slept_s)


class VirtualClock:
    """A clock that moves only in `sleep`, so that a run is repeatable and as fast as the CPU."""

    is_real = False

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds

    skip = sleep
