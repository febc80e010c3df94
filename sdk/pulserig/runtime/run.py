"""One run from start to end. It owns the clean-up, and records why it ended."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Literal

from pulserig.component import attach
from pulserig.driver import Ask, Driver
from pulserig.errors import DeviceError, explain
from pulserig.interfaces import PressureSource
from pulserig.messages import FAULTS, MARKS, RUN, Fault, Marker, Message
from pulserig.recording.writer import BLOCKED_S, Recorder
from pulserig.runtime.executor import Executor
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome, collect
from pulserig.runtime.process import kept_awake
from pulserig.runtime.workers import TICK_S, DeviceWorker, GraphWorker, Worker
from pulserig.safety.pressure_filter import PressureFilter
from pulserig.safety.supervisor import LIVE_WITHIN_S, Supervisor
from pulserig.safety.watch import CHECK_THE_SCALE
from pulserig.simulation import Subject
from pulserig.streams.clock import Clock

_MAX_LAG_DRIVEN_S = 0.5
_MAX_LAG_IDLE_S = 30.0
_STOP_WITHIN_S = 2.0
_STANDSTILL_S = 2.0
"""A pause this long means that the computer slept or froze. Load alone causes shorter ones."""
_RECOVERY_S = 1.0
"""After a standstill, the other threads get this long before they are found slow."""

_log = logging.getLogger(__name__)


class Run:
    """One run of a graph. `execute` supervises on the calling thread, which runs no node's code."""

    def __init__(
        self, graph: Graph, clock: Clock, recorder: Recorder, subject: Subject | None = None
    ) -> None:
        self.graph, self.clock = graph, clock
        self.executor = Executor(clock)
        self.supervisor = (
            Supervisor(graph.cuff, clock, self.executor.publish) if graph.cuff else None
        )
        self.outcome = Outcome(recorder.path)
        self.recorder, self._subject = recorder, subject
        self.before_closing: Callable[[], None] = lambda: None
        """Called just before the recording closes, for whatever must still go into it."""
        self.graph_worker = GraphWorker(self.executor, clock)
        self._pressure_filters: list[PressureFilter] = []
        self._devices = [self._attach(driver) for driver in graph.devices]
        self._workers: list[Worker] = []
        self._reported: set[tuple[str, str, bool]] = set()
        self._abort_reason: str | None = None
        self._failed = self._open_ended = False
        self._checked_at, self._recovered_at = math.inf, 0.0
        virtual_tick_s = 2 * TICK_S if graph.cuff else 5 * TICK_S  # longer steps, quicker runs
        self._tick_s = TICK_S if clock.is_real else virtual_tick_s

        if self.supervisor:
            self.executor.observers.append(self.supervisor.observe)
        self.executor.observers += [
            self._notice_failure,
            partial(collect, self.outcome),
            recorder.write,
        ]
        for node, wiring in graph.nodes.items():
            self.executor.add(node, wiring)

    def abort(self, reason: str) -> None:
        """Vent and end the run. This is safe in a signal handler and on any thread."""
        self._abort_reason = self._abort_reason or reason

    def execute(self, procedure: Iterator[None] | None, ask: Ask) -> Outcome:
        """Advance `procedure` between messages until it ends. With None, run while data comes."""
        for driver in self.graph.devices:
            driver.ask = ask
        with nullcontext() if self._subject else kept_awake():
            try:
                if self._connect():
                    self._proceed(procedure)
            except (Exception, KeyboardInterrupt) as error:
                _log.debug("the run failed", exc_info=True)
                self._fail(RUN, explain(error))
            finally:
                self._wind_down()
        return self.outcome

    def _attach(self, driver: Driver) -> DeviceWorker:
        publish = self.executor.publish
        if not isinstance(driver, PressureSource):
            attach(driver, self.clock, publish)
            return DeviceWorker(driver)
        if self.supervisor and driver is self.supervisor.cuff.sensor:
            pressure_filter = self.supervisor.pressure_filter
        else:
            pressure_filter = PressureFilter(driver, self.clock, publish, drops_first_burst=False)
        self._pressure_filters.append(pressure_filter)
        attach(driver, self.clock, pressure_filter.publish)
        return DeviceWorker(driver, lambda: pressure_filter.is_streaming)

    @property
    def _ending(self) -> bool:
        return self._failed or self._abort_reason is not None

    @property
    def _is_done(self) -> bool:
        played_out = self._open_ended and all(driver.finished for driver in self.graph.devices)
        return self.graph_worker.finished or played_out

    def _connect(self) -> bool:
        self._start([self.graph_worker])
        self._spin(lambda: self.graph_worker.begun or self._ending)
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
                or all(device.driver.ready or device.is_over for device in self._devices)
            )
        )
        if self.supervisor:
            self._arm(self.supervisor)
        return not self._ending

    def _arm(self, supervisor: Supervisor) -> None:
        self._spin(lambda: supervisor.is_live or self._ending, LIVE_WITHIN_S)
        self._spin(lambda: supervisor.settled or self._ending)  # it may be emptying still
        if self._ending:
            return
        supervisor.arm()
        if not self._subject:
            supervisor.remember_rest()

    def _proceed(self, procedure: Iterator[None] | None) -> None:
        if not self._subject:
            self._warn_of_unmeasured_scales()
        self.graph_worker.procedure, self._open_ended = procedure, procedure is None
        self._checked_at = self.clock.now()
        self._spin(lambda: self._is_done or self._ending)
        for device in self._devices:
            if device.lost_at is not None and (self._open_ended or not self._ending):
                self._fail(device.name, f"lost at {device.lost_at:.0f} s, and never back")

    def _warn_of_unmeasured_scales(self) -> None:
        cuff = self.graph.cuff
        for driver in self.graph.devices:
            has_default = isinstance(driver, PressureSource) and driver.has_default_gain
            if has_default or (cuff and driver is cuff.sensor and not cuff.is_calibrated):
                driver.warn(
                    f"it runs on {'a default gain' if has_default else 'a stated scale'} with no "
                    "calibration, so its pressures and the limits on them may be far off. "
                    + CHECK_THE_SCALE
                )

    def _wind_down(self) -> None:
        self.graph_worker.procedure, self._checked_at = None, math.inf
        try:
            if supervisor := self.supervisor:
                try:
                    supervisor.shut()
                    self._spin(lambda: supervisor.settled)
                finally:
                    supervisor.close()
            self._stop(self._devices)
            for pressure_filter in self._pressure_filters:
                pressure_filter.close()
            self._stop([self.graph_worker])
        finally:
            self._close_recording()

    def _close_recording(self) -> None:
        """Wait for the recording to be written, and give up on a disk that stays blocked.

        It gives up sooner if the run has failed or was aborted.
        """
        self.before_closing()
        recorder = self.recorder
        while not recorder.close(self.outcome.reason, TICK_S):
            if recorder.blocked_s > (_STOP_WITHIN_S if self._ending else _MAX_LAG_IDLE_S):
                text = f"{recorder.path} is cut short, as its disk stayed blocked."
                self._fail("recording", f"{text} What was written so far can be read.")
                break
        self._check()

    def _start(self, workers: Sequence[Worker]) -> None:
        self._workers[:0] = workers  # devices take their turn before the nodes that they feed
        if self.clock.is_real:
            for worker in workers:
                worker.start_thread()

    def _stop(self, workers: Sequence[Worker]) -> None:
        started = [worker for worker in workers if worker in self._workers]
        for worker in started:
            worker.stopping = True
        give_up_at = self.clock.now() + _STOP_WITHIN_S
        self._spin(
            lambda: (
                all(worker.is_over for worker in started)
                or (self._ending and self.clock.now() > give_up_at)
            ),
            _MAX_LAG_IDLE_S,
        )

    def _spin(self, done: Callable[[], bool], timeout_s: float = math.inf) -> None:
        """Supervise the run, tick by tick, until `done` or the timeout."""
        deadline = self.clock.now() + timeout_s
        while True:
            self._check()
            if done() or self.clock.now() > deadline:
                return
            self.clock.sleep(self._tick_s)
            if self.clock.is_real:
                self._watch_devices()
            else:
                for worker in self._workers:
                    worker.take_turn(wait=False)
                self.recorder.catch_up()

    def _watch_devices(self) -> None:
        """Report drivers that hang.

        Their time is counted in ticks, so that a computer that slept does not make them seem hung.
        """
        for device in self._devices:
            if error := device.watch(self._tick_s):
                self._fail(device.name, error, is_warning=device.stopping)

    def _check(self) -> None:
        overload = self._overload()  # first, so that a freeze that caused it is found below
        self._notice_standstill()
        if self.supervisor:
            self.supervisor.tick()
        if self._abort_reason and not self._open_ended:
            self._fail(RUN, self._abort_reason)
        for worker in self._workers:
            if worker.failure:
                self._fail(worker.name, worker.failure)
        if self.recorder.failure:
            self._fail("recording", self.recorder.failure)
        if self._failed or self.clock.now() < self._recovered_at:
            return
        if self.recorder.blocked_s > BLOCKED_S:
            text = f"a write to {self.recorder.path} is blocked. Check its disk or its network."
            self._fail("recording", text, is_warning=not self._is_driven)
        if overload:
            self._fail(self.executor.running or RUN, overload)

    def _notice_standstill(self) -> None:
        """Report it if the computer slept or froze since the last tick.

        This applies only while the procedure runs, as starting and ending have their own pauses.
        """
        now, since = self.clock.now(), self._checked_at
        self._checked_at = max(now, since)
        if now - since <= _STANDSTILL_S:
            return
        self._recovered_at = now + _RECOVERY_S
        text = f"the computer slept, or the launch froze, for {now - since:.0f} s"
        self.executor.publish(MARKS, Marker(time=since, label=text))
        if self._is_driven:
            self._fail(RUN, f"{text} with the cuff driven")
        else:
            self._fail(RUN, f"{text} from {since:.0f} s on; data may have a gap", is_warning=True)

    @property
    def _is_driven(self) -> bool:
        return bool(self.supervisor and self.supervisor.driven)

    def _overload(self) -> str | None:
        """Return the reason to end the run if the nodes fall too far behind, or None."""
        if self.executor.dropped:
            return f"the nodes cannot keep up and missed {self.executor.dropped} recorded messages"
        limit = _MAX_LAG_DRIVEN_S if self._is_driven else _MAX_LAG_IDLE_S
        if self.graph_worker.begun and self.graph_worker.lag() > limit:
            return f"a blocked or slow node held up the procedure for more than {limit:g} s"
        return None

    def _fail(self, source: str, text: str, *, is_warning: bool = False) -> None:
        """Publish an error once, or only a warning if `is_warning` or its device is optional."""
        if source in self.graph.optional:
            text, is_warning = f"{text} (going on without it)", True
        if (source, text, is_warning) not in self._reported:
            self._reported.add((source, text, is_warning))
            level: Literal["warning", "error"] = "warning" if is_warning else "error"
            fault = Fault(time=self.clock.now(), level=level, source=source, text=text)
            self.executor.publish(FAULTS, fault)

    def _notice_failure(self, _topic: str, message: Message, _now: float) -> None:
        if isinstance(message, Fault) and message.level != "warning":
            self._failed = True
