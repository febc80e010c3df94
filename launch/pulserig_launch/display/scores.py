"""Show a validation, a comparison or a repeatability as tables, sentences, JSON and plots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pulserig.system.saving import write_over
from pulserig_calibration import Agreement
from pulserig_calibration.stats.agreement import Interval
from pulserig_calibration.stats.cross_validation import Candidate
from pulserig_calibration.stats.model_selection import SIGNIFICANCE, PressureComparison
from pulserig_calibration.stats.uncertainty import (
    UncertaintySettings,
    intervals_of,
    simulated_errors,
)
from pulserig_calibration.stats.validation import Validation
from pulserig_calibration.tables.columns import PRESSURES, UNITS
from pulserig_launch.display.plots import image_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pulserig_calibration.stats.repeatability import Change, Repeatability
    from pulserig_launch.display.plots import Draw


Rows = dict[str, Callable[[Agreement], str]]
"""For each row of a table of scores, the function that formats its cell."""


def _interval_text(interval: Interval) -> str:
    return "{:+.1f} to {:+.1f}".format(*interval)


_VERDICT = {True: "pass", False: "fail", None: "needs subjects"}
_FIGURES: Rows = {
    "pairs": lambda a: str(a.n),
    "mean error": lambda a: f"{a.mean_error:+.2f}",
    "  its 95 % interval": lambda a: _interval_text(a.limits.mean_95) if a.limits else "",
    "SD": lambda a: f"{a.sd:.2f}",
    "MAE": lambda a: f"{a.mae:.2f}",
    "RMSE": lambda a: f"{a.rmse:.2f}",
    "worst": lambda a: f"{a.worst:.2f}",
    "r": lambda a: "" if a.r is None else f"{a.r:.3f}",
    "limits of agreement": lambda a: _interval_text(a.limits_of_agreement),
    "  for repeated tests": lambda a: (
        _interval_text((a.limits.low, a.limits.high)) if a.limits and a.limits.repeated else ""
    ),
    "  the lower's 95 % interval": lambda a: _interval_text(a.limits.low_95) if a.limits else "",
    "  the upper's 95 % interval": lambda a: _interval_text(a.limits.high_95) if a.limits else "",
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
    """Return the headings and rows of a validation's table. Only pressures are graded."""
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


HEADINGS = ("feature", "r", "95 % interval", "p", "p adjusted", "best model", "weights", "MAE")
"""The headings of the table that `feature_rows` fills."""

_MAX_ROWS = 15


def _feature_name(candidate: Candidate) -> str:
    return "+".join(candidate.features)


def candidate_lines(
    finding: PressureComparison, command: str | None
) -> Iterator[dict[str, object]]:
    """Yield a JSON object for each candidate. The best one's also has the verdict and `command`."""
    common = {
        "baseline_mae": finding.baseline_mae,
        "n": len(finding.trial.y),
        "left_out": "subjects" if finding.trial.pooled else "tests",
        "nested_mae": finding.nested_mae,
        "nested_p": finding.nested_p,
    }
    best_only = {
        "best": True,
        "beats_baseline": finding.beats_baseline,
        "verdict": finding.verdict,
        "learning_curve": [asdict(step) for step in finding.learning_curve],
        "command": command,
    }
    for candidate, mae in finding.cv_mae.items():
        found = finding.correlations.get(_feature_name(candidate))
        yield {
            "feature": _feature_name(candidate),
            "model": candidate.model,
            "weights": candidate.weights,
            "penalty": candidate.penalty,
            **(asdict(found) if found else dict.fromkeys(("r", "p", "r_95"))),
            "p_adjusted": finding.adjusted(found.p) if found else None,
            "cv_mae": mae,
            **common,
            **(best_only if candidate == finding.best else {"best": False}),
        }


def feature_rows(finding: PressureComparison) -> Iterator[list[str]]:
    """Yield a table row for each feature with its best candidate, and then one for the baseline."""
    bests: dict[str, Candidate] = {}
    for candidate in finding.cv_mae:
        bests.setdefault(_feature_name(candidate), candidate)
    for name, best in [*bests.items()][:_MAX_ROWS]:
        figures = [""] * 4
        if found := finding.correlations.get(name):
            interval = "{:+.3f} to {:+.3f}".format(*found.r_95)
            p_values = (f"{p:.2g}" for p in (found.p, finding.adjusted(found.p)))
            figures = [f"{found.r:+.4f}", interval, *p_values]
        yield [best.label, *figures, best.form, best.weights, f"{finding.cv_mae[best]:.2f}"]
    if len(bests) > _MAX_ROWS:
        yield [f"({len(bests) - _MAX_ROWS} more with --json)"]
    yield ["baseline", *[""] * 4, "the mean", "", f"{finding.baseline_mae:.2f}"]


def statements(target: str, finding: PressureComparison, command: str | None) -> Iterator[str]:
    """Yield the sentences that explain one pressure's comparison and give its verdict."""
    trial = finding.trial
    tests, subjects = len(trial.y), len({*trial.subjects})
    if trial.pooled:
        yield (
            f"Subjects are left out: one model serves all {subjects}, with {tests} tests, and the "
            "baseline is the other subjects' mean."
        )
    elif subjects > 1:
        yield (
            f"Tests are left out: each of {subjects} subjects has its own model and baseline, from "
            f"its other tests ({tests} in all). r is within subjects."
        )
    else:
        yield f"Tests are left out: the model and the baseline come from the others of the {tests}."
    found = finding.correlations.values()
    if not any(each and finding.adjusted(each.p) < SIGNIFICANCE for each in found):
        yield (
            f"No correlation here has p < {SIGNIFICANCE}, adjusted for {finding.comparisons} tries."
        )
    yield (
        f"The best of {len(finding.cv_mae)} candidates is flattered by being picked, so the choice "
        "is scored by nested cross-validation."
    )
    yield f"{target.upper()}: {finding.verdict}"
    if command and finding.beats_baseline:
        yield f"To use it: {command}"


_MAX_FEATURES = 12
_ROW_INCHES = 2.6
_BINS = 120
_TITLES = {"single": "one reading", "difference": "difference of two"}


def save_plot(draw: "Draw", title: str, path: Path, rows: int = 3) -> Path:
    """Draw a plot with `rows` rows, save it over any earlier file, and return its path.

    A path without a suffix gets `.png`.
    """
    target = path if path.suffix else path.with_suffix(".png")
    write_over(target, image_of(draw, title, target, height=1 + _ROW_INCHES * rows))
    return target


def draw_comparison(findings: Mapping[str, PressureComparison], figure: "Figure") -> None:
    """Plot each pressure's strongest correlations beside its learning curve."""
    grid = figure.subplots(len(findings), 2, squeeze=False)
    for (left, right), (title, finding) in zip(grid, findings.items(), strict=True):
        _draw_correlations(left, finding)
        left.set_title(title, fontsize=10, loc="left")
        _draw_learning(right, finding)


def _draw_correlations(axes: "Axes", finding: PressureComparison) -> None:
    known = [(name, found) for name, found in finding.correlations.items() if found]
    strongest = sorted(known, key=lambda pair: -abs(pair[1].r))[:_MAX_FEATURES]
    for row, (_, found) in enumerate(strongest):
        axes.plot(found.r_95, (row, row), color="C0")
        axes.plot(found.r, row, "o", color="C0")
    axes.axvline(0, color="0.6", linewidth=1)
    axes.set_yticks(range(len(strongest)), [name for name, _ in strongest], fontsize=8)
    axes.set(xlim=(-1, 1), ylim=(len(strongest), -1), xlabel="r, with its 95 % interval")


def _draw_learning(axes: "Axes", finding: PressureComparison) -> None:
    steps, best = finding.learning_curve, finding.best
    counts, baselines = [step.tests for step in steps], [step.baseline_mae for step in steps]
    axes.plot(counts, [step.mae for step in steps], "o-", label=f"{best.label}, {best.form}")
    axes.plot(counts, baselines, "x--", color="0.4", label="baseline")
    # A curve through very few tests can err without bound, and would flatten the rest.
    top = min(1.2 * axes.get_ylim()[1], 3 * max(baselines))
    axes.set(xlabel="calibration tests", ylabel="MAE on the rest (mmHg)", ylim=(0, top or None))
    axes.locator_params("x", integer=True)
    verdict = "beats" if finding.beats_baseline else "is not shown to beat"
    axes.set_title(f"the whole choice {verdict} the baseline", fontsize=10, loc="left")
    axes.legend(fontsize=8)


def draw_repeatability(
    results: Sequence["Repeatability"],
    expected: Mapping[str, Mapping[str, Interval]],
    figure: "Figure",
) -> None:
    """Draw a Bland-Altman plot of each result and quantity, over its `expected` intervals."""
    names = [name for name in UNITS if any(name in result.changes for result in results)]
    grid = figure.subplots(len(results), len(names), squeeze=False, sharey="col")
    for row, result in zip(grid, results, strict=True):
        for axes, name in zip(row, names, strict=True):
            if change := result.changes.get(name):
                _draw_change(axes, change, expected.get(name, {}))
                axes.set(xlabel=f"mean {name.upper()} ({UNITS[name]})")
            else:
                axes.set_axis_off()
        row[0].set_ylabel("run 2 minus run 1")
        row[0].set_title(result.label, fontsize=10, loc="left")
    drawn = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in grid.flat)
    entries = {label: handle for pairs in drawn for handle, label in pairs}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, fontsize=8)


def _draw_change(axes: "Axes", change: "Change", expected: Mapping[str, Interval]) -> None:
    axes.use_sticky_edges = False
    for percent, shade in ((95, "0.92"), (68, "0.82")):
        if interval := expected.get(f"difference_{percent}"):
            axes.axhspan(*interval, color=shade, label=f"simulated {percent} %")
    axes.plot(change.means, change.differences, "o")
    axes.axhline(change.mean, color="C1", label="mean")
    for limit in (change.limits.low, change.limits.high) if change.limits else ():
        axes.axhline(limit, color="C1", linestyle="--", label="limits of agreement")


def draw_uncertainty(settings: UncertaintySettings, figure: "Figure") -> None:
    """Plot histograms of the simulated errors of a reading by stethoscope."""
    grid = figure.subplots(5, 2, sharex=True)
    for column, (side, errors) in zip(grid.T, simulated_errors(settings), strict=True):
        intervals, reach = (
            intervals_of(errors),
            float(np.quantile(abs(errors["difference"]), 0.999)),
        )
        for axes, (name, draws) in zip(column, errors.items(), strict=True):
            counts, edges = np.histogram(draws, _BINS + 1, (-reach, reach))
            low, high = intervals[f"{name}_95"]
            axes.axvspan(low, high, color="0.9")
            axes.stairs(counts, edges, fill=True, zorder=2)
            title = _TITLES.get(name, f"its part: {name.replace('_', ' ')}")
            axes.set_title(
                f"{side.upper()}, {title}; 95 % in {low:+.1f} to {high:+.1f}", fontsize=9
            )
            axes.set_yticks([])
        column[-1].set_xlabel("error (mmHg)")
