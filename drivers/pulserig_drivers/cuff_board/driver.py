"""Driver for the one-board cuff."""

import threading
from collections import deque
from collections.abc import Mapping

from pydantic import Field

from pulserig import (
    Array,
    Codec,
    DeviceError,
    Emulator,
    Output,
    PressureSource,
    Pump,
    SerialSensor,
    Signal,
    Subject,
    Valve,
)
from pulserig_drivers.ads1115_pressure.calibration import PressureSensorSettings
from pulserig_drivers.ads1115_pressure.codec import MMHG_PER_MV, MV_PER_COUNT, default_mmhg
from pulserig_drivers.cuff_board import codec
from pulserig_drivers.cuff_board.codec import BoardCommand, BoardState, CuffCodec
from pulserig_drivers.cuff_board.emulator import CuffBoardEmulator
from pulserig_drivers.framed.codec import TIMER
from pulserig_drivers.framed.settings import BAUD
from pulserig_drivers.omron_controller.settings import ValveBoardSettings
from pulserig_drivers.recognition import sends_identity

_HEARTBEAT_S, _CONFIRM_WITHIN_S = 0.2, 0.5
_MAX_REPORTS = 64
_ONE_COUNT_MMHG = MV_PER_COUNT * MMHG_PER_MV


class CuffBoardSettings(ValveBoardSettings, PressureSensorSettings):
    raw_column = "count"

    baud: int = Field(default=BAUD, gt=0)
    """The port's speed in bits a second, which must match the device's."""


class CuffBoard(SerialSensor, Pump, Valve, PressureSource):
    """Pump, valve and pressure on one board with our cuff sketch, which also vents by itself."""

    settings: CuffBoardSettings
    raw = Output(Signal, unit="count")

    nominal_rate = codec.RATE
    timer = TIMER
    release_command = BoardCommand().encode()

    def __init__(self, name: str, settings: CuffBoardSettings) -> None:
        super().__init__(name, settings)
        self._lock = threading.RLock()
        self._wanted = BoardCommand()
        self._reported: deque[BoardState] = deque(maxlen=_MAX_REPORTS)
        self._unconfirmed: list[tuple[BoardCommand, float]] = []
        """Each command that the board has yet to report, with the time at which the wait began."""
        self._heartbeat_at = 0.0
        self._heartbeat_started = self._was_commanded = self._failed = self._can_pulse = False

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        return {} if sends_identity(heard, codec.BOARD) else None

    def codec(self) -> Codec:
        return CuffCodec(self._reported)

    def emulator(self, subject: Subject) -> Emulator:
        return CuffBoardEmulator(subject)

    def set_pump(self, power: float) -> None:
        pwm = round(power * codec.FULL)
        self._send(BoardCommand(pwm, self._wanted.valve) if pwm else self._wanted._replace(pump=0))

    def set_valve(self, *, closed: bool) -> None:
        self._send(BoardCommand(self._wanted.pump, codec.FULL if closed else 0))

    def set_opening(self, opening: float) -> None:
        if self.settings.valve == "proportional":
            self._send(BoardCommand(valve=round((1 - opening) * codec.FULL)))
        else:
            self._send(BoardCommand.pulsed(max(int(opening * codec.PULSE_PERIOD_US), 1)))

    @property
    def opens_partly(self) -> bool:
        return self._can_pulse or self.settings.valve == "proportional"

    def release(self) -> None:
        self._send(BoardCommand())

    @property
    def confirmed(self) -> bool:
        return not self._unconfirmed

    def on_text(self, line: str) -> None:
        if not self._heartbeat_started:  # after that, the board vents and reports a trip instead
            raise DeviceError(f"the board says '{line}'. Check the sensor's wiring.")

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        mmhg = columns["centi_mmhg"] / 100
        if not (self._was_commanded or self.settings.calibration):
            by_default = default_mmhg(columns["count"][-1:])[0]
            self.has_default_gain = bool(abs(mmhg[-1] - by_default) < _ONE_COUNT_MMHG)
        self.emit(self.pressure, times, pressure=self.settings.mmhg(columns, mmhg))
        self.emit(self.raw, times, adc=columns["count"])

    def on_bytes(self, data: bytes, now: float) -> None:
        super().on_bytes(data, now)
        if not (self._heartbeat_started or self.ready):
            return
        with self._lock:
            problem = self._heartbeat_and_check(now)
        if problem and not self._failed:
            self._failed = True
            self.fail(problem)

    def _heartbeat_and_check(self, now: float) -> str | None:
        """Send a heartbeat if one is due, process the board's reports, and return any error."""
        if now >= self._heartbeat_at:
            self._heartbeat_started, self._heartbeat_at = True, now + _HEARTBEAT_S
            # Until the first command the heartbeat is a vent, which clears an earlier run's trip.
            self.write(codec.host_frame(codec.HEARTBEAT if self._was_commanded else codec.COMMAND))
        state = None
        while self._reported:
            state = self._reported.popleft()
            self._can_pulse = state.can_pulse
            self._confirm(state.command, now)
            # Check every report, because the answer to the next command would hide a reboot.
            if state.has_booted and self._wanted != BoardCommand():
                return "the board rebooted. The pump or the valve may be pulling its supply down."
        if not self._was_commanded:  # the reports may be an earlier run's, while the board reboots
            return None
        if state and state.trip:
            return f"the board vented by itself: {codec.TRIPS.get(state.trip, state.trip)}"
        if self._unconfirmed and now - self._unconfirmed[0][1] > _CONFIRM_WITHIN_S:
            return f"it did not confirm a command within {_CONFIRM_WITHIN_S} s. Check its cable."
        return None

    def _confirm(self, reported: BoardCommand, now: float) -> None:
        """Mark the `reported` command and all earlier ones as confirmed.

        While the valve is being regulated, newer commands may be sent before one is reported.
        """
        commands = [command for command, _ in self._unconfirmed]
        if reported in commands:
            del self._unconfirmed[: commands.index(reported) + 1]
        elif not commands and reported != self._wanted:
            # The board has lost the command, as it does in a reboot.
            self._unconfirmed.append((self._wanted, now))

    def _send(self, command: BoardCommand) -> None:
        with self._lock:
            if not self._unconfirmed or command != self._wanted:
                self._unconfirmed.append((command, self.now()))
            self._wanted, self._was_commanded = command, True
            self.write(command.encode())
