"""Step one driver or one node by hand, and keep all that it publishes."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, Generic, Self, TypeVar, cast

from pulserig.component import attach, ports_of, settings_of
from pulserig.driver import Driver, overlook_default_baud
from pulserig.messages import Fault, Message, Signal, joined
from pulserig.methods.method import Method
from pulserig.methods.nodes import node_for
from pulserig.node import Node
from pulserig.ports import Input, Output
from pulserig.runtime.executor import Executor
from pulserig.runtime.workers import TICK_S, DeviceWorker
from pulserig.simulation import Subject
from pulserig.streams.clock import Clock, RealClock, VirtualClock

D = TypeVar("D", bound=Driver)
N = TypeVar("N", bound=Node)


class _Collector:
    def __init__(self, component: Driver | Node) -> None:
        self._ports = ports_of(component, Output)
        self._messages: defaultdict[str, list[Any]] = defaultdict(list)
        self.faults: list[Fault] = []

    def messages(self, port: str) -> list[Any]:
        """Every message that an output port has published."""
        assert port in self._ports, f"no port '{port}' among {', '.join(self._ports)}"
        return list(self._messages[port])

    def signal(self, port: str) -> Signal:
        """Everything that a signal port has published, as one block."""
        assert self.messages(port), f"nothing was published on '{port}'; faults: {self.faults}"
        return joined(self.messages(port))

    def _collect(self, topic: str, message: Message, _now: float = 0.0) -> None:
        if isinstance(message, Fault):
            self.faults.append(message)
        elif "/" in topic:
            self._messages[topic.partition("/")[2]].append(message)


class DriverHarness(_Collector, Generic[D]):
    """Runs a driver as a launch does, reconnecting included, on the caller's thread.

    With a `subject` it talks to its emulator on a virtual clock. Without, it opens its real link.
    """

    step_s = TICK_S
    """How far the virtual clock moves between two polls."""

    def __init__(self, driver: type[D], subject: Subject | None = None, **settings: object) -> None:
        model = settings_of(driver)
        unused = {"port": "emulated"} if subject and "port" in model.model_fields else {}
        self.driver = driver("device", model.model_validate(unused | settings))
        super().__init__(self.driver)
        self._clock: Clock = VirtualClock() if subject else RealClock()
        attach(self.driver, self._clock, self._collect)
        if subject:
            overlook_default_baud(self.driver)
            self.driver.simulate(subject)
        self._worker = DeviceWorker(self.driver)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def failure(self) -> str | None:
        """What would have ended the launch."""
        return self._worker.failure

    def run(self, seconds: float) -> Self:
        """Stops early if the driver fails."""
        end, real = self._clock.now() + seconds, self._clock.is_real
        while self._clock.now() < end and not self._worker.ended:
            self._clock.sleep(0.001 if real else self.step_s)
            self._worker.take_turn(wait=real)
        return self

    def close(self) -> None:
        """Close the driver, as the end of a run does."""
        self._worker.stopping = True
        self._worker.take_turn(wait=False)


def on_virtual_clock(harness: DriverHarness[D]) -> Clock:
    harness._clock = VirtualClock()
    attach(harness.driver, harness._clock, harness._collect)
    return harness._clock


class NodeHarness(_Collector, Generic[N]):
    """Runs one node for a test, configured and active. What the node raises fails the test."""

    def __init__(
        self, node: type[N] | type[Method], unwired: Collection[str] = (), **settings: object
    ) -> None:
        """A method stands for its node."""
        cls = cast(type[N], node_for(node)) if issubclass(node, Method) else node
        self.node = cls("node", settings_of(cls).model_validate(settings))
        super().__init__(self.node)
        self._inputs = [name for name in ports_of(self.node, Input) if name not in unwired]
        self._executor = Executor(VirtualClock())
        self._executor.taps.append(self._collect)
        self._executor.add(self.node, {name: name for name in self._inputs})
        self._executor.start()
        self._assert_no_error()

    def send(self, port: str, message: Message) -> None:
        """Hand a message to one of the node's inputs."""
        assert port in self._inputs, f"no input '{port}' among {', '.join(self._inputs)}"
        self._executor.publish(port, message)
        self._executor.deliver()
        self._assert_no_error()

    def finish(self) -> None:
        """End the input, as the end of a run does."""
        self._executor.stop()
        self._assert_no_error()

    def _assert_no_error(self) -> None:
        errors = [fault.text for fault in self.faults if fault.level != "warning"]
        assert not errors, errors[0]
