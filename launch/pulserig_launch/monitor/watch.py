"""Run one device by itself, with no procedure and no nodes. Nothing here can drive a pump."""

from pathlib import Path

from pulserig import Driver, Fault, Message, Sensor, SerialDriver
from pulserig.component import attach
from pulserig.driver import set_transport, transport_of
from pulserig.messages import FAULTS
from pulserig.recording.writer import Recorder
from pulserig.runtime.executor import Executor
from pulserig.runtime.graph import Graph
from pulserig.runtime.workers import DeviceWorker
from pulserig.streams.clock import Clock
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_launch.console.attending import face_for
from pulserig_launch.console.view import Show
from pulserig_launch.launcher import metadata_of
from pulserig_launch.monitor.survey import Survey
from pulserig_launch.monitor.wire import Wire

_LOOK_PERIOD_S = 2.0


class Watch:
    """`wire` takes the place of the driver's port."""

    def __init__(self, driver: Driver, clock: Clock, wire: Wire | None, *, sim: bool) -> None:
        self.driver, self.survey = driver, Survey()
        self.faults: list[Fault] = []
        self._clock, self._sim = clock, sim
        self._recorder: Recorder | None = None
        self._graph = Graph([self.driver], {}, None)
        self._executor = Executor(clock)
        self._executor.taps.append(self._note)
        self._is_stopping = False
        self._findings: list[str] = []
        self._look_at = 0.0
        attach(self.driver, clock, self._publish)
        if sim:
            self.driver.simulate(SimulatedSubject(SubjectSettings(), [driver]))
        self.wire = _overhear(self.driver, wire)

    def stop(self, _reason: str = "") -> None:
        """Safe in a signal handler and on any thread."""
        self._is_stopping = True

    @property
    def recording(self) -> Path | None:
        return self._recorder.path if self._recorder else None

    def record(self, folder: Path, launch: str) -> None:
        metadata = metadata_of(launch, sim=self._sim)
        self._recorder = Recorder(folder, "monitor", self._graph.topics, metadata)
        self._executor.taps.append(self._recorder.write)

    def run(self, title: str, seconds: float, *, console: bool) -> None:
        """The `seconds` count from when the device is ready."""
        graph, worker, recorder = self._graph, DeviceWorker(self.driver), self._recorder
        show = Show(title, self.recording, self.stop, watched=self)
        try:
            with face_for(graph, graph.topics, show, console=console) as face:
                self.driver.ask = face.ask
                self._executor.taps.append(face.show)
                self._poll(worker, seconds)
        finally:
            worker.stopping = True
            worker.take_turn(wait=False)
            if recorder:
                recorder.close(worker.failure or "")
        for failure in filter(None, [worker.failure, recorder.failure if recorder else None]):
            self.faults.append(Fault(time=0, level="error", source="monitor", text=failure))

    def findings(self) -> list[str]:
        """For the console, which asks far more often than they change."""
        if self._clock.now() >= self._look_at and (rate := self.survey.rate):
            self._look_at = self._clock.now() + _LOOK_PERIOD_S
            timer = self.driver.timer if isinstance(self.driver, Sensor) else None
            clock = f"timed by {timer.column}" if timer else "no clock column"
            looks = [f"{column.name}: {column.looks.words}" for column in self.survey.columns()]
            self._findings = [f"{rate:g} Hz, {clock}", *looks]
        return self._findings

    def raw_lines(self) -> list[str]:
        return self.wire.lines() if self.wire else []

    def _poll(self, worker: DeviceWorker, seconds: float) -> None:
        end = float("inf")
        while not (self._is_stopping or worker.failure or self.driver.finished):
            worker.take_turn(wait=True)
            end = min(end, self._clock.now() + seconds) if self.driver.ready else end
            if self._clock.now() > end:
                return

    def _publish(self, topic: str, message: Message) -> None:
        """Unlisted columns come on `signal`, and some again on `ppg`. Once is enough to see."""
        if not (topic.endswith("/ppg") and f"{self.driver.name}/signal" in self._graph.topics):
            self._executor.publish(topic, message)

    def _note(self, topic: str, message: Message, now: float) -> None:
        self.survey.add(topic, message, now)
        if topic == FAULTS and isinstance(message, Fault):
            self.faults.append(message)
            self._is_stopping |= message.level != "warning"


def _overhear(driver: Driver, wire: Wire | None) -> Wire | None:
    if not isinstance(driver, SerialDriver):
        return None
    set_transport(driver, wire := wire or Wire(transport_of(driver)))
    return wire
