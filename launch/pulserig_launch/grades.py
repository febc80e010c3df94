"""A validation as a table, for the terminal and for the report."""

from collections.abc import Callable

from pulserig_calibration import Agreement
from pulserig_calibration.validation import Validation

_VERDICT = {True: "pass", False: "fail", None: "needs subjects"}
_ROWS: dict[str, Callable[[Agreement], str]] = {
    "pairs": lambda a: str(a.n),
    "mean error": lambda a: f"{a.mean_error:+.2f}",
    "SD": lambda a: f"{a.sd:.2f}",
    "MAE": lambda a: f"{a.mae:.2f}",
    "worst": lambda a: f"{a.worst:.2f}",
    "r": lambda a: "" if a.r is None else f"{a.r:.3f}",
    "limits of agreement": lambda a: "{:+.1f} to {:+.1f}".format(*a.limits_of_agreement),
    "proportional bias": lambda a: (
        ""
        if a.proportional_bias is None
        else f"{a.proportional_bias:+.2f} p={a.proportional_bias_p:.2f}"
    ),
    "within 5/10/15": lambda a: "/".join(f"{100 * count / a.n:.0f}" for count in a.within) + " %",
    "BHS": lambda a: a.bhs,
    "IEEE 1708": lambda a: a.ieee_1708,
    "ISO criterion 1": lambda a: _VERDICT[a.iso_criterion_1],
    "ISO criterion 2": lambda a: _VERDICT[a.iso_criterion_2],
}


def grade_table(result: Validation) -> tuple[list[str], list[list[str]]]:
    """Headings and rows."""
    columns = {}
    for side, score in result.scores.items():
        columns[side.upper()] = score
        if side in result.baselines:
            columns[f"{side.upper()} baseline"] = result.baselines[side]
    rows = [[name, *map(show, columns.values())] for name, show in _ROWS.items()]
    if (share := result.category_agreement) is not None:
        rows.append(["same AHA category", f"{share:.0%}", *[""] * (len(columns) - 1)])
    return ["mmHg", *columns], rows
