"""Emulate the cuff sketch, including the limits at which it vents by itself."""

import numpy as np

from pulserig import Array, Subject
from pulserig_drivers.ads1115_pressure.codec import MMHG_PER_MV, MV_PER_COUNT, OFFSET_MMHG
from pulserig_drivers.cuff_board import codec
from pulserig_drivers.cuff_board.codec import BoardCommand
from pulserig_drivers.framed.codec import Deframer, Frame
from pulserig_drivers.framed.emulator import FramedEmulator
from pulserig_drivers.simulation.pins import Pins

_MAX_MMHG, _EMPTY_MMHG, _MAX_INFLATED_S, _MAX_SILENCE_S = 290, 15, 170, 0.95


class CuffBoardEmulator(FramedEmulator):
    """An emulated cuff board, whose sketch has the gain `mmhg_per_mv`.

    With `can_pulse` false, it runs a sketch without the pulsed mode.
    """

    def __init__(
        self, subject: Subject, *, can_pulse: bool = True, mmhg_per_mv: float = MMHG_PER_MV
    ) -> None:
        super().__init__(codec.BOARD, codec.RATE, self._rows)
        self._subject, self._random = subject, subject.random("cuff board")
        self._pins, self._can_pulse = Pins(subject), can_pulse
        self._mmhg_per_count = mmhg_per_mv * MV_PER_COUNT
        self._deframer, self._output = Deframer(), b""
        self._command, self._trip = BoardCommand(), 0
        self._mmhg = self._last_frame_at = self._empty_at = 0.0
        self._report(0)

    def receive(self, data: bytes, now: float) -> None:
        for frame in self._deframer.feed(data):
            self._last_frame_at, command = now, self._parse_command(frame)
            if command and (
                not self._trip or (command == BoardCommand() and self._mmhg < _EMPTY_MMHG)
            ):
                self._apply(command, 0, now)
            else:
                self._apply(self._command, self._trip, now)

    def transmit(self, now: float) -> bytes:
        self._pins.run(now)
        samples = super().transmit(now)
        driven = self._command != BoardCommand()
        self._empty_at = now if self._mmhg < _EMPTY_MMHG and not driven else self._empty_at
        breaches = {
            codec.SILENCE: now - self._last_frame_at >= _MAX_SILENCE_S,
            codec.OVER_PRESSURE: self._mmhg >= _MAX_MMHG,
            codec.OVER_TIME: now - self._empty_at >= _MAX_INFLATED_S,
            codec.NO_SENSOR: self._mmhg <= -_EMPTY_MMHG,
        }
        for trip, breached in breaches.items():
            if breached and driven:
                self._apply(BoardCommand(), trip, now)
        output, self._output = samples + self._output, b""
        return output

    def _parse_command(self, frame: Frame) -> BoardCommand | None:
        if frame.kind == codec.PULSES and self._can_pulse:
            return BoardCommand.pulsed(int.from_bytes(frame.payload, "little"))
        return BoardCommand(*frame.payload[:2]) if frame.kind == codec.COMMAND else None

    def _apply(self, command: BoardCommand, trip: int, now: float) -> None:
        self._command, self._trip, pump = command, trip, command.pump / codec.FULL
        if command.open_us:
            open_s, period_s = command.open_us / 1e6, codec.PULSE_PERIOD_US / 1e6
            self._pins.pulse(now, pump=pump, open_s=open_s, period_s=period_s)
        else:
            self._pins.hold(now, pump=pump, valve_opening=1 - command.valve / codec.FULL)
        self._report(now)

    def _report(self, now: float) -> None:
        command = self._command
        if self._can_pulse:
            self._output += self.frame(codec.PULSES, now, command.open_us.to_bytes(2, "little"))
        self._output += self.frame(
            codec.STATE, now, bytes([command.pump, command.valve, self._trip])
        )

    def _rows(self, times: Array) -> Array:
        mmhg = self._random.normal(self._subject.cuff_pressure(times), 0.06)
        self._mmhg = float(mmhg[-1])
        return np.column_stack([(mmhg - OFFSET_MMHG) / self._mmhg_per_count, 100 * mmhg])
