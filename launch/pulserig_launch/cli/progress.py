"""Plain progress lines on standard error, from a thread that nothing waits for."""

import math
import queue
import threading
from contextlib import suppress
from typing import Self

from pulserig import Message, Signal
from pulserig.topics import MARKS
from pulserig_launch.cli import output
from pulserig_launch.wording import sentence

_BACKLOG = 1000
_GAUGE_PERIOD_S = 2.0


class Progress:
    """If the terminal freezes, lines are dropped and counted. The recording has them all."""

    def __init__(self, gauge_topic: str | None) -> None:
        self._gauge_topic, self._gauge_at, self._shown = gauge_topic, 0.0, math.inf
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._dropped = 0
        self._thread = threading.Thread(target=self._print, name="progress", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(queue.Full):
            self._lines.put(None, timeout=1)
        self._thread.join(timeout=1)

    def show(self, topic: str, message: Message, now: float) -> None:
        if topic == MARKS:
            return  # its step has just said the same
        text = self._gauge(message, now) if topic == self._gauge_topic else sentence(message)
        if text:
            try:
                self._lines.put_nowait(f"{now:6.1f} s  {text}")
            except queue.Full:
                self._dropped += 1

    def _gauge(self, block: Message, now: float) -> str | None:
        assert isinstance(block, Signal)
        pressure = float(block.values[-1, 0])
        if now < self._gauge_at or not abs(pressure - self._shown) >= 3:
            return None
        self._gauge_at, self._shown = now + _GAUGE_PERIOD_S, pressure
        return f"  {round(pressure):3d} mmHg {'#' * round(min(pressure, 300) / 6)}".rstrip()

    def _print(self) -> None:
        while (line := self._lines.get()) is not None:
            output.note(line)
        if self._dropped:
            output.note(f"{self._dropped} progress lines were not shown")
