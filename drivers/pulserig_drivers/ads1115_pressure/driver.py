"""Driver for the pressure board."""

from collections.abc import Mapping

from pydantic import Field

from pulserig import (
    Array,
    Codec,
    Emulator,
    Output,
    PressureSource,
    SerialSensor,
    SerialSettings,
    Signal,
    Subject,
    Timer,
)
from pulserig_drivers.ads1115_pressure import codec
from pulserig_drivers.ads1115_pressure.calibration import PressureSensorSettings
from pulserig_drivers.ads1115_pressure.emulator import PressureBoardEmulator
from pulserig_drivers.recognition import prints_timed_lines


class PressureBoardSettings(SerialSettings, PressureSensorSettings):
    raw_column = "mv"

    mmhg_per_mv: float = Field(default=codec.MMHG_PER_MV, gt=0)
    """The sensor's gain. The default is that of one unit, so check yours against a manometer."""
    offset_mmhg: float = codec.OFFSET_MMHG
    """The pressure at which the sensor gives 0 mV."""


class Ads1115Pressure(SerialSensor, PressureSource):
    """Cuff pressure from the published cuff rig's ADS1115 board, with its original firmware.

    `raw` keeps the sensor's voltage. `aux` has the channels `tag`, from the wire that keeps the
    rig's boards in step, and `sound`.
    """

    settings: PressureBoardSettings
    raw = Output(Signal, unit="mV")
    aux = Output(Signal, unit="count")

    nominal_rate = codec.lines_per_s(codec.BAUD)
    timer = Timer("ms", tick_s=1e-3)
    start_command = codec.START

    def __init__(self, name: str, settings: PressureBoardSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = codec.lines_per_s(settings.baud)
        gain_was_given = settings.calibration or "mmhg_per_mv" in settings.model_fields_set
        self.has_default_gain = not gain_was_given

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        after_timer = rb" -?\d+\.\d+ \d{1,4} \d{1,4} "
        return {} if prints_timed_lines(heard, after_timer, 1e3 / codec.lines_per_s(baud)) else None

    def codec(self) -> Codec:
        return codec.pressure_lines()

    def emulator(self, subject: Subject) -> Emulator:
        gain, offset = self.settings.mmhg_per_mv, self.settings.offset_mmhg
        return PressureBoardEmulator(subject, gain, offset, baud=self.settings.baud)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        mmhg = self.settings.mmhg_per_mv * columns["mv"] + self.settings.offset_mmhg
        self.emit(self.pressure, times, pressure=self.settings.mmhg(columns, mmhg))
        self.emit(self.raw, times, voltage=columns["mv"])
        self.emit(self.aux, times, tag=columns["tag"], sound=columns["sound"])
