"""Driver for a MAX3010x behind a board on a serial port."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from pulserig import (
    Array,
    Codec,
    Emulator,
    Output,
    PpgSource,
    SerialSensor,
    SerialSettings,
    Signal,
    Subject,
)
from pulserig_drivers.ads1115_pressure.codec import LOOP_RATE, START
from pulserig_drivers.framed.codec import TIMER
from pulserig_drivers.framed.settings import EitherProtocol
from pulserig_drivers.fsr import codec as finger_press
from pulserig_drivers.fsr.emulator import finger_press_emulator
from pulserig_drivers.max3010x import codec
from pulserig_drivers.max3010x.colours import OpticalSettings
from pulserig_drivers.max3010x.serial_emulator import CuffPpgEmulator
from pulserig_drivers.recognition import prints_timed_lines


class Max3010xSerialSettings(OpticalSettings, EitherProtocol):
    board: Literal["cuff", "finger-press"] = "cuff"
    """Which rig's board it is. With `finger-press` the original protocol's baud rate is 115200."""

    @model_validator(mode="before")
    @classmethod
    def _baud_follows_board(cls, given: object) -> object:
        if not isinstance(given, dict) or given.get("protocol") == "framed":
            return given
        return (
            {"baud": finger_press.BAUD, **given} if given.get("board") == "finger-press" else given
        )

    @model_validator(mode="after")
    def _check_board_supports(self) -> Self:
        if self.board == "cuff" and (self.framed or self.swap_red_ir):
            raise ValueError(
                "the cuff rig's board has one colour and one protocol; "
                "`swap_red_ir` and `protocol: framed` need `board: finger-press`"
            )
        return self


class Max3010xSerial(SerialSensor, PpgSource):
    """PPG from a MAX30101, 30102 or 30105 on a serial board. Its counts fall with each pulse.

    The finger-press board gives the channels `red` and `ir`. The cuff rig's board gives one
    channel, and on `aux` the `tag` from the wire that keeps that rig's boards in step.
    """

    settings: Max3010xSerialSettings

    def __init__(self, name: str, settings: Max3010xSerialSettings) -> None:
        super().__init__(name, settings)
        self._on_cuff_rig = settings.board == "cuff"
        if self._on_cuff_rig:
            self.nominal_rate, self.timer, self.start_command = LOOP_RATE, codec.TIMER, START
            self.aux = Output(Signal, unit="count")
        else:
            self.nominal_rate, self.timer = finger_press.RATE, TIMER

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        lines_match = prints_timed_lines(heard, rb" \d{4,6} \d{1,4} ?", 1e3 / LOOP_RATE)
        return {} if lines_match and baud == SerialSettings.model_fields["baud"].default else None

    def codec(self) -> Codec:
        if self._on_cuff_rig:
            return codec.cuff_ppg_lines()
        return finger_press.finger_press_codec(self.settings.colours, framed=self.settings.framed)

    def emulator(self, subject: Subject) -> Emulator:
        if self._on_cuff_rig:
            return CuffPpgEmulator(subject, self.settings.baud)
        return finger_press_emulator(
            subject, self.settings.colours, "finger", framed=self.settings.framed
        )

    def on_text(self, line: str) -> None:
        finger_press.raise_on_failure(line, self.settings.port, framed=self.settings.framed)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        if self._on_cuff_rig:
            self.emit(self.ppg, times, ppg=columns["ppg"])
            self.emit(self.aux, times, tag=columns["tag"])
        else:
            self.emit(self.ppg, times, red=columns["red"], ir=columns["ir"])
