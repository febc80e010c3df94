"""A pressure sensor's zero and gain, from its raw value against a manometer."""

from collections.abc import Mapping, Sequence

import numpy as np

from pulserig import Calibration, InputError
from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.fitting import Fitted, check_model, fit_curve
from pulserig_calibration.points import Point, column_of, pair_of, points_of

_RAW = Role("raw", ("mv", "voltage", "v", "volts", "count", "counts", "adc"))
_MMHG = Role("mmhg", ("manometer", "reference", "ref", "pressure", "kpa"), "mmHg")
_GAUGE_ERROR_MMHG = 3.0


def read_points(table: Table, chosen: Mapping[str, str]) -> list[Point]:
    check_roles(chosen, (_RAW, _MMHG))
    raw, mmhg = pair_of(table, _RAW, _MMHG, chosen)
    name, unit = ("count", None) if raw.unit in ("count", "counts", "adc") else ("mv", "mv")
    if not raw.unit:
        table.notes.append(f"column {raw} states no unit and was read as mV")
    columns = {name: table.values(raw, unit), "mmhg": table.values(mmhg, "mmHg")}
    return points_of(table, columns, list(columns))


def fit_pressure(
    points: Sequence[Point], model: str | None, findings: Mapping[str, float], max_leak: float
) -> Fitted:
    check_model(model or "linear", ("linear", "quadratic"))
    feature = "count" if points and "count" in points[0] else "mv"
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
