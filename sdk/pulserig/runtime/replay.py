"""Play a recording's raw topics through a graph's nodes."""

from functools import partial

from pulserig.clock import RealClock, VirtualClock
from pulserig.messages import Fault
from pulserig.recording.reader import Recording, topics_in
from pulserig.runtime.executor import Executor
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome, collect
from pulserig.topics import FAULTS, RUN


class Replay:
    def __init__(self, recording: Recording, graph: Graph, *, fast: bool) -> None:
        self.recording, self._fast = recording, fast
        self._abort_reason: str | None = None
        self.clock = VirtualClock()
        self.executor = Executor(self.clock)
        self.outcome = Outcome(recording.path)
        self.executor.taps.append(partial(collect, self.outcome))
        for node, wiring in graph.nodes.items():
            self.executor.add(node, wiring)

    def abort(self, reason: str) -> None:
        """Safe in a signal handler and on any thread."""
        self._abort_reason = reason

    def execute(self) -> Outcome:
        topics = topics_in(self.recording)
        raw = [name for name, topic in topics.items() if topic.source != "node"]
        nodes = {name.partition("/")[0] for name in topics.keys() - raw}
        self.executor.start()
        wall = RealClock()
        try:
            for topic, message, arrival in self.recording.messages(*raw):
                self.clock.sleep(arrival - self.clock.now())
                while (
                    not (self._fast or self._abort_reason) and (early := arrival - wall.now()) > 0
                ):
                    wall.sleep(min(early, 0.1))
                if reason := self._abort_reason:
                    self.executor.publish(
                        FAULTS, Fault(time=arrival, level="error", source=RUN, text=reason)
                    )
                    break
                if isinstance(message, Fault):
                    if message.source in nodes:
                        continue  # it is the nodes' to say again
                    message = _as_history(message)
                self.executor.publish(topic, message)
                self.executor.deliver()
        finally:
            self.executor.stop()
        return self.outcome


def _as_history(fault: Fault) -> Fault:
    """What ended the recorded run does not fail its replay."""
    text = fault.text if fault.level == "warning" else f"the recorded run ended here: {fault.text}"
    return Fault(time=fault.time, level="warning", source=fault.source, text=text)
