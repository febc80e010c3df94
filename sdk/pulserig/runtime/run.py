"""One run from start to end. It owns the clean-up, and records why it ended."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pulserig.clock import Clock, VirtualClock
from pulserig.component import attach
from pulserig.driver import Ask
from pulserig.errors import DeviceError, explain
from pulserig.messages import Fault, Message
from pulserig.recording.writer import Recorder
from pulserig.runtime.executor import Executor
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.workers import TICK_S, DeviceWorker, GraphWorker, Worker
from pulserig.safety.supervisor import Supervisor
from pulserig.simulation import Subject
from pulserig.topics import FAULTS, RUN

_MAX_LAG_DRIVEN_S = 0.5
_MAX_LAG_IDLE_S = 30.0
_STOP_WITHIN_S = 2.0

_log = logging.getLogger(__name__)


class Run:
    """`execute` supervises on the calling thread, which runs no code of a node's."""

    def __init__(
        self, graph: Graph, clock: Clock, recorder: Recorder, subject: Subject | None = None
    ) -> None:
        self.graph, self.clock = graph, clock
        self.executor = Executor(clock)
        self.supervisor = (
            Supervisor(graph.cuff, clock, self.executor.publish) if graph.cuff else None
        )
        self.outcome = Outcome(recorder.path)
        self._recorder, self._subject = recorder, subject
        self._graph_worker = GraphWorker(self.executor, clock)
        self._devices = [DeviceWorker(driver) for driver in graph.devices]
        self._workers: list[Worker] = []
        self._reported: set[tuple[str, str]] = set()
        self._abort_reason: str | None = None
        self._failed = self._open_ended = False
        virtual_tick_s = 2 * TICK_S if graph.cuff else 5 * TICK_S  # longer steps, quicker runs
        self._tick_s = virtual_tick_s if isinstance(clock, VirtualClock) else TICK_S

        if self.supervisor:
            self.executor.taps.append(self.supervisor.observe)
        self.executor.taps += [self._notice_failure, self.outcome._collect, recorder.write]
        for driver in graph.devices:
            attach(driver, clock, self.executor.publish)
        for node, wiring in graph.nodes.items():
            self.executor.add(node, wiring)

    def abort(self, reason: str) -> None:
        """Vent and end. Safe in a signal handler and on any thread."""
        self._abort_reason = self._abort_reason or reason

    def execute(self, procedure: Iterator[None] | None, ask: Ask) -> Outcome:
        """Advance `procedure` between messages until it ends. With None, run while data comes."""
        for driver in self.graph.devices:
            driver.ask = ask
        try:
            if self._connect():
                self._graph_worker.procedure, self._open_ended = procedure, procedure is None
                self._spin(lambda: self._is_done or self._ending)
                for device in self._devices:
                    if device.lost_at is not None and (self._open_ended or not self._ending):
                        self._fail(device.name, f"lost at {device.lost_at:.0f} s, and never back")
        except (Exception, KeyboardInterrupt) as error:
            _log.debug("the run failed", exc_info=True)
            self._fail(RUN, explain(error))
        finally:
            self._wind_down()
        return self.outcome

    @property
    def _ending(self) -> bool:
        return self._failed or self._abort_reason is not None

    @property
    def _is_done(self) -> bool:
        played_out = self._open_ended and all(driver.finished for driver in self.graph.devices)
        return self._graph_worker.finished or played_out

    def _connect(self) -> bool:
        self._start([self._graph_worker])
        self._spin(lambda: self._graph_worker.begun or self._ending)
        if self._subject:
            for device in self._devices:
                try:
                    device.driver.simulate(self._subject)
                except DeviceError as error:
                    device.ended = True
                    self._fail(device.name, str(error))
        if self._ending:
            return False
        self._start([device for device in self._devices if not device.ended])
        # One device's failure does not cut this short, so that all are reported together.
        self._spin(
            lambda: (
                self._abort_reason is not None
                or all(device.driver.ready or device.ended for device in self._devices)
            )
        )
        if supervisor := self.supervisor:
            self._spin(lambda: supervisor.has_pressure or self._ending, _STOP_WITHIN_S)
            if not self._ending:
                supervisor.arm()
        return not self._ending

    def _wind_down(self) -> None:
        self._graph_worker.procedure = None
        try:
            if supervisor := self.supervisor:
                supervisor.shut()
                self._spin(lambda: supervisor.settled)
                supervisor.close()
            self._stop(self._devices)
            self._stop([self._graph_worker])
        finally:
            self._recorder.close(self.outcome.reason)
            self._check()

    def _start(self, workers: Sequence[Worker]) -> None:
        self._workers[:0] = workers  # devices take their turn before the nodes that they feed
        if not isinstance(self.clock, VirtualClock):
            for worker in workers:
                worker.start_thread()

    def _stop(self, workers: Sequence[Worker]) -> None:
        started = [worker for worker in workers if worker in self._workers]
        for worker in started:
            worker.stopping = True
        give_up_at = self.clock.now() + _STOP_WITHIN_S
        self._spin(
            lambda: (
                all(worker.ended for worker in started)
                or (self._ending and self.clock.now() > give_up_at)
            ),
            _MAX_LAG_IDLE_S,
        )

    def _spin(self, done: Callable[[], bool], timeout_s: float = math.inf) -> None:
        deadline = self.clock.now() + timeout_s
        while True:
            self._check()
            if done() or self.clock.now() > deadline:
                return
            self.clock.sleep(self._tick_s)
            if isinstance(self.clock, VirtualClock):
                for worker in self._workers:
                    worker.take_turn(wait=False)
                self._recorder.catch_up()

    def _check(self) -> None:
        if self.supervisor:
            self.supervisor.tick()
        if self._abort_reason and not self._open_ended:
            self._fail(RUN, self._abort_reason)
        for worker in self._workers:
            if worker.failure:
                self._fail(worker.name, worker.failure)
        if self._recorder.failure:
            self._fail("recording", self._recorder.failure)
        if not self._failed and (overload := self._overload()):
            self._fail(self.executor.running or RUN, overload)

    def _overload(self) -> str | None:
        if self.executor.dropped:
            return f"the nodes cannot keep up and missed {self.executor.dropped} recorded messages"
        driven = self.supervisor and self.supervisor.driven
        limit = _MAX_LAG_DRIVEN_S if driven else _MAX_LAG_IDLE_S
        if self._graph_worker.begun and self._graph_worker.lag() > limit:
            return f"a blocked or slow node held up the procedure for more than {limit:g} s"
        return None

    def _fail(self, source: str, text: str) -> None:
        if (source, text) in self._reported:
            return
        self._reported.add((source, text))
        fault = Fault(time=self.clock.now(), level="error", source=source, text=text)
        if source in self.graph.optional:
            fault = replace(fault, level="warning", text=f"{text} (going on without it)")
        self.executor.publish(FAULTS, fault)

    def _notice_failure(self, _topic: str, message: Message, _now: float) -> None:
        if isinstance(message, Fault) and message.level != "warning":
            self._failed = True
