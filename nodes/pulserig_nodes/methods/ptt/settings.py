"""The settings of the method `ptt`, and the channel delay that follows from them."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pulserig import Calibration, MethodSettings

_SENSOR_CALIBRATION_KIND = "ppg"


class PttSettings(MethodSettings):
    """The settings of the method `ptt`."""

    calibration_kinds = ("ptt", "bp")

    arm_length: float = Field(default=0.7, ge=0.1, le=2)
    """The distance in metres that is divided by the transit time to give the wave's speed."""
    proximal_channel: str | None = None
    """In a launch, the channel nearer to the heart. By default `ear`, or else the only one."""
    distal_channel: str | None = None
    """The channel further from the heart. By default `finger`, or else the only one."""
    preset: Literal["default", "published"] = "default"
    """`published` pairs beats by their index and keeps outliers."""
    ppg_calibration: Calibration | None = None
    """A calibration from `calibrate ppg` with both sensors on one site. The delay that it found
    between the channels is subtracted.
    """
    channel_delay_ms: float | None = Field(default=None, ge=-100, le=100)
    """By how much the device delays the distal channel. It overrides `ppg_calibration`."""

    @property
    def distal_delay_ms(self) -> float:
        """The device's delay of the distal channel in ms, as set or calibrated, or else 0."""
        if self.channel_delay_ms is not None or not self.ppg_calibration:
            return self.channel_delay_ms or 0.0
        findings = self.ppg_calibration.findings
        is_reversed = f"{self.proximal_channel or 'ear'}_delay_ms" in findings
        return -findings["channel_delay_ms"] if is_reversed else findings["channel_delay_ms"]

    @model_validator(mode="before")
    @classmethod
    def _take_the_sensors_calibration(cls, given: Any) -> Any:
        """Accept a sensor calibration as `calibration`, which is its name everywhere else."""
        if not isinstance(given, dict) or given.get("ppg_calibration"):
            return given
        found = given.get("calibration")
        kind = found.get("kind") if isinstance(found, dict) else getattr(found, "kind", None)
        if kind != _SENSOR_CALIBRATION_KIND:
            return given
        return given | {"calibration": None, "ppg_calibration": found}

    @model_validator(mode="after")
    def _has_a_delay(self) -> Self:
        if self.ppg_calibration and "channel_delay_ms" not in self.ppg_calibration.findings:
            raise ValueError(
                "the sensors' calibration has no channel_delay_ms. "
                "Run `pulserig calibrate ppg` with both sensors on one site"
            )
        return self
