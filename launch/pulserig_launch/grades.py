"""A validation as a table, for the terminal and for the report."""

from collections.abc import Callable

from pulserig_calibration import Agreement
from pulserig_calibration.limits import Interval
from pulserig_calibration.quantities import PRESSURES, UNITS
from pulserig_calibration.validation import Validation

Rows = dict[str, Callable[[Agreement], str]]


def _span(interval: Interval) -> str:
    return "{:+.1f} to {:+.1f}".format(*interval)


_VERDICT = {True: "pass", False: "fail", None: "needs subjects"}
_FIGURES: Rows = {
    "pairs": lambda a: str(a.n),
    "mean error": lambda a: f"{a.mean_error:+.2f}",
    "  its 95 % interval": lambda a: _span(a.limits.mean_95) if a.limits else "",
    "SD": lambda a: f"{a.sd:.2f}",
    "MAE": lambda a: f"{a.mae:.2f}",
    "RMSE": lambda a: f"{a.rmse:.2f}",
    "worst": lambda a: f"{a.worst:.2f}",
    "r": lambda a: "" if a.r is None else f"{a.r:.3f}",
    "limits of agreement": lambda a: _span(a.limits_of_agreement),
    "  for repeated tests": lambda a: (
        _span((a.limits.low, a.limits.high)) if a.limits and a.limits.repeated else ""
    ),
    "  the lower's 95 % interval": lambda a: _span(a.limits.low_95) if a.limits else "",
    "  the upper's 95 % interval": lambda a: _span(a.limits.high_95) if a.limits else "",
    "proportional bias": lambda a: (
        ""
        if a.proportional_bias is None
        else f"{a.proportional_bias:+.2f} p={a.proportional_bias_p:.2g}"
    ),
}
_GRADES: Rows = {
    "within 5/10/15": lambda a: "/".join(f"{100 * count / a.n:.0f}" for count in a.within) + " %",
    "BHS": lambda a: a.bhs,
    "IEEE 1708": lambda a: a.ieee_1708,
    "ISO criterion 1": lambda a: _VERDICT[a.iso_criterion_1],
    "ISO criterion 2": lambda a: _VERDICT[a.iso_criterion_2],
}


def grade_table(result: Validation) -> tuple[list[str], list[list[str]]]:
    """Headings and rows. Only pressures have grades."""
    columns = {}
    for name, score in result.scores.items():
        if name in PRESSURES:
            columns[name.upper()] = _cells(score, _FIGURES | _GRADES)
        else:
            columns[f"{name.upper()} ({UNITS[name]})"] = _cells(score, _FIGURES)
        if baseline := result.baselines.get(name):
            columns[f"{name.upper()} baseline"] = _cells(baseline, _FIGURES | _GRADES)
    rows = [
        [row, *(cells.get(row, "") for cells in columns.values())] for row in _FIGURES | _GRADES
    ]
    if (share := result.category_agreement) is not None:
        rows.append(["same AHA category", f"{share:.0%}", *[""] * (len(columns) - 1)])
    unit = "mmHg" if result.scores.keys() & PRESSURES else ""
    return [unit, *columns], [row for row in rows if any(row[1:])]


def _cells(score: Agreement, rows: Rows) -> dict[str, str]:
    return {name: show(score) for name, show in rows.items()}
