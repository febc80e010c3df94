"""Distinguish a new measurement from the stored ones that a device sends along with it."""

from dataclasses import replace
from datetime import datetime, timedelta

from pulserig import BleSettings, Output, Subject
from pulserig_drivers.ble.codec import Measurement
from pulserig_drivers.ble.driver import BleMonitor
from pulserig_drivers.ble.emulator import EMULATED_START, SpotCheckEmulator
from pulserig_drivers.ble.vitals import StoredReading

_QUIET_S = 2.0
_CLOCK_TOLERANCE_S = 60.0
_UNCHECKED = "its age was not checked, so it may be an old reading"
_UNDATED = "the device gave it no date, so it may be an old reading"


class SpotCheckSettings(BleSettings):
    trust_clock: bool = True
    """Whether the device's clock is set, and is used to tell new readings from old ones."""


class SpotCheckMonitor(BleMonitor):
    """A monitor that sends single measurements, perhaps together with old ones from its memory.

    Records are buffered until the device stops sending. At most one of them is then published as a
    new `reading`, and the rest go to `stored`.
    """

    settings: SpotCheckSettings
    stored = Output(StoredReading)

    shortest_measurement_s = 0.0
    """A record that arrives sooner than this after a request cannot be the requested measurement.
    """
    emulated: SpotCheckEmulator | None = None
    """The emulated device under `--sim`. A request starts it, as the operator would a real one."""
    _is_simulated = False

    def __init__(self, name: str, settings: SpotCheckSettings) -> None:
        super().__init__(name, settings)
        self.profile = replace(self.profile, sets_clock=settings.trust_clock and not self.streams)
        self._pending: list[tuple[float, Measurement]] = []
        self._seen: set[Measurement] = set()
        self._requested_at: float | None = None

    def simulate(self, subject: Subject) -> None:
        super().simulate(subject)
        self._is_simulated = True

    def request_reading(self) -> None:
        self._requested_at = self.now()
        if self.emulated:
            self.emulated.start(self._requested_at)

    def on_measurement(self, time: float, measurement: Measurement) -> None:
        self._pending.append((time, measurement))

    def poll(self, *, wait: bool) -> None:
        super().poll(wait=wait)
        if self._pending and self.now() - self._pending[-1][0] > _QUIET_S:
            self._publish_pending()

    def close(self) -> None:
        super().close()
        self._publish_pending()  # the device may have erased its own copy of these records

    def _publish_pending(self) -> None:
        """Publish the newest record that may be new as a reading, and all others as stored."""
        pending, self._pending = self._pending, []
        if not pending:
            return
        candidates = [record for record in pending if not self._reason_not_new(*record)]
        newest = max(reversed(candidates or pending), key=lambda r: r[1].taken_at or datetime.min)
        if not candidates:
            self.warn(f"it sent no new reading: {self._reason_not_new(*newest)}")
        for record in pending:
            if not (candidates and record is newest):
                self._store(*record)
        if candidates:
            time, values = newest
            if not (values.dated and self.settings.trust_clock):
                warning = _UNCHECKED if values.dated else _UNDATED
                values = replace(values, warnings=(*values.warnings, warning))
            self.reading.publish(self.as_reading(time, values))
        self._seen.update(values for _, values in pending if values.taken_at)

    def _reason_not_new(self, time: float, values: Measurement) -> str | None:
        """Return why a record cannot be a new measurement, or None if it may be one."""
        requested_at = self._requested_at
        if values.from_memory or values in self._seen:
            return "the latest is from its memory. Measure again."
        if requested_at is not None and time < requested_at + self.shortest_measurement_s:
            return "the latest came too soon to have been measured on request. Measure again."
        if not values.dated or not self.settings.trust_clock:
            return None
        now = self._local_datetime(time)
        if values.taken_at:
            age = (now - values.taken_at).total_seconds()
            if -_CLOCK_TOLERANCE_S <= age <= time - (requested_at or 0) + _CLOCK_TOLERANCE_S:
                return None
        return (
            f"the latest is dated {values.taken_at or 'unknown'}, and it is now "
            f"{now:%Y-%m-%d %H:%M:%S}. If it was new, measure again: its clock has been set, if "
            "it allows that. Otherwise set the device's clock, or set `trust_clock: false`."
        )

    def _local_datetime(self, time: float) -> datetime:
        """Convert a time on the run's clock to the local date and time."""
        if self._is_simulated:
            return EMULATED_START + timedelta(seconds=time)
        return datetime.now() - timedelta(seconds=self.now() - time)

    def _store(self, time: float, values: Measurement) -> None:
        taken_at = values.taken_at.isoformat() if values.taken_at else ""
        record = StoredReading(time=time, taken_at=taken_at, user=values.user, **values.vitals)
        self.stored.publish(record)
