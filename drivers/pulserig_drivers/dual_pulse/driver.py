"""Driver for the dual Pulse Sensor board."""

import warnings
from collections.abc import Mapping

from pydantic import Field

from pulserig import Array, Codec, Emulator, PpgSource, SerialSensor, Subject
from pulserig_drivers.dual_pulse import codec
from pulserig_drivers.dual_pulse.emulator import DualPulseEmulator
from pulserig_drivers.framed.codec import TIMER, FramedCodec
from pulserig_drivers.framed.emulator import FramedEmulator
from pulserig_drivers.framed.settings import EitherProtocol
from pulserig_drivers.recognition import sends_identity
from pulserig_drivers.ring.codec import FRAMED_BOARD


class DualPulseSettings(EitherProtocol):
    baud: int = Field(default=codec.BAUD, gt=0)
    """The port's speed in bits a second, which must match the device's."""


class DualPulse(SerialSensor, PpgSource):
    """Two Pulse Sensors, sampled at 1 kHz. `ppg` has the channels `ear` and `finger`."""

    settings: DualPulseSettings
    nominal_rate = codec.RATE
    ready_timeout_s = 11.0

    def __init__(self, name: str, settings: DualPulseSettings) -> None:
        super().__init__(name, settings)
        self.timer = TIMER if settings.framed else None

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        if sends_identity(heard, FRAMED_BOARD):
            return {"protocol": "framed"}
        return {} if baud == codec.BAUD and codec.looks_like_stream(heard) else None

    def codec(self) -> Codec:
        framed = self.settings.framed
        return FramedCodec(FRAMED_BOARD, codec.CHANNELS) if framed else codec.DualPulseCodec()

    def emulator(self, subject: Subject) -> Emulator:
        board = DualPulseEmulator(subject)
        if self.settings.framed:
            return FramedEmulator(FRAMED_BOARD, codec.RATE, board.counts, rows_per_frame=10)
        return board

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        if self.settings.framed:
            return super().decode(capture)
        pairs, dropped, settled = codec.decode_capture(capture)
        if not settled:
            warnings.warn(codec.CANNOT_TELL, stacklevel=2)
        return dict(zip(codec.CHANNELS, pairs.T, strict=True)), dropped

    def on_text(self, line: str) -> None:
        self.warn(line)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        self.emit(self.ppg, times, ear=columns["ear"], finger=columns["finger"])
