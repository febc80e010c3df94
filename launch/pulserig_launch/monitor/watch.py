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
from pulserig_launch.console.frontend import make_frontend
from pulserig_launch.console.view import RunContext
from pulserig_launch.launcher import metadata_of
from pulserig_launch.monitor.detect import CapturingTransport

_MIN_CHANGING_SHARE = 0.1
"""The share of samples that must differ from the one before for a column to be a signal.

A value that changes less often is the sketch's own result, or a switch.
"""
_NOISE_RATIO = 1.1
"""The ratio of the SD of a column's differences to its own SD, above which it is noise.

White noise gives 1.41, and a signal much less.
"""
_MIN_PULSE_QUALITY = 0.5


@dataclass(frozen=True)
class SignalDescription:
    """What a column's values look like, in words for the user."""

    text: str
    pulse_quality: float = 0.0
    """The quality of the pulse in the column, or 0 if it shows none."""


def classify_signal(times: Array, values: Array) -> SignalDescription:
    """Describe a column as a constant, a counter, a pulse, steps, noise or some other signal."""
    low, high, steps = float(values.min()), float(values.max()), np.diff(values)
    if low == high:
        return SignalDescription(f"a constant, {low:.7g}")
    if (values % 1 == 0).all() and (step := steady_step(values)):
        return SignalDescription(f"a counter, in steps of {step:.4g}")
    if pulse := _pulse(times, values):
        return pulse
    if np.count_nonzero(steps) < _MIN_CHANGING_SHARE * len(steps):
        return SignalDescription(f"steps between {low:.7g} and {high:.7g}")
    if steps.std() > _NOISE_RATIO * values.std():
        return SignalDescription(f"noise around {values.mean():.5g}")
    return SignalDescription(f"a signal from {low:.6g} to {high:.6g}")


def _pulse(times: Array, values: Array) -> SignalDescription | None:
    from pulserig_nodes.methods.beats.pulse import measure_pulse

    result = measure_pulse(times, values).result
    if isinstance(result, Reading) and (quality := result.quality or 0) >= _MIN_PULSE_QUALITY:
        return SignalDescription(f"a pulse at {result.hr:.0f} bpm", quality)
    return None


_KEPT_S = 15.0
_ARRIVALS_KEPT = 2000
_MIN_SPAN_S = 1.0


@dataclass(frozen=True)
class WatchedColumn:
    """One channel of a monitored device, with a description of its values."""

    topic: str
    name: str
    unit: str
    description: SignalDescription


@dataclass
class _Stream:
    """One topic's recent samples, and the sample count and time at each block's arrival."""

    last: Signal
    count: int = 0
    samples: Buffer = field(default_factory=Buffer)
    arrivals: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=_ARRIVALS_KEPT)
    )


class Survey:
    """A collector of a device's recent samples, which measures their rate and describes them.

    One thread may call `add` while another reads the results.
    """

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}
        self._lock = threading.Lock()

    def add(self, topic: str, message: Message, now: float) -> None:
        """Keep the samples of a message that arrived at `now`, if it is a signal."""
        if not isinstance(message, Signal):
            return
        with self._lock:
            stream = self._streams.setdefault(topic, _Stream(message))
            if stream.count:  # skip the first block, which has waited in a buffer
                stream.arrivals.append((float(stream.count + len(message)), now))
            stream.last, stream.count = message, stream.count + len(message)
            stream.samples.add(message.times, message.values)
            stream.samples.forget(stream.samples.latest - _KEPT_S)

    @property
    def rate(self) -> float | None:
        """The first topic's sample rate in Hz, measured by the computer's clock.

        It is the nominal rate until enough has arrived, and None before the first sample.
        """
        with self._lock:
            if not (stream := next(iter(self._streams.values()), None)):
                return None
            points = list(stream.arrivals)
        if len(points) < 2 or points[-1][1] - points[0][1] < _MIN_SPAN_S:
            return stream.last.nominal_rate
        return float(f"{1 / slope_under(points):.3g}")

    def columns(self) -> list[WatchedColumn]:
        """Describe each channel from its recent samples."""
        with self._lock:
            recent = [
                (topic, stream.last, *stream.samples.between(-np.inf, np.inf))
                for topic, stream in self._streams.items()
            ]
        return [
            WatchedColumn(topic, name, unit, classify_signal(times, values[:, at]))
            for topic, last, times, values in recent
            for at, (name, unit) in enumerate(zip(last.channels, last.units, strict=True))
        ]


_FINDINGS_PERIOD_S = 2.0


class DeviceWatcher:
    """A run of one device by itself, which shows the device's output and may record it.

    `transport`, if given, takes the place of the driver's own port.
    """

    def __init__(
        self, driver: Driver, clock: Clock, transport: CapturingTransport | None, *, sim: bool
    ) -> None:
        self.driver, self.survey = driver, Survey()
        self.faults: list[Fault] = []
        self._clock, self._sim = clock, sim
        self._recorder: Recorder | None = None
        self._graph = Graph([self.driver], {}, None)
        self._executor = Executor(clock)
        self._executor.observers.append(self._collect)
        self._is_stopping = False
        self._findings: list[str] = []
        self._findings_due_at = 0.0
        attach(self.driver, clock, self._publish)
        if sim:
            self.driver.simulate(SimulatedSubject(SubjectSettings(), [driver]))
        self.transport = _capture_bytes(self.driver, transport)

    def stop(self, _reason: str = "") -> None:
        """Ask `run` to return. This is safe in a signal handler and on any thread."""
        self._is_stopping = True

    @property
    def recording(self) -> Path | None:
        return self._recorder.path if self._recorder else None

    def record(self, folder: Path, launch: str) -> None:
        """Record the run in `folder`, with the YAML text `launch` as its launch file."""
        metadata = metadata_of(launch, sim=self._sim)
        self._recorder = Recorder(folder, "monitor", self._graph.topics, metadata)
        self._executor.observers.append(self._recorder.write)

    def run(self, title: str, seconds: float, *, console: bool) -> None:
        """Run the device until it is stopped, or for `seconds` from when it is ready."""
        graph, worker, recorder = self._graph, DeviceWorker(self.driver), self._recorder
        context = RunContext(title, self.recording, self.stop, monitored=self)
        try:
            with make_frontend(graph, graph.topics, context, console=console) as frontend:
                self.driver.ask = frontend.ask
                self._executor.observers.append(frontend.show)
                self._poll(worker, seconds)
        finally:
            worker.stopping = True
            worker.take_turn(wait=False)
            if recorder:
                recorder.close(worker.failure or "")
        for failure in filter(None, [worker.failure, recorder.failure if recorder else None]):
            self.faults.append(Fault(time=0, level="error", source="monitor", text=failure))

    def findings(self) -> list[str]:
        """Return lines that describe the rate and each column.

        They are cached, since the console asks far more often than they change.
        """
        if self._clock.now() >= self._findings_due_at and (rate := self.survey.rate):
            self._findings_due_at = self._clock.now() + _FINDINGS_PERIOD_S
            timer = self.driver.timer if isinstance(self.driver, Sensor) else None
            clock = f"timed by {timer.column}" if timer else "no clock column"
            columns = [
                f"{column.name}: {column.description.text}" for column in self.survey.columns()
            ]
            self._findings = [f"{rate:g} Hz, {clock}", *columns]
        return self._findings

    def raw_lines(self) -> list[str]:
        """Return the latest lines that a serial device has sent, as text or as hex."""
        return self.transport.lines() if self.transport else []

    def _poll(self, worker: DeviceWorker, seconds: float) -> None:
        end = float("inf")
        while not (self._is_stopping or worker.failure or self.driver.finished):
            worker.take_turn(wait=True)
            end = min(end, self._clock.now() + seconds) if self.driver.ready else end
            if self._clock.now() > end:
                return

    def _publish(self, topic: str, message: Message) -> None:
        """Publish a message, unless it is on `ppg` and the device also has a `signal` topic.

        Unlisted columns all come on `signal`, so those on `ppg` would be shown twice.
        """
        if not (topic.endswith("/ppg") and f"{self.driver.name}/signal" in self._graph.topics):
            self._executor.publish(topic, message)

    def _collect(self, topic: str, message: Message, now: float) -> None:
        """Collect the samples and faults in a message, and stop on any fault but a warning."""
        self.survey.add(topic, message, now)
        if topic == FAULTS and isinstance(message, Fault):
            self.faults.append(message)
            if message.level != "warning":
                self._is_stopping = True


def _capture_bytes(
    driver: Driver, transport: CapturingTransport | None
) -> CapturingTransport | None:
    """Give a serial driver a capturing transport and return it. Other drivers get None."""
    if not isinstance(driver, SerialDriver):
        return None
    set_transport(driver, transport := transport or CapturingTransport(transport_of(driver)))
    return transport
