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
    SerialSettings,
    Signal,
    Subject,
    Valve,
)
from pulserig_drivers.ads1115_pressure.calibration import PressureSettings
from pulserig_drivers.ads1115_pressure.codec import MMHG_PER_MV, MV_PER_COUNT, default_mmhg
from pulserig_drivers.cuff_board import codec
from pulserig_drivers.cuff_board.codec import CuffCodec, State
from pulserig_drivers.cuff_board.emulator import CuffBoardEmulator
from pulserig_drivers.framed.codec import TIMER
from pulserig_drivers.framed.settings import BAUD
from pulserig_drivers.recognition import announces

_HEARTBEAT_S, _CONFIRM_WITHIN_S = 0.2, 0.5
_ONE_COUNT_MMHG = MV_PER_COUNT * MMHG_PER_MV


class CuffBoardSettings(SerialSettings, PressureSettings):
    raw_column = "count"

    baud: int = Field(default=BAUD, gt=0)
    """Must match the firmware."""


class CuffBoard(SerialSensor, Pump, Valve, PressureSource):
    """Pump, valve and pressure on one board with our cuff sketch, which also vents by itself."""

    settings: CuffBoardSettings
    raw = Output(Signal, unit="count")

    nominal_rate = codec.RATE
    timer = TIMER
    release_command = codec.host_frame(codec.COMMAND, State())

    def __init__(self, name: str, settings: CuffBoardSettings) -> None:
        super().__init__(name, settings)
        self._lock = threading.RLock()
        self._wanted = State()
        self._reported: deque[State] = deque(maxlen=1)
        self._unconfirmed_since: float | None = None
        self._heartbeat_at = 0.0
        self._greeted = self._was_commanded = self._failed = False

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        return {} if announces(heard, codec.BOARD) else None

    def codec(self) -> Codec:
        return CuffCodec(self._reported)

    def emulator(self, subject: Subject) -> Emulator:
        return CuffBoardEmulator(subject)

    def set_pump(self, power: float) -> None:
        self._command(self._wanted._replace(pump=round(power * codec.FULL)))

    def set_valve(self, *, closed: bool) -> None:
        self._command(self._wanted._replace(valve=codec.FULL * closed))

    def release(self) -> None:
        self._command(State())

    @property
    def confirmed(self) -> bool:
        return self._unconfirmed_since is None

    def on_text(self, line: str) -> None:
        if not self._greeted:  # later on, the board vents and reports a trip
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
        if not (self._greeted or self.ready):
            return
        with self._lock:
            problem = self._converse(now)
        if problem and not self._failed:
            self._failed = True
            self.fail(problem)

    def _converse(self, now: float) -> str | None:
        state = self._reported.pop() if self._reported else None
        if now >= self._heartbeat_at:
            self._greeted, self._heartbeat_at = True, now + _HEARTBEAT_S
            # Until the first command the heartbeat is a vent, which clears an earlier run's trip.
            kind = codec.HEARTBEAT if self._was_commanded else codec.COMMAND
            self.write(codec.host_frame(kind, State()))
        if state and state[:2] == self._wanted[:2]:
            self._unconfirmed_since = None
        elif state and self.confirmed:  # as after a reboot
            self._unconfirmed_since = now
        if not self._was_commanded:  # it may be rebooting behind an earlier run's bytes
            return None
        if state and state.trip:
            return f"the board vented by itself: {codec.TRIPS.get(state.trip, state.trip)}"
        if now - (self._unconfirmed_since or now) > _CONFIRM_WITHIN_S:
            return f"it did not confirm a command within {_CONFIRM_WITHIN_S} s. Check its cable."
        return None

    def _command(self, state: State) -> None:
        with self._lock:
            self._wanted, self._unconfirmed_since = state, self._unconfirmed_since or self.now()
            self._was_commanded = True
            self.write(codec.host_frame(codec.COMMAND, state))
