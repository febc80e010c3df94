"""Driver for an MPR pressure sensor on the host's own I2C bus."""

from pulserig import Array, I2cEmulator, Output, PolledI2cSensor, PressureSource, Signal, Subject
from pulserig_drivers.mprls import codec
from pulserig_drivers.mprls.atmosphere import Atmosphere
from pulserig_drivers.mprls.emulator import MprlsEmulator
from pulserig_drivers.mprls.settings import MprlsSettings


class Mprls(PolledI2cSensor, PressureSource):
    """Cuff pressure from a Honeywell MPR sensor on I2C. `raw` has its counts above zero."""

    settings: MprlsSettings
    raw = Output(Signal, unit="count")
    conversion_s = codec.CONVERSION_S

    def __init__(self, name: str, settings: MprlsSettings) -> None:
        super().__init__(name, settings)
        self.address, self.nominal_rate = settings.address, settings.rate
        self._part = codec.Part.of(settings.part)
        # The zero must outlive `open`, because the cuff may be full when the sensor reconnects.
        self._atmosphere = Atmosphere(settings.rate)

    def emulator(self, subject: Subject) -> I2cEmulator:
        return MprlsEmulator(subject, self.settings)

    def request_sample(self) -> None:
        self.write(codec.MEASURE)

    def read_sample(self) -> dict[str, float] | None:
        count = codec.counts(self.read(codec.ANSWER_BYTES))
        return None if count is None else {"count": count}

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        part, settings = self._part, self.settings
        sensed = (columns["count"] - part.zero_count) * part.mmhg_per_count
        if (zero := self._zero(sensed)) is None:
            self.ready = False
            return
        if sensed.max() > part.top_mmhg:
            self.warn_once(
                f"{settings.part} is specified only up to {part.top_mmhg - zero:.0f} mmHg in the "
                "cuff, and reads more. Check `part`, or use one with a wider range.",
                "range",
            )
        raw = {"count": (sensed - zero) / part.mmhg_per_count}
        mmhg = settings.mmhg(raw, sensed - zero + settings.offset_mmhg)
        self.emit(self.pressure, times, pressure=mmhg)
        self.emit(self.raw, times, **raw)

    def why_not_ready(self) -> str:
        if self._atmosphere.mmhg is None and self._atmosphere.error:
            return self._atmosphere.error
        return super().why_not_ready()

    def _zero(self, sensed: Array) -> float | None:
        """Return what the sensor reads with an empty cuff, in mmHg, or None if not yet known."""
        if not self.settings.measures_zero:
            return self.settings.atmosphere_mmhg or 0.0
        if fall := self._atmosphere.observe(sensed):
            self.warn(
                f"its zero was {fall:.0f} mmHg too high and has been lowered. If the cuff was not "
                "empty at the start, the pressures so far are too low by that much: measure again."
            )
        return self._atmosphere.mmhg
