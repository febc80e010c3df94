"""Emulate a board that takes the launch file's commands, never answers and has no watchdog."""

from collections.abc import Mapping

from pulserig import Emulator, Subject
from pulserig_drivers.serial_cuff.codec import PumpCommand


class SerialCuffEmulator:
    """An emulated board that drives the simulated cuff, and prints what `lines` prints.

    `valve` maps True to the command that closes the valve, and False to the one that opens it.
    """

    def __init__(
        self, subject: Subject, lines: Emulator, pump: PumpCommand, valve: Mapping[bool, bytes]
    ) -> None:
        self._subject, self._lines, self._pump = subject, lines, pump
        self._valve = sorted(valve.items(), key=lambda item: -len(item[1]))  # match V10 before V1
        self._power, self._closed = 0.0, False

    def receive(self, data: bytes, now: float) -> None:
        while data:
            data = self._execute_next(data)
        self._subject.drive_cuff(now, pump=self._power, valve_opening=float(not self._closed))

    def transmit(self, now: float) -> bytes:
        return self._lines.transmit(now)

    def _execute_next(self, data: bytes) -> bytes:
        """Execute the command at the start of `data`, or skip one byte, and return the rest."""
        for closed, command in self._valve:
            if data.startswith(command):
                self._closed = closed
                return data.removeprefix(command)
        self._power, rest = self._pump.read(data) or (self._power, data[1:])
        return rest
