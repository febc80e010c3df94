"""What oximeters and heart-rate monitors publish, whatever their link."""

from dataclasses import dataclass

from pulserig import Event, Output, Reading, ReferenceMonitor, Signal
from pulserig_drivers.ble.codec import UNKNOWN_USER


@dataclass(frozen=True, kw_only=True)
class StoredReading(Event):
    """Out of a device's memory, at the time it arrived. No `Reading`, lest it pass for one."""

    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    hr: float | None = None
    spo2: float | None = None
    warnings: tuple[str, ...] = ()
    taken_at: str = ""
    """By the device's own clock, in ISO 8601; empty if unknown."""
    user: int = UNKNOWN_USER


class PulseMonitor(ReferenceMonitor):
    """Streams its values. A request is answered by the first whole set that comes after it."""

    hr = Output(Signal, unit="bpm")

    _wanted_since: float | None = None

    def request_reading(self) -> None:
        self._wanted_since = self.now()

    def publish_value(
        self, port: Output[Signal], rate: float, time: float, **value: float | None
    ) -> None:
        [(channel, number)] = value.items()
        if number is not None:
            port.publish(Signal.of(time, port.unit or "", rate, **{channel: number}))

    def answer_request(self, reading: Reading) -> None:
        if self._wanted_since is not None and reading.time >= self._wanted_since:
            self._wanted_since = None
            self.reading.publish(reading)


class Oximeter(PulseMonitor):
    spo2 = Output(Signal, unit="%")

    def publish_vitals(self, values: Reading, rate: float = 1.0) -> None:
        self.publish_value(self.spo2, rate, values.time, spo2=values.spo2)
        self.publish_value(self.hr, rate, values.time, hr=values.hr)
        if values.spo2 and values.hr:
            self.answer_request(values)
