"""The original firmware's protocol: a letter, a number and a line feed, each line echoed."""

from collections import deque

from pulserig.toolkit import LineSplitter

FULL = 255
BANNER = b"Initialize Serial Monitor"
# While pulsed mode is on the firmware keeps rewriting the valve's pin, so S0 must precede X0.
VENT = b"M0\nS0\nX0\n"


def pump_command(power: float) -> bytes:
    """Return the command that sets the pump's power, from 0 to 1."""
    return b"M%d\n" % round(power * FULL)


def valve_command(opening: float) -> bytes:
    """Return the command that sets the valve's opening, from 0 (closed) to 1 (open)."""
    return b"X%d\n" % round((1 - opening) * FULL)


class Echoes:
    """A tracker of the commands that the board has yet to echo.

    It also counts the board's reboots.
    """

    def __init__(self) -> None:
        self.reboots = 0
        self._lines = LineSplitter()
        self._awaited: deque[tuple[bytes, float]] = deque()

    @property
    def oldest_awaited(self) -> tuple[bytes, float] | None:
        """The oldest command without an echo and the time it was sent, or None."""
        return self._awaited[0] if self._awaited else None

    def expect(self, commands: bytes, now: float) -> None:
        """Record that `commands` were sent at `now`, and wait for an echo of each."""
        self._awaited.extend((command, now) for command in commands.split())

    def forget(self) -> None:
        """Stop waiting for the echoes of all commands sent so far."""
        self._awaited.clear()

    def feed(self, data: bytes) -> None:
        for line in map(bytes.strip, self._lines.feed(data)):
            if line.endswith(BANNER):
                self.reboots += 1
            elif self._awaited and line == self._awaited[0][0]:
                self._awaited.popleft()
