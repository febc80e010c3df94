"""The original firmware's protocol: a letter, a number and a line feed, each line echoed."""

from collections import deque

from pulserig.toolkit import LineSplitter

FULL = 255
BANNER = b"Initialize Serial Monitor"
# While pulsed mode is on the firmware keeps rewriting the valve's pin, so S0 must precede X0.
VENT = b"M0\nS0\nX0\n"


def pump_command(power: float) -> bytes:
    return b"M%d\n" % round(power * FULL)


def valve_command(opening: float) -> bytes:
    return b"X%d\n" % round((1 - opening) * FULL)


class Echoes:
    """Matches what comes back with what was sent."""

    def __init__(self) -> None:
        self.reboots = 0
        self._lines = LineSplitter()
        self._awaited: deque[tuple[bytes, float]] = deque()

    @property
    def oldest_awaited(self) -> tuple[bytes, float] | None:
        """The first command without an echo, and when it was sent."""
        return self._awaited[0] if self._awaited else None

    def expect(self, commands: bytes, now: float) -> None:
        self._awaited.extend((command, now) for command in commands.split())

    def forget(self) -> None:
        self._awaited.clear()

    def feed(self, data: bytes) -> None:
        for line in map(bytes.strip, self._lines.feed(data)):
            if line.endswith(BANNER):
                self.reboots += 1
            elif self._awaited and line == self._awaited[0][0]:
                self._awaited.popleft()
