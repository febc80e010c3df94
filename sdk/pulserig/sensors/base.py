"""Drivers that stream samples. They get timestamps, a status topic and a watch on the stream."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from pulserig.driver import Driver, SerialDriver
from pulserig.interfaces import PressureSource
from pulserig.lines.codecs import Codec, Samples
from pulserig.messages import Array, DeviceStatus, Signal
from pulserig.ports import Output
from pulserig.streams.health import RATE_TOLERANCE, OutlierFilter, StreamWatch, wrong_rate
from pulserig.streams.timing import CadenceMeter, ClockFit, Timer, wrap_of

# Arduino's readString returns after 1 s of silence, so a quicker retry would read "startstart".
_START_RETRY_S = 1.6
_STEADY_LOOP = 0.03
"""How far a board without a timer may stray from the rate of its first seconds."""
_SLOWEST_LINE_S = 6.0


class Sensor(Driver):
    """The base of a driver that streams samples over any link. `stamp` each batch of samples,
    `emit` them, and call `watch` from `poll`.
    """

    status = Output(DeviceStatus)

    nominal_rate: float
    timer: Timer | None = None
    """The device's own timer. Without one, samples are taken to come at a steady rate."""

    _fit: ClockFit | None = None
    _counted = 0

    def stamp(self, count: int, ticks: Array | None = None, *, lost: int = 0) -> Array:
        """Times for `count` samples that have just arrived, after `lost` that never will."""
        now = self.now()
        if not self.ready or not self._fit or self._watch.has_lost_step(now, count + lost):
            self._fit = self._restart(now)
        if ticks is None:
            ticks = self._counted + lost + np.arange(float(count))
            self._counted += lost + count
        restarts = self._fit.restarts
        times = self._fit.map(ticks, now)
        if self._fit.restarts > restarts:
            self.warn("its timer jumped (a reset or garbled lines); its clock was fitted anew")
        self._watch.add(times, now, lost)
        return times

    def emit(self, port: Output[Signal], times: Array, /, **channels: Array) -> None:
        """Publish `channels` in the port's unit."""
        port.publish(Signal.of(times, port.unit or "", self.nominal_rate, **channels))

    def watch(self, dropped_bytes: int = 0) -> None:
        """Publish the status when it is due, and stop being `ready` if the stream has stalled."""
        if not self.ready or not self._fit:
            return
        if self._watch.has_stalled(self.now()):
            self.ready = False
        elif status := self._watch.status(self.now(), self._fit.drift_ppm, dropped_bytes):
            self.status.publish(status)

    def _restart(self, now: float) -> ClockFit:
        self.ready = True
        self._watch.restart(now)
        after = self._watch.last_time
        if self.timer:
            return ClockFit(self.timer.tick_s, self.timer.wrap, after)
        # A loop may slow down for good, but a cuff must not take a growing lag for that.
        tolerance = _STEADY_LOOP if isinstance(self, PressureSource) else np.inf
        return ClockFit(1 / self.nominal_rate, None, after, tolerance, tick_is_a_guess=True)

    @cached_property
    def _watch(self) -> StreamWatch:
        return StreamWatch(self.nominal_rate, self.warn_once)


def has_sent_one_burst(driver: Driver) -> bool:
    """And no more, as when a USB bridge hands over an earlier run's bytes."""
    return isinstance(driver, Sensor) and bool(driver._fit) and driver._watch.is_one_burst


def note_taken(sensor: Sensor, times: Array, lost: int) -> None:
    """In place of `stamp`, for samples whose times on the run's clock are known."""
    if not sensor.ready or not sensor._fit:
        sensor._fit = sensor._restart(sensor.now())
    sensor._watch.add(times, sensor.now(), lost)


class StreamingSensor(Sensor):
    """A device that sends samples unasked, on any link. A SampleStream does the work."""

    start_command = b""
    """Sent until samples come, since opening the port may have rebooted the board."""
    rate_is: Literal["known", "declared", "guessed", "unknown"] = "known"
    """Unless `nominal_rate` is `known`, the first second's samples correct it.

    That is warned of if it was `declared`. If it is `unknown`, they are held back until then.
    """

    @abstractmethod
    def codec(self) -> Codec:
        """A new codec, for one connection."""

    @abstractmethod
    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        """Convert the codec's columns and `emit` them."""

    def may_be_timer(self, column: str) -> bool:
        """Whether a column may be the `timer`. The first such that keeps time becomes it."""
        return False

    def on_text(self, line: str) -> None:
        """Called with each line that is no sample. Raise a DeviceError if it reports a failure."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...


class SampleStream:
    """Takes a sensor's bytes through its codec and its clock to its `on_samples`."""

    def __init__(self, sensor: StreamingSensor) -> None:
        self._sensor = sensor
        self._dropped = self._lost = 0
        self._timer_filter: OutlierFilter | None = None
        self._is_measured = sensor.rate_is == "known"
        self._heard_at = -np.inf
        if sensor.timer and not self._is_measured:
            sensor.timer = replace(sensor.timer, wrap=wrap_of(np.empty(0), sensor.timer.tick_s))

    def begin(self) -> None:
        """On each connection."""
        sensor = self._sensor
        self._codec, self._next_start, self._in_step = sensor.codec(), sensor.now(), False
        declared = None if sensor.rate_is == "unknown" else sensor.nominal_rate
        self._meter = CadenceMeter(declared, sensor.timer, sensor.may_be_timer)

    def feed(self, chunks: Sequence[bytes]) -> None:
        """What has arrived together becomes one block."""
        sensor, dropped_before = self._sensor, self._codec.dropped_bytes
        samples = _joined([self._codec.feed(chunk) for chunk in chunks])
        if sensor.ready:  # a banner or a cut line on connecting is no loss
            self._dropped += self._codec.dropped_bytes - dropped_before
        for line in samples.text:
            sensor.on_text(line)
        # The link may have opened in mid-line, and half a number still reads as a number.
        first = 0 if self._in_step else 1
        self._in_step = self._in_step or len(samples) > 0
        if len(samples) <= first:
            return
        self._lost += samples.lost
        self._heard_at = sensor.now()
        columns = {name: column[first:] for name, column in samples.columns.items()}
        if columns := columns if self._is_measured else self._measure(columns):
            timer = sensor.timer
            self._pass_on(self._with_sound_timer(columns, timer) if timer else columns)

    def tend(self, now: float) -> None:
        """On each poll: watch the stream, and start it if it does not run."""
        sensor = self._sensor
        sensor.watch(self._dropped)
        sensor.is_warming_up = not self._is_measured and now - self._heard_at < _SLOWEST_LINE_S
        is_running = sensor.ready or now - self._heard_at < _START_RETRY_S
        if sensor.start_command and not is_running and now >= self._next_start:
            self._next_start = now + _START_RETRY_S
            sensor.write(sensor.start_command)

    def _measure(self, columns: dict[str, Array]) -> dict[str, Array]:
        """The samples to pass on."""
        sensor, holds_back = self._sensor, self._sensor.rate_is == "unknown"
        if not (cadence := self._meter.add(columns, sensor.now())):
            return {} if holds_back else columns
        is_wrong = abs(cadence.rate / sensor.nominal_rate - 1) > RATE_TOLERANCE
        if is_wrong and sensor.rate_is == "declared":
            sensor.warn_once(wrong_rate(cadence.rate, sensor.nominal_rate), "rate")
        if (cadence.rate, cadence.timer) != (sensor.nominal_rate, sensor.timer):
            sensor.nominal_rate, sensor.timer = cadence.rate, cadence.timer
            sensor._watch.nominal_rate, sensor._fit, self._timer_filter = cadence.rate, None, None
        self._is_measured = True
        return cadence.columns if holds_back else columns

    def _with_sound_timer(self, columns: dict[str, Array], timer: Timer) -> dict[str, Array]:
        """One garbled reading must not pass for a reset, which would hide how late the link is."""
        if not self._sensor.ready or not self._timer_filter:
            self._timer_filter = OutlierFilter(timer.column, _likely_ticks, timer.wrap)
        columns, garbled = self._timer_filter.sift(columns)
        self._lost += len(garbled)
        return columns

    def _pass_on(self, columns: dict[str, Array]) -> None:
        sensor = self._sensor
        if count := len(Samples(columns)):
            ticks = columns[sensor.timer.column] if sensor.timer else None
            lost, self._lost = self._lost, 0
            sensor.on_samples(sensor.stamp(count, ticks, lost=lost), columns)


class SerialSensor(SerialDriver, StreamingSensor):
    """The base of a streaming serial driver. Give it a codec, and `emit` in `on_samples`."""

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        codec = self.codec()
        return codec.feed(capture).columns, codec.dropped_bytes

    def open(self) -> None:
        super().open()
        self._sample_stream.begin()

    def on_bytes(self, data: bytes, now: float) -> None:
        if data:
            self._sample_stream.feed([data])
        self._sample_stream.tend(now)

    @cached_property
    def _sample_stream(self) -> SampleStream:
        return SampleStream(self)


def _joined(parts: list[Samples]) -> Samples:
    if len(parts) == 1:
        return parts[0]
    names = parts[-1].columns.keys()  # a codec that learns its layout starts with none
    alike = [part.columns for part in parts if part.columns.keys() == names]
    columns = {name: np.concatenate([part[name] for part in alike]) for name in names}
    text = tuple(line for part in parts for line in part.text)
    return Samples(columns, text, sum(part.lost for part in parts))


def _likely_ticks(usual: float) -> tuple[float, float]:
    """A timer never runs back, and may skip a sample."""
    return 0.0, 2 * usual
