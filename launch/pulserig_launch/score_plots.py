"""The plots of `study compare`, `study repeatability` and `uncertainty`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pulserig.system.saving import write_over
from pulserig_calibration.limits import Interval
from pulserig_calibration.quantities import UNITS
from pulserig_calibration.uncertainty import UncertaintySettings, intervals_of, simulated_errors
from pulserig_launch.plots import image_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pulserig_calibration.comparison.findings import Finding
    from pulserig_calibration.repeatability import Change, Repeatability
    from pulserig_launch.plots import Draw

_MOST_FEATURES = 12
_ROW_INCHES = 2.6
_BINS = 120
_TITLES = {"single": "one reading", "difference": "difference of two"}


def save_plot(draw: "Draw", title: str, path: Path, rows: int = 3) -> Path:
    """It replaces an earlier one of its name."""
    target = path if path.suffix else path.with_suffix(".png")
    write_over(target, image_of(draw, title, target, height=1 + _ROW_INCHES * rows))
    return target


def draw_comparison(findings: Mapping[str, "Finding"], figure: "Figure") -> None:
    grid = figure.subplots(len(findings), 2, squeeze=False)
    for (left, right), (title, finding) in zip(grid, findings.items(), strict=True):
        _draw_correlations(left, finding)
        left.set_title(title, fontsize=10, loc="left")
        _draw_learning(right, finding)


def _draw_correlations(axes: "Axes", finding: "Finding") -> None:
    known = [(name, found) for name, found in finding.correlations.items() if found]
    strongest = sorted(known, key=lambda pair: -abs(pair[1].r))[:_MOST_FEATURES]
    for row, (_, found) in enumerate(strongest):
        axes.plot(found.r_95, (row, row), color="C0")
        axes.plot(found.r, row, "o", color="C0")
    axes.axvline(0, color="0.6", linewidth=1)
    axes.set_yticks(range(len(strongest)), [name for name, _ in strongest], fontsize=8)
    axes.set(xlim=(-1, 1), ylim=(len(strongest), -1), xlabel="r, with its 95 % interval")


def _draw_learning(axes: "Axes", finding: "Finding") -> None:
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
