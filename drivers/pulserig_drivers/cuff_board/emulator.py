"""The cuff sketch, with its own limits."""

import numpy as np

from pulserig import Array, Subject
from pulserig_drivers.ads1115_pressure.codec import MMHG_PER_MV, MV_PER_COUNT, OFFSET_MMHG
from pulserig_drivers.cuff_board import codec
from pulserig_drivers.cuff_board.codec import State
from pulserig_drivers.framed.codec import Deframer
from pulserig_drivers.framed.emulator import FramedEmulator

_MAX_MMHG, _EMPTY_MMHG, _MAX_INFLATED_S, _MAX_SILENCE_S = 290, 15, 170, 0.95


class CuffBoardEmulator(FramedEmulator):
    def __init__(self, subject: Subject) -> None:
        super().__init__(codec.BOARD, codec.RATE, self._rows)
        self._subject, self._random = subject, subject.random("cuff board")
        self._deframer, self._state, self._output = Deframer(), State(), b""
        self._mmhg = self._heard_at = self._empty_at = 0.0

    def receive(self, data: bytes, now: float) -> None:
        for frame in self._deframer.feed(data):
            self._heard_at, wanted = now, State(*frame.payload[:2])
            allowed = not self._state.trip or (wanted == State() and self._mmhg < _EMPTY_MMHG)
            self._apply(wanted if frame.kind == codec.COMMAND and allowed else self._state, now)

    def transmit(self, now: float) -> bytes:
        samples = super().transmit(now)
        driven = self._state.pump or self._state.valve
        self._empty_at = now if self._mmhg < _EMPTY_MMHG and not driven else self._empty_at
        breaches = {
            codec.SILENCE: now - self._heard_at >= _MAX_SILENCE_S,
            codec.OVER_PRESSURE: self._mmhg >= _MAX_MMHG,
            codec.OVER_TIME: now - self._empty_at >= _MAX_INFLATED_S,
            codec.NO_SENSOR: self._mmhg <= -_EMPTY_MMHG,
        }
        for trip, breached in breaches.items():
            if breached and driven:
                self._apply(State(trip=trip), now)
        output, self._output = samples + self._output, b""
        return output

    def _apply(self, state: State, now: float) -> None:
        self._state = state
        pump, opening = state.pump / codec.FULL, 1 - state.valve / codec.FULL
        self._subject.drive_cuff(now, pump=pump, valve_opening=opening)
        self._output += self.frame(codec.STATE, now, bytes(state))

    def _rows(self, times: Array) -> Array:
        mmhg = self._random.normal(self._subject.cuff_pressure(times), 0.06)
        self._mmhg = float(mmhg[-1])
        return np.column_stack([(mmhg - OFFSET_MMHG) / MMHG_PER_MV / MV_PER_COUNT, 100 * mmhg])
