"""Notice what goes wrong with a stream: a stall, a wrong rate, lumpy delivery, loss."""

from collections import deque
from collections.abc import Callable

from pulserig.messages import Array, DeviceStatus

_STATUS_PERIOD_S = 1.0
_WINDOW = 6
_STALL_S, _STALL_PERIODS = 2.0, 4
_RATE_TOLERANCE = 0.1
_LUMP_S, _LUMPS = 0.25, 5


class StreamWatch:
    """Each kind of trouble is warned of once; the status keeps the counts."""

    def __init__(self, nominal_rate: float, warn: Callable[[str], None]) -> None:
        self.last_time = float("-inf")
        self._nominal_rate, self._warn = nominal_rate, warn
        self._warned: set[str] = set()
        self._count = self._lost = self._lumps = 0
        self._arrived_at = self._status_at = 0.0
        self._progress: deque[tuple[float, int]] = deque(maxlen=_WINDOW)

    def restart(self) -> None:
        """The time that a device was away says nothing about its rate."""
        self._progress.clear()

    def add(self, times: Array, now: float, lost: int) -> None:
        lumpy = len(times) > 2 and times[-1] - times[0] > _LUMP_S
        self._lumps = self._lumps + 1 if lumpy else self._lumps * (now - self._arrived_at < 0.1)
        self._count, self._lost = self._count + len(times), self._lost + lost
        self.last_time, self._arrived_at = float(times[-1]), now
        if not self._progress or now - self._progress[-1][0] >= _STATUS_PERIOD_S:
            self._progress.append((self.last_time, self._count))

    def has_stalled(self, now: float) -> bool:
        return now - self._arrived_at > max(_STALL_S, _STALL_PERIODS / self._nominal_rate)

    def status(self, now: float, drift_ppm: float, dropped_bytes: int) -> DeviceStatus | None:
        """None until one is due."""
        if now < self._status_at or not self._progress or self.last_time <= self._progress[0][0]:
            return None
        self._status_at = now + _STATUS_PERIOD_S
        since, count_then = self._progress[0]
        rate = (self._count - count_then) / (self.last_time - since)
        if len(self._progress) == _WINDOW and abs(rate / self._nominal_rate - 1) > _RATE_TOLERANCE:
            self._warn_once(
                "rate",
                f"it delivers {rate:.4g} samples a second, not the nominal {self._nominal_rate:g}. "
                "Check the device's settings, and that its link is fast enough.",
            )
        if self._lumps >= _LUMPS:
            self._warn_once(
                "lumps",
                "its data arrives in lumps, which delays every reaction to it. "
                "On an FTDI adapter, set the latency timer to 1 ms.",
            )
        if dropped_bytes:
            self._warn_once("bytes", f"dropped {dropped_bytes} unreadable bytes so far")
        if self._lost:
            self._warn_once("samples", f"lost {self._lost} samples so far")
        return DeviceStatus(
            time=self.last_time,
            nominal_rate=self._nominal_rate,
            measured_rate=rate,
            drift_ppm=drift_ppm,
            dropped_bytes=dropped_bytes,
            lost_samples=self._lost,
        )

    def _warn_once(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(text)
