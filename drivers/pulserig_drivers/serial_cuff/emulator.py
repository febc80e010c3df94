"""A board that obeys the launch file's commands. It answers nothing, and has no watchdog."""

from collections.abc import Mapping

from pulserig import Emulator, Subject
from pulserig_drivers.serial_cuff.codec import PumpCommand


class SerialCuffEmulator:
    """`valve` has the commands for closed (True) and open."""

    def __init__(
        self, subject: Subject, lines: Emulator, pump: PumpCommand, valve: Mapping[bool, bytes]
    ) -> None:
        self._subject, self._lines, self._pump = subject, lines, pump
        self._valve = sorted(valve.items(), key=lambda item: -len(item[1]))  # V10 before V1
        self._power, self._closed = 0.0, False

    def receive(self, data: bytes, now: float) -> None:
        while data:
            data = self._obey_first(data)
        self._subject.drive_cuff(now, pump=self._power, valve_opening=float(not self._closed))

    def transmit(self, now: float) -> bytes:
        return self._lines.transmit(now)

    def _obey_first(self, data: bytes) -> bytes:
        for closed, command in self._valve:
            if data.startswith(command):
                self._closed = closed
                return data.removeprefix(command)
        self._power, rest = self._pump.read(data) or (self._power, data[1:])
        return rest
