"""The base classes of drivers that stream samples.

They give each sample a time, publish the sensor's status, and detect a stream that has stalled.
"""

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
_LOOP_RATE_TOLERANCE = 0.03
"""The fraction by which a board without a timer may stray from the rate of its first seconds."""
_SLOWEST_LINE_S = 6.0
"""While its rate is being measured, a device counts as warming up for this long after a sample."""


class Sensor(Driver):
    """The base of a driver that streams samples over any link.

    In `poll`, get the times of each batch of samples from `stamp`, publish the batch with `emit`,
    and call `watch`. Serial, I2C and Bluetooth devices have subclasses that do more for you.

        class Microphone(Sensor, AudioSource):
            nominal_rate = 1000

            def open(self):
                self._stream = audio_library.open(rate=1000)

            def poll(self, *, wait):
                values = self._stream.read(timeout=0.02 if wait else 0)
                if len(values):
                    self.emit(self.audio, self.stamp(len(values)), audio=values)
                self.watch()

            def close(self):
                self._stream.close()
    """

    status = Output(DeviceStatus)

    nominal_rate: float
    """The rate at which the device is meant to sample, in Hz."""
    timer: Timer | None = None
    """The device's own timer. Without one, samples are taken to come at a steady rate."""

    _fit: ClockFit | None = None
    _stamped_count = 0

    def stamp(self, count: int, ticks: Array | None = None, *, lost: int = 0) -> Array:
        """Return the times, in seconds on the run's clock, of `count` samples that just arrived.

        `ticks` holds the `timer`'s reading for each sample, if the device has one. `lost` is the
        number of samples known to be missing before these. The call also makes the driver `ready`.
        """
        now = self.now()
        if not self.ready or not self._fit or self._watch.has_lost_step(now, count + lost):
            self._fit = self._restart(now)
        if ticks is None:
            ticks = self._stamped_count + lost + np.arange(float(count))
            self._stamped_count += lost + count
        restarts = self._fit.restarts
        times = self._fit.map(ticks, now)
        if self._fit.restarts > restarts:
            self.warn("its timer jumped (a reset or garbled lines); its clock was fitted anew")
        self._watch.add(times, now, lost)
        return times

    def emit(self, port: Output[Signal], times: Array, /, **channels: Array) -> None:
        """Publish a block on `port`, with `times` in seconds and `channels` in the port's unit."""
        port.publish(Signal.of(times, port.unit or "", self.nominal_rate, **channels))

    def watch(self, dropped_bytes: int = 0) -> None:
        """Publish the status when it is due, and clear `ready` if the stream has stalled.

        `dropped_bytes` is the number of bytes so far that could not be decoded.
        """
        if not self.ready or not self._fit:
            return
        if self._watch.has_stalled(self.now()):
            self.ready = False
        elif status := self._watch.status(self.now(), self._fit.drift_ppm, dropped_bytes):
            self.status.publish(status)

    def _restart(self, now: float) -> ClockFit:
        """Mark the driver as ready, and return a new fit of the device's clock to the run's."""
        self.ready = True
        self._watch.restart(now)
        after = self._watch.last_time
        if self.timer:
            return ClockFit(self.timer.tick_s, self.timer.wrap, after)
        # A board's loop may slow down permanently, and the fit normally follows it. For cuff
        # pressure it may follow only a little, or a growing delay would pass for a slower rate.
        tolerance = _LOOP_RATE_TOLERANCE if isinstance(self, PressureSource) else np.inf
        return ClockFit(1 / self.nominal_rate, None, after, tolerance, tick_is_a_guess=True)

    @cached_property
    def _watch(self) -> StreamWatch:
        return StreamWatch(self.nominal_rate, self.warn_once)


def has_sent_one_burst(driver: Driver) -> bool:
    """Return whether a sensor has sent a single burst of samples and nothing since.

    That happens when a USB bridge delivers bytes that are left over from an earlier run.
    """
    if not isinstance(driver, Sensor):
        return False
    return bool(driver._fit) and driver._watch.is_one_burst  # noqa: SLF001


def track_samples(sensor: Sensor, times: Array, lost: int) -> None:
    """Do what `stamp` does besides timing, for samples whose `times` are already known."""
    if not sensor.ready or not sensor._fit:  # noqa: SLF001
        sensor._fit = sensor._restart(sensor.now())  # noqa: SLF001
    sensor._watch.add(times, sensor.now(), lost)  # noqa: SLF001


class StreamingSensor(Sensor):
    """The base of a driver whose device sends samples without being asked, on any link.

    A subclass for the link passes the bytes that arrive to a SampleStream.
    """

    start_command = b""
    """The bytes that start the device's stream. They are resent until samples arrive, because
    opening the port may have rebooted the board.
    """
    rate_is: Literal["known", "declared", "guessed", "unknown"] = "known"
    """How far `nominal_rate` can be trusted. Unless it is `known`, it is corrected from the first
    second's samples.

    A `declared` rate that proves wrong causes a warning. With an `unknown` rate, the samples are
    held back until it has been measured.
    """

    @abstractmethod
    def codec(self) -> Codec:
        """Return a new codec for the device's bytes. Each connection gets its own."""

    @abstractmethod
    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        """Convert the codec's `columns` to the outputs' units, and `emit` them.

        `times` holds the time of each sample, in seconds on the run's clock.
        """

    def may_be_timer(self, column: str) -> bool:
        """Return whether the column named `column` could be the device's timer.

        The first such column whose values do keep time becomes the `timer`.
        """
        return False

    def on_text(self, line: str) -> None:
        """Handle a `line` that holds no sample. Raise a DeviceError if it reports a failure."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send the bytes `data` to the device."""


class SampleStream:
    """The pipeline that decodes a sensor's bytes, times the samples and calls `on_samples`."""

    def __init__(self, sensor: StreamingSensor) -> None:
        self._sensor = sensor
        self._dropped = self._lost = 0
        self._timer_filter: OutlierFilter | None = None
        self._is_rate_known = sensor.rate_is == "known"
        self._last_sample_at = -np.inf
        if sensor.timer and not self._is_rate_known:
            sensor.timer = replace(sensor.timer, wrap=wrap_of(np.empty(0), sensor.timer.tick_s))

    def reset(self) -> None:
        """Start over with a new codec, for a new connection."""
        sensor = self._sensor
        self._codec, self._next_start, self._is_synchronized = sensor.codec(), sensor.now(), False
        declared = None if sensor.rate_is == "unknown" else sensor.nominal_rate
        self._meter = CadenceMeter(declared, sensor.timer, sensor.may_be_timer)

    def feed(self, chunks: Sequence[bytes]) -> None:
        """Decode chunks of bytes that arrived together, and deliver their samples as one block."""
        sensor, dropped_before = self._sensor, self._codec.dropped_bytes
        samples = _joined([self._codec.feed(chunk) for chunk in chunks])
        if sensor.ready:  # a banner or a cut line on connecting is no loss
            self._dropped += self._codec.dropped_bytes - dropped_before
        for line in samples.text:
            sensor.on_text(line)
        # The link may have opened in mid-line, and half a number still reads as a number.
        first = 0 if self._is_synchronized else 1
        self._is_synchronized = self._is_synchronized or len(samples) > 0
        if len(samples) <= first:
            return
        self._lost += samples.lost
        self._last_sample_at = sensor.now()
        columns = {name: column[first:] for name, column in samples.columns.items()}
        if not self._is_rate_known:
            columns = self._measure_rate(columns)
        if columns:
            timer = sensor.timer
            self._deliver(self._drop_timer_outliers(columns, timer) if timer else columns)

    def poll(self, now: float) -> None:
        """Check the stream's health, and send the start command if no samples are coming."""
        sensor = self._sensor
        sensor.watch(self._dropped)
        sensor.is_warming_up = (
            not self._is_rate_known and now - self._last_sample_at < _SLOWEST_LINE_S
        )
        is_running = sensor.ready or now - self._last_sample_at < _START_RETRY_S
        if sensor.start_command and not is_running and now >= self._next_start:
            self._next_start = now + _START_RETRY_S
            sensor.write(sensor.start_command)

    def _measure_rate(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Use these samples to measure the sensor's rate, and return those to deliver now."""
        sensor, holds_back = self._sensor, self._sensor.rate_is == "unknown"
        if not (cadence := self._meter.add(columns, sensor.now())):
            return {} if holds_back else columns
        is_wrong = abs(cadence.rate / sensor.nominal_rate - 1) > RATE_TOLERANCE
        if is_wrong and sensor.rate_is == "declared":
            sensor.warn_once(wrong_rate(cadence.rate, sensor.nominal_rate), "rate")
        if (cadence.rate, cadence.timer) != (sensor.nominal_rate, sensor.timer):
            sensor.nominal_rate, sensor.timer = cadence.rate, cadence.timer
            sensor._watch.nominal_rate, sensor._fit = cadence.rate, None  # noqa: SLF001
            self._timer_filter = None
        self._is_rate_known = True
        return cadence.columns if holds_back else columns

    def _drop_timer_outliers(self, columns: dict[str, Array], timer: Timer) -> dict[str, Array]:
        """Drop the samples whose timer value is garbled, and count them as lost.

        Such a value would otherwise look like a reset of the timer, which would hide the link's
        delay.
        """
        if not self._sensor.ready or not self._timer_filter:
            self._timer_filter = OutlierFilter(timer.column, _likely_ticks, timer.wrap)
        columns, garbled = self._timer_filter.sift(columns)
        self._lost += len(garbled)
        return columns

    def _deliver(self, columns: dict[str, Array]) -> None:
        sensor = self._sensor
        if count := len(Samples(columns)):
            ticks = columns[sensor.timer.column] if sensor.timer else None
            lost, self._lost = self._lost, 0
            sensor.on_samples(sensor.stamp(count, ticks, lost=lost), columns)


class SerialSensor(SerialDriver, StreamingSensor):
    """The base of a driver for a serial device that streams samples.

    Set `nominal_rate`, return a codec from `codec`, and call `emit` in `on_samples`. To run under
    `--sim`, also return an `emulator`.

        class FingerClip(SerialSensor, PpgSource):
            nominal_rate = 50

            def codec(self):
                return NumberLines(["ir"])

            def on_samples(self, times, columns):
                self.emit(self.ppg, times, ir=columns["ir"])

            def emulator(self, subject):
                return LineEmulator(50, lambda times: [900 - 50 * subject.pulse(times, "finger")])
    """

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        codec = self.codec()
        return codec.feed(capture).columns, codec.dropped_bytes

    def open(self) -> None:
        super().open()
        self._sample_stream.reset()

    def on_bytes(self, data: bytes, now: float) -> None:
        if data:
            self._sample_stream.feed([data])
        self._sample_stream.poll(now)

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
    """Return the range of a plausible timer step, which is forwards and may skip one sample."""
    return 0.0, 2 * usual
