"""The cuff sketch's frames: commands and heartbeats in, its state and the pressure out."""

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


class BoardCommand(NamedTuple):
    """What the pins are to do. The default is the vent."""

    pump: int = 0
    valve: int = 0
    open_us: int = 0
    """Of each period, in the pulsed mode."""

    @classmethod
    def pulsed(cls, open_us: int) -> "BoardCommand":
        return cls(0, FULL, open_us)

    def encode(self) -> bytes:
        if self.open_us:
            return host_frame(PULSES, self.open_us.to_bytes(2, "little"))
        return host_frame(COMMAND, bytes([self.pump, self.valve]))


class BoardState(NamedTuple):
    order: BoardCommand
    trip: int
    can_pulse: bool
    has_booted: bool
    """Whether this is its first report since it started."""


def host_frame(kind: bytes, payload: bytes = bytes(2)) -> bytes:
    return Frame(kind, 0, 0, payload).encode()


class CuffCodec(FramedCodec):
    def __init__(self, reported: deque[BoardState]) -> None:
        """`reported` gets each state that the board sends."""
        super().__init__(BOARD, ("count", "centi_mmhg"))
        self._reported = reported
        self._open_us: int | None = None
        self._next_sequence = 0

    def on_frame(self, frame: Frame) -> None:
        """A sketch that has the pulsed mode sends its open time before each state."""
        match frame.kind, tuple(frame.payload):
            case kind, (_, _) if kind == PULSES:
                self._open_us = int.from_bytes(frame.payload, "little")
            case kind, (pump, valve, trip) if kind == STATE:
                order = BoardCommand(pump, valve, self._open_us or 0)
                counts_anew = frame.sequence == 0 and self._next_sequence != 0
                has_booted = counts_anew and order == BoardCommand()
                self._next_sequence = (frame.sequence + 1) % 256
                self._reported.append(
                    BoardState(order, trip, self._open_us is not None, has_booted)
                )
