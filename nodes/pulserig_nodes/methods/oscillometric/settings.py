"""Settings of the oscillometric method."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pulserig import Calibrated
from pulserig_nodes.methods.oscillometric.flanks import check_curves


class OscillometrySettings(Calibrated):
    calibration_kinds = ("oscillometric",)

    estimator: Literal["combined", "ratio", "derivative", "model"] = "combined"
    """How systolic and diastolic are read from the envelope. With both ratios set, by them."""
    direction: Literal["auto", "inflation", "deflation", "both"] = "auto"
    """Which sweep to read. `auto` prefers deflation, and `both` gives a result for each."""
    sbp_ratio: float | None = Field(default=None, ge=0.2, le=0.95)
    """Envelope height at systolic, over its maximum. By default 0.45 falling and 0.7 rising."""
    dbp_ratio: float | None = Field(default=None, ge=0.2, le=0.95)
    """Envelope height at diastolic, over its maximum. By default 0.7."""
    preset: Literal["default", "published"] = "default"
    """`published` is the textbook method: a 7th-order polynomial envelope and fixed ratios."""

    @model_validator(mode="after")
    def _has_usable_curves(self) -> Self:
        if self.calibration and self.calibration.kind in self.calibration_kinds:
            check_curves(self.calibration)
        return self
