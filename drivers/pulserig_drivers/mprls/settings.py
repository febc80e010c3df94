"""The settings of an MPR sensor: its part number, and where its zero comes from."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from pulserig import I2cSettings
from pulserig_drivers.ads1115_pressure.calibration import PressureSensorSettings
from pulserig_drivers.mprls.atmosphere import HIGHEST_MMHG, LOWEST_MMHG
from pulserig_drivers.mprls.codec import Part


class MprlsSettings(I2cSettings, PressureSensorSettings):
    raw_column = "count"

    part: str
    """The whole part number, such as MPRLS0025PA00001A. The chip cannot tell its own scale."""
    address: int = Field(default=0x18, ge=0x08, le=0x78)
    """The chip's address on the bus, such as 0x18, which is 24."""
    rate: float = Field(default=50, ge=20, le=100)
    """How many samples to take a second."""
    atmosphere_mmhg: float | None = Field(default=None, ge=LOWEST_MMHG, le=HIGHEST_MMHG)
    """What an absolute part reads in the open air. By default it is measured at the start."""
    offset_mmhg: float = 0
    """A pressure that is added to each reading, where the zero is not measured."""

    @property
    def measures_zero(self) -> bool:
        """Whether the driver must measure the atmospheric pressure to find the sensor's zero."""
        return Part.of(self.part).is_absolute and self.atmosphere_mmhg is None

    @field_validator("address", mode="before")
    @classmethod
    def _parse_hexadecimal(cls, given: object) -> object:
        is_hexadecimal = isinstance(given, str) and given.lower().startswith("0x")
        return int(str(given), 16) if is_hexadecimal else given

    @model_validator(mode="after")
    def _check_zero_settings(self) -> Self:
        if not Part.of(self.part).is_absolute and self.atmosphere_mmhg:
            raise ValueError(f"{self.part} is a gauge part, which needs no `atmosphere_mmhg`")
        if self.measures_zero and self.offset_mmhg:
            raise ValueError(f"the zero of {self.part} is measured, so it takes no `offset_mmhg`")
        return self
