"""The chip's settings. They are checked here, since the chip silently alters impossible ones."""

from typing import Self

from pydantic import Field, model_validator

from pulserig import I2cSettings
from pulserig_drivers.max3010x import registers
from pulserig_drivers.max3010x.colours import OpticalSettings

_CHOICES = {
    "rate": registers.RATES,
    "averaging": registers.AVERAGING,
    "pulse_width_us": registers.WIDTHS_US,
    "range_na": registers.RANGES_NA,
}


class Max3010xI2cSettings(I2cSettings, OpticalSettings):
    rate: int = 400
    """How many conversions the chip makes a second: 50, 100, 200, 400, 800, 1000 or 1600."""
    averaging: int = 4
    """How many conversions are averaged into one sample: 1, 2, 4, 8, 16 or 32."""
    pulse_width_us: int = 411
    """How long an LED is lit for a conversion: 69, 118, 215 or 411. These give 15 to 18 bits, and
    allow a `rate` of up to 1600, 1000, 800 and 400.
    """
    range_na: int = 4096
    """The photocurrent at full scale: 2048, 4096, 8192 or 16384."""
    red_ma: float = Field(default=6.2, ge=0, le=51)
    """The red LED's current, in steps of 0.2."""
    ir_ma: float = Field(default=6.2, ge=0, le=51)
    """The infrared LED's current, in steps of 0.2."""

    @model_validator(mode="after")
    def _check_chip_supports(self) -> Self:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {str(choices)[1:-1]}, not {value}")
        if self.rate > (highest := registers.HIGHEST_RATE[self.pulse_width_us]):
            raise ValueError(
                f"pulses of {self.pulse_width_us} us allow a rate of {highest} at most; "
                "lower rate or pulse_width_us"
            )
        return self

    def register_values(self) -> dict[int, int]:
        """Return the value for each register, in the order in which to write them.

        FIFO rollover stays off, so that the chip counts the samples that it loses.
        """
        milliamps = {"red": self.red_ma, "ir": self.ir_ma}
        steps = (round(milliamps[colour] / registers.MA_PER_STEP) for colour in self.colours)
        return {
            registers.INTERRUPTS: 0,
            registers.FIFO_CONFIG: registers.AVERAGING.index(self.averaging) << 5,
            registers.SAMPLING: registers.RANGES_NA.index(self.range_na) << 5
            | registers.RATES.index(self.rate) << 2
            | registers.WIDTHS_US.index(self.pulse_width_us),
            **dict(zip(registers.CURRENTS, steps, strict=True)),
            registers.MODE: registers.TWO_LEDS,
        }
