"""Harnesses that run one driver or one node in a test, and keep everything that it publishes."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, Generic, Self, TypeVar, cast

from pulserig.component import attach, ports_of, settings_of
from pulserig.driver import Driver, ignore_default_baud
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
    """The part of a harness that stores the published messages, and the faults in `faults`."""

    def __init__(self, component: Driver | Node) -> None:
        self._ports = ports_of(component, Output)
        self._messages: defaultdict[str, list[Any]] = defaultdict(list)
        self.faults: list[Fault] = []

    def messages(self, port: str) -> list[Any]:
        """Return every message that the output named `port` has published, oldest first."""
        assert port in self._ports, f"no port '{port}' among {', '.join(self._ports)}"
        return list(self._messages[port])

    def signal(self, port: str) -> Signal:
        """Return every sample that the output named `port` has published, as one block."""
        assert self.messages(port), f"nothing was published on '{port}'; faults: {self.faults}"
        return joined(self.messages(port))

    def _collect(self, topic: str, message: Message, _now: float = 0.0) -> None:
        if isinstance(message, Fault):
            self.faults.append(message)
        elif "/" in topic:
            self._messages[topic.partition("/")[2]].append(message)


class DriverHarness(_Collector, Generic[D]):
    """A test harness that runs a driver as a launch does, but on the caller's thread.

    It builds the class `driver` with `settings`, and reconnects it as a launch would. With a
    `subject`, the driver talks to its emulator on a virtual clock. Without one, it opens its real
    link. Warnings and errors are collected in `faults`. For the example of `SerialSensor`:

        with DriverHarness(FingerClip, SimulatedSubject()) as harness:
            harness.run(5)
        assert harness.signal("ppg").channels == ("ir",)
    """

    step_s = TICK_S
    """How far the virtual clock advances between two polls, in seconds."""

    def __init__(self, driver: type[D], subject: Subject | None = None, **settings: object) -> None:
        model = settings_of(driver)
        unused = {"port": "emulated"} if subject and "port" in model.model_fields else {}
        self.driver = driver("device", model.model_validate(unused | settings))
        super().__init__(self.driver)
        self._clock: Clock = VirtualClock() if subject else RealClock()
        attach(self.driver, self._clock, self._collect)
        if subject:
            ignore_default_baud(self.driver)
            self.driver.simulate(subject)
        self._worker = DeviceWorker(self.driver)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def failure(self) -> str | None:
        """The error that would have ended a launch, or None if there has been none."""
        return self._worker.failure

    def run(self, seconds: float) -> Self:
        """Poll the driver for `seconds`, or until it fails, and return the harness."""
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
    """Switch a harness and its driver to a new virtual clock, and return that clock."""
    harness._clock = VirtualClock()  # noqa: SLF001
    attach(harness.driver, harness._clock, harness._collect)  # noqa: SLF001
    return harness._clock  # noqa: SLF001


class NodeHarness(_Collector, Generic[N]):
    """A test harness that runs one node. An exception in the node fails the test.

    The node's warnings are collected in `faults`. For the example of `Node`:

        harness = NodeHarness(Fever)
        harness.send("temperature", Signal.of([0, 1], "C", 1, skin=[37, 39]))
        harness.finish()
        assert len(harness.messages("alert")) == 1
    """

    def __init__(
        self, node: type[N] | type[Method], unwired: Collection[str] = (), **settings: object
    ) -> None:
        """Build, configure and activate the class `node`, or a method's node, with `settings`.

        Every input is connected, except those named in `unwired`.
        """
        cls = cast(type[N], node_for(node)) if issubclass(node, Method) else node
        self.node = cls("node", settings_of(cls).model_validate(settings))
        super().__init__(self.node)
        self._inputs = [name for name in ports_of(self.node, Input) if name not in unwired]
        self._executor = Executor(VirtualClock())
        self._executor.observers.append(self._collect)
        self._executor.add(self.node, {name: name for name in self._inputs})
        self._executor.start()
        self._assert_no_error()

    def send(self, port: str, message: Message) -> None:
        """Deliver `message` to the input named `port`, and return once the node has handled it."""
        assert port in self._inputs, f"no input '{port}' among {', '.join(self._inputs)}"
        self._executor.publish(port, message)
        self._executor.deliver()
        self._assert_no_error()

    def finish(self) -> None:
        """Deactivate the node and clean it up, as the end of a run does."""
        self._executor.stop()
        self._assert_no_error()

    def _assert_no_error(self) -> None:
        errors = [fault.text for fault in self.faults if fault.level != "warning"]
        assert not errors, errors[0]
