"""Settings of the oscillometric method."""

from typing import Literal

from pydantic import Field

from pulserig import Calibrated


class OscillometrySettings(Calibrated):
    calibration_kinds = ("oscillometric",)

    estimator: Literal["combined", "ratio", "derivative", "model"] = "combined"
    """How systolic and diastolic are read from the envelope. With both ratios set, by them."""
    direction: Literal["auto", "inflation", "deflation"] = "auto"
    """Which sweep to read. `auto` prefers deflation."""
    sbp_ratio: float | None = Field(default=None, ge=0.2, le=0.95)
    """Envelope height at systolic, over its maximum. By default 0.45 falling and 0.7 rising."""
    dbp_ratio: float | None = Field(default=None, ge=0.2, le=0.95)
    """Envelope height at diastolic, over its maximum. By default 0.7."""
    preset: Literal["default", "published"] = "default"
    """`published` is the textbook method: a 7th-order polynomial envelope and fixed ratios."""
