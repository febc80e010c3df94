"""What a step may see and do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pulserig import Fault, Marker, Message, ReferenceMonitor
from pulserig.driver import Ask
from pulserig.runtime.run import Run
from pulserig.safety.supervisor import Supervisor
from pulserig.topics import FAULTS, STEPS
from pulserig_launch.procedure.condition import Condition


class Rig:
    ask: Ask

    def __init__(self, run: Run) -> None:
        self._run = run
        self.devices, self.has_cuff = run.graph.devices, run.supervisor is not None
        self.publish, self.subscribe = run.executor.publish, run.executor.subscribe
        self.now = run.clock.now
        self.step: object = None
        self.round = ""
        self.span: tuple[float, float | None] = (0.0, None)
        """When the step began, and when it will end if that is known."""

    def begin(self, step: object, label: str | None = None) -> None:
        self.step, self.span = step, (self.now(), None)
        self.mark(STEPS, label or str(step))

    def expect(self, seconds: float | None) -> None:
        self.span = (self.now(), self.now() + seconds if seconds else None)

    def seconds_of(self, node: str) -> float | None:
        settings = next(found.settings for found in self._run.graph.nodes if found.name == node)
        return getattr(settings, "seconds", None)

    @property
    def cuff(self) -> Supervisor:
        assert self._run.supervisor, "the launch file's check lets no cuff step through without one"
        return self._run.supervisor

    def monitor(self, name: str) -> ReferenceMonitor:
        monitors = (d for d in self.devices if isinstance(d, ReferenceMonitor))
        return next(monitor for monitor in monitors if monitor.name == name)

    def mark(self, topic: str, label: str) -> None:
        self.publish(topic, Marker(time=self.now(), label=label))

    def warn(self, text: str) -> None:
        fault = Fault(time=self.now(), level="warning", source="procedure", text=text)
        self.publish(FAULTS, fault)

    @contextmanager
    def watching(self, condition: Condition | None) -> Iterator[Callable[[], bool]]:
        """Gives a function that tells whether the condition has been met since."""
        if condition is None:
            yield lambda: False
            return
        met = False

        def look(message: Message) -> None:
            nonlocal met
            met = met or condition.is_met_by(message)

        self.subscribe(condition.topic, look)
        try:
            yield lambda: met
        finally:
            self._run.executor.unsubscribe(condition.topic, look)
