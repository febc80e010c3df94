"""Apply a pressure calibration to a sensor's raw values, on any board."""

from typing import ClassVar, Self

from pydantic import model_validator

from pulserig import Array, Calibrated, Calibration, Curve


def pressure_curve(calibration: Calibration) -> Curve:
    """Return the calibration's curve from the sensor's raw value to mmHg.

    Raise a ValueError if the curve is missing or does not keep rising, even well above the
    calibrated range, because the safety supervisor relies on it.
    """
    if not (curve := calibration.curves.get("mmhg")):
        raise ValueError("its calibration needs a curve `mmhg`")
    low, high = curve.valid
    wide = curve.model_copy(update={"valid": (low, high + 2 * (high - low))})
    if not (wide.is_monotone and curve(high) > curve(low)):
        raise ValueError("its calibration's pressure must keep rising with the sensor's value")
    return curve


class PressureSensorSettings(Calibrated):
    """The base of the settings of a pressure sensor that accepts a calibration."""

    calibration_kinds = ("pressure",)
    raw_column: ClassVar[str]
    """The name of the column that holds the raw value to which the calibration is applied."""

    def mmhg(self, columns: dict[str, Array], uncalibrated: Array) -> Array:
        """Return the calibrated pressure in mmHg, or `uncalibrated` if there is no calibration."""
        if not self.calibration:
            return uncalibrated
        return self.calibration.curves["mmhg"](columns[self.raw_column])

    @model_validator(mode="after")
    def _check_calibration_fits_board(self) -> Self:
        if self.calibration and pressure_curve(self.calibration).feature != self.raw_column:
            raise ValueError(
                f"its calibration needs a curve `mmhg` of '{self.raw_column}', and so was made on "
                "another kind of board. Name this board's, or run `pulserig calibrate pressure`."
            )
        return self
