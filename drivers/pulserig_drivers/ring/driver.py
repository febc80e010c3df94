"""Driver for the ring."""

from pydantic import Field

from pulserig import Array, Codec, Emulator, Output, PpgSource, SerialSensor, Signal, Subject
from pulserig_drivers.framed.codec import TIMER
from pulserig_drivers.framed.settings import EitherProtocol
from pulserig_drivers.ring import codec
from pulserig_drivers.ring.emulator import ring_emulator


class RingDriverSettings(EitherProtocol):
    rate: float = Field(default=40, gt=0)
    """How many lines the original sketch sends a second: 40 or 20."""


class RingDriver(SerialSensor, PpgSource):
    """The ring sensor: one analog value, as a count on `ppg` and in volts on `voltage`."""

    settings: RingDriverSettings
    voltage = Output(Signal, unit="V")

    def __init__(self, name: str, settings: RingDriverSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = codec.FRAMED_RATE if settings.framed else settings.rate
        self.rate_is = "known" if settings.framed else "declared"
        self.timer = TIMER if settings.framed else None

    def codec(self) -> Codec:
        return codec.ring_codec(framed=self.settings.framed)

    def emulator(self, subject: Subject) -> Emulator:
        return ring_emulator(subject, self.nominal_rate, framed=self.settings.framed)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        counts = columns["count"]
        self.emit(self.ppg, times, ring=counts)
        self.emit(self.voltage, times, ring=counts * codec.REFERENCE_V / codec.FULL_SCALE)
