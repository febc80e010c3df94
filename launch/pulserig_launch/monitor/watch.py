"""Run one device by itself, and describe its columns, their rates and their signals."""

import threading
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pulserig import Array, Driver, Fault, Message, Reading, Sensor, SerialDriver, Signal
from pulserig.component import attach
from pulserig.driver import set_transport, transport_of
from pulserig.messages import FAULTS
from pulserig.methods.streams import Buffer
from pulserig.recording.writer import Recorder
from pulserig.runtime.executor import Executor
from pulserig.runtime.graph import Graph
from pulserig.runtime.workers import DeviceWorker
from pulserig.streams.clock import Clock
from pulserig.streams.timing import slope_under, steady_step
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_launch.console.frontend import face_for
from pulserig_launch.console.view import Show
from pulserig_launch.launcher import metadata_of
from pulserig_launch.monitor.detect import Wire

_RARE_CHANGES = 0.1
"""A value that changes in fewer of the samples is the sketch's own result, or a switch."""
_WHITE = 1.1
"""Noise changes by 1.41 of its spread from sample to sample, and a signal by much less."""
_SURE_OF_A_PULSE = 0.5


@dataclass(frozen=True)
class Appearance:
    words: str
    pulse_quality: float = 0.0
    """Above 0 for a pulse."""


def appearance(times: Array, values: Array) -> Appearance:
    low, high, steps = float(values.min()), float(values.max()), np.diff(values)
    if low == high:
        return Appearance(f"a constant, {low:.7g}")
    if (values % 1 == 0).all() and (step := steady_step(values)):
        return Appearance(f"a counter, in steps of {step:.4g}")
    if pulse := _pulse(times, values):
        return pulse
    if np.count_nonzero(steps) < _RARE_CHANGES * len(steps):
        return Appearance(f"steps between {low:.7g} and {high:.7g}")
    if steps.std() > _WHITE * values.std():
        return Appearance(f"noise around {values.mean():.5g}")
    return Appearance(f"a signal from {low:.6g} to {high:.6g}")


def _pulse(times: Array, values: Array) -> Appearance | None:
    from pulserig_nodes.methods.beats.pulse import measure_pulse

    result = measure_pulse(times, values).result
    if isinstance(result, Reading) and (quality := result.quality or 0) >= _SURE_OF_A_PULSE:
        return Appearance(f"a pulse at {result.hr:.0f} bpm", quality)
    return None


_KEPT_S = 15.0
_ARRIVALS_KEPT = 2000
_LEAST_SPAN_S = 1.0


@dataclass(frozen=True)
class WatchedColumn:
    topic: str
    name: str
    unit: str
    looks: Appearance


@dataclass
class _Stream:
    last: Signal
    count: int = 0
    samples: Buffer = field(default_factory=Buffer)
    arrivals: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=_ARRIVALS_KEPT)
    )


class Survey:
    """`add` and the questions may come from different threads."""

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}
        self._lock = threading.Lock()

    def add(self, topic: str, message: Message, now: float) -> None:
        if not isinstance(message, Signal):
            return
        with self._lock:
            stream = self._streams.setdefault(topic, _Stream(message))
            if stream.count:  # the first block has waited
                stream.arrivals.append((float(stream.count + len(message)), now))
            stream.last, stream.count = message, stream.count + len(message)
            stream.samples.add(message.times, message.values)
            stream.samples.forget(stream.samples.latest - _KEPT_S)

    @property
    def rate(self) -> float | None:
        """Of the first topic, by the computer's clock, once that can be told."""
        with self._lock:
            if not (stream := next(iter(self._streams.values()), None)):
                return None
            points = list(stream.arrivals)
        if len(points) < 2 or points[-1][1] - points[0][1] < _LEAST_SPAN_S:
            return stream.last.nominal_rate
        return float(f"{1 / slope_under(points):.3g}")

    def columns(self) -> list[WatchedColumn]:
        with self._lock:
            recent = [
                (topic, stream.last, *stream.samples.between(-np.inf, np.inf))
                for topic, stream in self._streams.items()
            ]
        return [
            WatchedColumn(topic, name, unit, appearance(times, values[:, at]))
            for topic, last, times, values in recent
            for at, (name, unit) in enumerate(zip(last.channels, last.units, strict=True))
        ]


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
