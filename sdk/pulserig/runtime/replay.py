"""Play a recording's raw topics through a graph's nodes."""

from pulserig.clock import RealClock, VirtualClock
from pulserig.messages import Fault
from pulserig.recording.reader import Recording
from pulserig.runtime.executor import Executor
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome


class Replay:
    def __init__(self, recording: Recording, graph: Graph, *, fast: bool) -> None:
        self._recording, self._fast = recording, fast
        self.clock = VirtualClock()
        self.executor = Executor(self.clock)
        self.outcome = Outcome(recording.path)
        self.executor.taps.append(self.outcome._collect)
        for node, wiring in graph.nodes.items():
            self.executor.add(node, wiring)

    def execute(self) -> Outcome:
        topics = self._recording._topics
        raw = [name for name, topic in topics.items() if topic.source != "node"]
        nodes = {name.partition("/")[0] for name in topics.keys() - raw}
        self.executor.start()
        wall = RealClock()
        try:
            for topic, message, arrival in self._recording.messages(*raw):
                self.clock.sleep(arrival - self.clock.now())
                if not self._fast:
                    wall.sleep(max(arrival - wall.now(), 0))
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
