"""The cuff sketch's frames: commands and heartbeats in, its state and the pressure out."""

from collections import deque
from typing import NamedTuple

from pulserig_drivers.framed.codec import Frame, FramedCodec

BOARD, RATE, FULL = "cuff", 100.0, 255
COMMAND, HEARTBEAT, STATE = b"C", b"H", b"A"
SILENCE, OVER_PRESSURE, OVER_TIME, NO_SENSOR = 1, 2, 3, 4
TRIPS = {
    SILENCE: "it heard nothing from the computer for a second",
    OVER_PRESSURE: "over-pressure",
    OVER_TIME: "over-time",
    NO_SENSOR: "its ADS1115 stopped answering, or reads far below zero",
}


class State(NamedTuple):
    pump: int = 0
    valve: int = 0
    trip: int = 0


def host_frame(kind: bytes, state: State) -> bytes:
    return Frame(kind, 0, 0, bytes(state[:2])).encode()


class CuffCodec(FramedCodec):
    def __init__(self, reported: deque[State]) -> None:
        """`reported` gets each state that the board sends."""
        super().__init__(BOARD, ("count", "centi_mmhg"))
        self._reported = reported

    def on_frame(self, frame: Frame) -> None:
        if frame.kind == STATE and len(frame.payload) == len(State._fields):
            self._reported.append(State(*frame.payload))
