"""The ports and messages that oximeters and heart-rate monitors share, on any link."""

from dataclasses import dataclass

from pulserig import Event, Output, Reading, ReferenceMonitor, Signal
from pulserig_drivers.ble.codec import UNKNOWN_USER


@dataclass(frozen=True, kw_only=True)
class StoredReading(Event):
    """An old reading from a device's memory. Its `time` is when it arrived.

    It is not a `Reading`, so that it cannot be mistaken for a new measurement.
    """

    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    hr: float | None = None
    spo2: float | None = None
    warnings: tuple[str, ...] = ()
    taken_at: str = ""
    """When it was measured by the device's own clock, in ISO 8601. It is empty if unknown."""
    user: int = UNKNOWN_USER


class PulseMonitor(ReferenceMonitor):
    """A monitor that streams its values. The first complete set after a request is the reading."""

    hr = Output(Signal, unit="bpm")

    _waiting_since: float | None = None

    def request_reading(self) -> None:
        self._waiting_since = self.now()

    def publish_value(
        self, port: Output[Signal], rate: float, time: float, **value: float | None
    ) -> None:
        """Publish one sample, given as `channel=number`, unless the number is None."""
        [(channel, number)] = value.items()
        if number is not None:
            port.publish(Signal.of(time, port.unit or "", rate, **{channel: number}))

    def answer_request(self, reading: Reading) -> None:
        """Publish `reading` if a request is pending and the reading is not older than it."""
        if self._waiting_since is not None and reading.time >= self._waiting_since:
            self._waiting_since = None
            self.reading.publish(reading)


class Oximeter(PulseMonitor):
    """A monitor that streams oxygen saturation as well as heart rate."""

    spo2 = Output(Signal, unit="%")

    def publish_vitals(self, values: Reading, rate: float = 1.0) -> None:
        """Publish the saturation and heart rate, and answer a pending request if both are known."""
        self.publish_value(self.spo2, rate, values.time, spo2=values.spo2)
        self.publish_value(self.hr, rate, values.time, hr=values.hr)
        if values.spo2 and values.hr:
            self.answer_request(values)
