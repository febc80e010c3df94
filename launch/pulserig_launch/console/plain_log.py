"""Print a run's progress as plain lines on standard error."""

import math
import queue
import sys
import threading
from contextlib import redirect_stdout, suppress
from typing import Self

from pulserig import Guide, Message, Signal
from pulserig.messages import MARKS
from pulserig.runtime.graph import Graph
from pulserig_launch.display import output
from pulserig_launch.display.prompts import PlainQuestions
from pulserig_launch.display.text import is_auxiliary, sentence

_BACKLOG = 1000
_GAUGE_PERIOD_S, _GUIDE_PERIOD_S, _SENSOR_PERIOD_S = 2.0, 1.0, 5.0


class PlainLog:
    """The front end that prints plain lines, from a thread that the run never waits for.

    If the terminal freezes, lines are dropped and counted. The recording still has every message.
    """

    def __init__(self, graph: Graph) -> None:
        self._cuff_topic = graph.cuff.pressure_topic if graph.cuff else None
        sensors = [d.name for d in graph.devices if not graph.cuff or d is not graph.cuff.sensor]
        self._due = {topic: 0.0 for topic in graph.topics if topic.partition("/")[0] in sensors}
        self._gauge_at, self._guide_at, self._shown = 0.0, 0.0, math.inf
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._dropped = 0
        self._redirection = redirect_stdout(sys.stderr)
        self.ask = PlainQuestions().ask
        self._thread = threading.Thread(target=self._print, name="progress", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._redirection.__enter__()  # a node's own print must not end up among the JSON
        return self

    def __exit__(self, *_: object) -> None:
        self._redirection.__exit__(None, None, None)
        with suppress(queue.Full):
            self._lines.put(None, timeout=1)
        self._thread.join(timeout=1)

    def show(self, topic: str, message: Message, now: float) -> None:
        """Queue a line for a message, if it merits one. Signals and guides are rate-limited."""
        if topic == MARKS or is_auxiliary(topic):  # a mark's step is already logged
            return
        if isinstance(message, Guide):
            text = self._guidance(message, now)
        elif not isinstance(message, Signal):
            text = sentence(message)
        elif topic == self._cuff_topic:
            text = self._gauge(message, now)
        else:
            text = self._latest(topic, message, now)
        if text:
            try:
                self._lines.put_nowait(f"{now:6.1f} s  {text}")
            except queue.Full:
                self._dropped += 1

    def _guidance(self, guide: Guide, now: float) -> str | None:
        if now < self._guide_at:
            return None
        self._guide_at = now + _GUIDE_PERIOD_S
        return f"  {guide.value:.0f} {guide.unit}; aim for {guide.low:.0f} to {guide.high:.0f}"

    def _latest(self, topic: str, block: Signal, now: float) -> str | None:
        """Return a line with a sensor's latest values, or None if none is due."""
        if now < self._due.get(topic, math.inf):
            return None
        self._due[topic] = now + _SENSOR_PERIOD_S
        values = zip(block.channels, block.values[-1], block.units, strict=True)
        return (
            f"  {topic}: {', '.join(f'{name} {value:.6g} {unit}' for name, value, unit in values)}"
        )

    def _gauge(self, block: Signal, now: float) -> str | None:
        """Return a bar for the cuff's pressure, if one is due and it has moved by 3 mmHg."""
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
