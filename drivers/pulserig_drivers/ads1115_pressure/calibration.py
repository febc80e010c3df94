"""A pressure sensor's measured curve, for any board that carries such a sensor."""

from typing import ClassVar, Self

from pydantic import model_validator

from pulserig import Array, Calibrated, Calibration, Curve


def pressure_curve(calibration: Calibration) -> Curve:
    """Raises a ValueError unless it is sound: the safety supervisor believes what it says."""
    if not (curve := calibration.curves.get("mmhg")):
        raise ValueError("its calibration needs a curve `mmhg`")
    low, high = curve.valid
    wide = curve.model_copy(update={"valid": (low, high + 2 * (high - low))})
    if not (wide.is_monotone and curve(high) > curve(low)):
        raise ValueError("its calibration's pressure must keep rising with the sensor's value")
    return curve


class PressureSensorSettings(Calibrated):
    calibration_kinds = ("pressure",)
    raw_column: ClassVar[str]

    def mmhg(self, columns: dict[str, Array], uncalibrated: Array) -> Array:
        if not self.calibration:
            return uncalibrated
        return self.calibration.curves["mmhg"](columns[self.raw_column])

    @model_validator(mode="after")
    def _suits_the_board(self) -> Self:
        if self.calibration and pressure_curve(self.calibration).feature != self.raw_column:
            raise ValueError(
                f"its calibration needs a curve `mmhg` of '{self.raw_column}', and so was made on "
                "another kind of board. Name this board's, or run `pulserig calibrate pressure`."
            )
        return self
