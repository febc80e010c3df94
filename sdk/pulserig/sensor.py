"""The common case of a driver: a board that streams samples over a serial port."""

from abc import abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from pulserig.clock_fit import ClockFit
from pulserig.codec import Codec, Samples
from pulserig.driver import SerialDriver
from pulserig.messages import Array, DeviceStatus, Signal
from pulserig.ports import Output

# Arduino's readString returns after 1 s of silence, so a quicker retry would read "startstart".
_START_RETRY_S = 1.6
_STATUS_PERIOD_S = 1.0
_RATE_WINDOW = 10


@dataclass(frozen=True)
class Timer:
    """The column in which a board sends its own time or sample count."""

    column: str
    tick_s: float
    wrap: int | None = 2**32


class SerialSensor(SerialDriver):
    """Give it a codec and publish in `on_samples`; it keeps time and watches the stream."""

    status = Output(DeviceStatus)

    nominal_rate: float
    timer: Timer | None = None
    """Without one, samples are counted and taken to come at a steady rate."""
    start_command = b""
    """Sent until samples come, since opening the port may have rebooted the board."""

    @abstractmethod
    def codec(self) -> Codec:
        """A new codec, for one connection."""

    @abstractmethod
    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        """Convert the codec's columns and `emit` them."""

    def emit(self, port: Output[Signal], times: Array, /, **channels: Array) -> None:
        """Publish `channels` in the port's unit."""
        values, units = np.column_stack(list(channels.values())), (port.unit or "",) * len(channels)
        port.publish(Signal(times, values, tuple(channels), units, self.nominal_rate))

    def open(self) -> None:
        super().open()
        timer = self.timer or Timer("", 1 / self.nominal_rate, None)
        self._codec, self._fit = self.codec(), ClockFit(timer.tick_s, timer.wrap)
        self._count = 0
        self._next_start = self._next_status = self.now()
        self._progress: deque[tuple[float, int]] = deque(maxlen=_RATE_WINDOW)
        self._dropped_before_ready = self._dropped_reported = 0

    def on_bytes(self, data: bytes, now: float) -> None:
        if data and len(samples := self._codec.feed(data)):
            self._deliver(samples, now)
        if self.start_command and not self.ready and now >= self._next_start:
            self._next_start = now + _START_RETRY_S
            self.write(self.start_command)

    def _deliver(self, samples: Samples, now: float) -> None:
        columns = samples.columns
        if not self.ready:
            # The port may have opened in mid-line, and half a number still reads as a number.
            self.ready, self._dropped_before_ready = True, self._codec.dropped_bytes
            if len(samples) == 1:
                return
            columns = {name: column[1:] for name, column in columns.items()}
        count = len(Samples(columns))
        ticks = columns[self.timer.column] if self.timer else self._count + np.arange(float(count))
        self._count += count
        restarts = self._fit.restarts
        times = self._fit.map(ticks, now)
        if self._fit.restarts > restarts:
            self.warn("its timer jumped (a reset or a garbled line); its clock was fitted anew")
        self.on_samples(times, columns)
        if now >= self._next_status:
            self._next_status = now + _STATUS_PERIOD_S
            self._report(float(times[-1]))

    def _report(self, time: float) -> None:
        self._progress.append((time, self._count))
        then, count_then = self._progress[0]
        dropped = self._codec.dropped_bytes - self._dropped_before_ready
        if dropped and not self._dropped_reported:
            self.warn(f"dropped {dropped} unreadable bytes; {self.name}/status keeps the count")
        self._dropped_reported = dropped
        if time > then:
            status = DeviceStatus(
                time=time,
                nominal_rate=self.nominal_rate,
                measured_rate=(self._count - count_then) / (time - then),
                drift_ppm=self._fit.drift_ppm,
                dropped_bytes=dropped,
            )
            self.status.publish(status)
