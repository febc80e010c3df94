"""The cuff sketch's frames: it receives commands and heartbeats, and sends state and pressure."""

from collections import deque
from typing import NamedTuple

from pulserig_drivers.framed.codec import Frame, FramedCodec

BOARD, RATE, FULL = "cuff", 100.0, 255
COMMAND, PULSES, HEARTBEAT, STATE = b"C", b"P", b"H", b"A"
PULSE_PERIOD_US = 2**16
SILENCE, OVER_PRESSURE, OVER_TIME, NO_SENSOR = 1, 2, 3, 4
TRIPS = {
    SILENCE: "it heard nothing from the computer for a second",
    OVER_PRESSURE: "over-pressure",
    OVER_TIME: "over-time",
    NO_SENSOR: "its ADS1115 stopped answering, or reads far below zero",
}
"""The reason for each trip code. The board trips when it vents the cuff by itself."""


class BoardCommand(NamedTuple):
    """The PWM values of the pump's and the valve's pins. The default command vents the cuff."""

    pump: int = 0
    valve: int = 0
    open_us: int = 0
    """In the pulsed mode, for how many microseconds of each period the valve is open."""

    @classmethod
    def pulsed(cls, open_us: int) -> "BoardCommand":
        """Return the command that stops the pump and opens the valve for `open_us` a period."""
        return cls(0, FULL, open_us)

    def encode(self) -> bytes:
        if self.open_us:
            return host_frame(PULSES, self.open_us.to_bytes(2, "little"))
        return host_frame(COMMAND, bytes([self.pump, self.valve]))


class BoardState(NamedTuple):
    """One report from the board: the command in force, and the trip code or 0."""

    command: BoardCommand
    trip: int
    can_pulse: bool
    has_booted: bool
    """Whether this is the board's first report since it started."""


def host_frame(kind: bytes, payload: bytes = bytes(2)) -> bytes:
    """Encode a frame from the computer to the board."""
    return Frame(kind, 0, 0, payload).encode()


class CuffCodec(FramedCodec):
    """A codec for the cuff board's samples, which also appends each state report to `reported`."""

    def __init__(self, reported: deque[BoardState]) -> None:
        super().__init__(BOARD, ("count", "centi_mmhg"))
        self._reported = reported
        self._open_us: int | None = None
        self._next_sequence = 0

    def on_frame(self, frame: Frame) -> None:
        """Collect a state report. A sketch with the pulsed mode sends its open time just before."""
        match frame.kind, tuple(frame.payload):
            case kind, (_, _) if kind == PULSES:
                self._open_us = int.from_bytes(frame.payload, "little")
            case kind, (pump, valve, trip) if kind == STATE:
                command = BoardCommand(pump, valve, self._open_us or 0)
                sequence_restarted = frame.sequence == 0 and self._next_sequence != 0
                has_booted = sequence_restarted and command == BoardCommand()
                self._next_sequence = (frame.sequence + 1) % 256
                self._reported.append(
                    BoardState(command, trip, self._open_us is not None, has_booted)
                )
