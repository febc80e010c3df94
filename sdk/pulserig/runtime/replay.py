"""Play a recording's raw topics through a graph's nodes."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from pulserig.messages import FAULTS, MEASURE, RUN, Fault, Marker
from pulserig.recording.reader import Recording, topics_in
from pulserig.recording.span import WHOLE, Arrival, Span
from pulserig.runtime.executor import Executor, Observer
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome, collect
from pulserig.streams.clock import Clock, RealClock, VirtualClock

_LONGEST_SLEEP_S = 0.05
"""A replay sleeps no longer than this at a time, so that a key acts at once."""
_MOST_LEAD_S = 0.5
"""Nodes that fall further behind than this slow the replay down, or a pause would come late."""


class Playhead:
    """The position of a replay. Any thread may `seek`, and set `speed` and `is_paused`."""

    def __init__(self, speed: float, wall: Clock) -> None:
        self.speed, self.position = speed, 0.0
        self.is_paused = self.is_seeking = self.is_at_end = False
        self._wall, self._moved_at = wall, wall.now()
        self._jumps: deque[float] = deque()

    def seek(self, by_s: float) -> None:
        """Ask to jump by `by_s` seconds, backwards if it is negative."""
        self._jumps.append(by_s)

    def wait_for(self, due: float, played: float, is_aborted: Callable[[], bool]) -> bool:
        """Wait until the next message is `due`. Return False after an abort or a backward seek."""
        while not (is_aborted() or self._jumps_before(played)):
            self._advance(due)
            if due <= self.position:
                return True
            self.is_seeking = False
            left_s = math.inf if self.is_paused else (due - self.position) / self.speed
            self._wall.sleep(min(left_s, _LONGEST_SLEEP_S))
        return False

    def wait_at_end(self, end: float, is_aborted: Callable[[], bool]) -> bool:
        """Pause at the end if a seek overshot it, and return whether the replay may finish."""
        self.is_paused |= self.is_seeking
        while True:
            self.position, self.is_seeking, self.is_at_end = end, False, True
            if not self.is_paused:
                return True
            self._wall.sleep(_LONGEST_SLEEP_S)
            if is_aborted() or self._jumps_before(end):
                self.is_at_end = False
                return False

    def _jumps_before(self, played: float) -> bool:
        if not self._jumps:
            return False
        while self._jumps:
            self.position = max(self.position + self._jumps.popleft(), 0.0)
        self.is_seeking = True
        return self.position < played

    def _advance(self, due: float) -> None:
        before, self._moved_at = self._moved_at, self._wall.now()
        if self.is_paused or self.is_seeking:
            return
        if self.speed == math.inf:
            self.position = max(self.position, due)
        else:
            reached = self.position + (self._moved_at - before) * self.speed
            self.position = min(reached, due + _MOST_LEAD_S)


class Replay:
    """Plays a recording through nodes. To go back it starts afresh, so nothing counts twice."""

    def __init__(
        self, recording: Recording, graph: Graph, *, fast: bool, span: Span = WHOLE
    ) -> None:
        self.recording, self._graph, self._span = recording, graph, span
        self.playhead = Playhead(math.inf if fast else 1.0, RealClock())
        self.playhead.position = max(span.start, 0)
        self.observers: list[Observer] = []
        self.on_rewind: Callable[[], None] = lambda: None
        """Called when the replay starts afresh, so that observers can forget what they saw."""
        self._abort_reason: str | None = None

    def abort(self, reason: str) -> None:
        """End the replay. This is safe in a signal handler and on any thread."""
        self._abort_reason = reason

    def execute(self) -> Outcome:
        """Play the recording to its end or until it is aborted, and return the outcome."""
        nodes = self._graph.nodes
        while True:
            clock, outcome = VirtualClock(), Outcome(self.recording.path)
            executor = Executor(clock)
            executor.observers += [partial(collect, outcome), *self.observers]
            for node, wiring in nodes.items():
                executor.add(node, wiring)
            executor.start()
            try:
                if self._play(executor, clock):
                    return outcome
                if reason := self._abort_reason:
                    fault = Fault(time=clock.now(), level="error", source=RUN, text=reason)
                    executor.publish(FAULTS, fault)
                    return outcome
            finally:
                executor.stop()
            self.on_rewind()
            nodes = {type(node)(node.name, node.settings): wires for node, wires in nodes.items()}

    def _play(self, executor: Executor, clock: Clock) -> bool:
        """Play the recording once from its start, and return whether it came to the end."""
        topics = topics_in(self.recording)
        raw = [name for name, topic in topics.items() if topic.source != "node"]
        nodes = {name.partition("/")[0] for name in topics.keys() - raw}
        played = 0.0
        for topic, message, arrival in self._arrivals(raw):
            if not self.playhead.wait_for(arrival, played, self._is_aborted):
                return False
            clock.sleep(arrival - clock.now())
            played = arrival
            if isinstance(message, Fault):
                if message.source in nodes:
                    continue  # the replayed nodes report their own faults
                message = _as_history(message)
            executor.publish(topic, message)
            executor.deliver()
        return self.playhead.wait_at_end(played, self._is_aborted)

    def _arrivals(self, topics: list[str]) -> Iterator[Arrival]:
        """Yield the span's messages. A measurement that is under way at its start begins there."""
        span = self._span
        if span != WHOLE and MEASURE in topics:
            asked = [m for _, m, _ in self.recording.messages(MEASURE) if isinstance(m, Marker)]
            earlier = [marker for marker in asked if marker.time < span.start]
            if earlier and not any(marker.time in span for marker in asked):
                yield MEASURE, replace(earlier[-1], time=span.start), span.start
        yield from span.clip(self.recording.messages(*topics))

    def _is_aborted(self) -> bool:
        return self._abort_reason is not None


def _as_history(fault: Fault) -> Fault:
    """Turn a recorded fault into a warning, so that it does not fail the replay."""
    text = fault.text if fault.level == "warning" else f"the recorded run ended here: {fault.text}"
    return Fault(time=fault.time, level="warning", source=fault.source, text=text)
