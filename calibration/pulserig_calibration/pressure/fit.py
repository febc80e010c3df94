"""Fit a pressure sensor's zero and gain to its raw values and a manometer's readings."""

from collections.abc import Mapping, Sequence

import numpy as np

from pulserig import Calibration, InputError
from pulserig_calibration.stats.fitting import Fitted, check_model, fit_curve
from pulserig_calibration.tables.points import Point, column_of

_GAUGE_ERROR_MMHG = 3.0


def fit_pressure(
    points: Sequence[Point], model: str | None, findings: Mapping[str, float], max_leak: float
) -> Fitted:
    """Fit mmHg to the sensor's raw value, and note an outlier or a failed leak test.

    Each point has `mmhg` and one other key, which names the curve's feature. `max_leak` is in mmHg
    a minute.
    """
    check_model(model or "linear", ("linear", "quadratic"))
    feature = next((name for point in points for name in point if name != "mmhg"), "raw")
    raw, mmhg = column_of(points, feature), column_of(points, "mmhg")
    fit = fit_curve(raw, mmhg, model or "linear", feature=feature)
    if (fit.r or 0) < 0.95 or not fit.curve.is_monotone:
        raise InputError(
            "the table is not monotone: the pressure does not rise steadily with the sensor's "
            "value. Check that the rows match, and the sensor's two signal wires."
        )
    notes = []
    if (worst := float(np.abs(fit.residuals).max())) > _GAUGE_ERROR_MMHG:
        at = np.abs(fit.residuals).argmax()
        notes.append(f"outlier: the point at {mmhg[at]:.0f} mmHg is {worst:.1f} off the line")
    if (leak := findings.get("leak_mmhg_per_min", 0)) > max_leak:
        notes.append(f"the leak test failed: {leak:.0f} mmHg/min. Check the hoses and the valve")
    calibration = Calibration(
        kind="pressure",
        curves={"mmhg": fit.curve},
        findings=dict(findings),
        notes=tuple(notes),
        points=tuple(points),
    )
    return Fitted(calibration, {"mmhg": fit})
