"""The report of a study."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pulserig_calibration.points import column_of
from pulserig_calibration.studies.rows import Row, is_valid, numbers_of
from pulserig_calibration.studies.scoring import validate_study
from pulserig_calibration.studies.study import Study
from pulserig_calibration.validation import SIDES, Validation
from pulserig_launch.grades import grade_table
from pulserig_launch.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_LEGEND = 10


def study_report(study: Study) -> Page:
    tests, page = study.read(), Page(f"Study {study.folder.resolve().name}")
    valid, subjects = [t for t in tests if is_valid(t)], {t["subject"] for t in tests}
    page.paragraph(
        f"{len(tests)} test(s) of {len(subjects)} subject(s), {len(valid)} valid.", "quiet"
    )
    for warning in study.warnings:
        page.paragraph(warning, "notice")
    for method, result in validate_study(tests).items():
        page.heading(method)
        if isinstance(result, Validation):
            for statement in result.statements:
                page.paragraph(statement, "notice")
            page.table(*grade_table(result))
            page.figure(partial(_draw_agreement, result), "Bland-Altman and scatter plots")
        else:
            page.paragraph(f"Not scored: {result}", "notice")
        own = [test for test in valid if test["method"] == method]
        if any(test["sbp"] or test["ref_sbp"] for test in own):
            page.figure(
                partial(_draw_day, own),
                "By time of day: measured (dots) and reference (crosses)",
                4,
            )
    page.heading("Rejected tests")
    names = ("id", "time", "subject", "method")
    rejected = (
        [*(test[name] for name in names), test.reasons or "marked invalid", test["comment"]]
        for test in tests
        if not is_valid(test)
    )
    page.table((*names, "reason", "comment"), rejected)
    page.heading("Valid tests")
    columns = (*names, "sbp", "dbp", "ref_sbp", "ref_dbp", "hr", "fitted_on", "comment")
    page.table(columns, ([test[name] for name in columns] for test in valid))
    return page


def _draw_agreement(result: Validation, figure: "Figure") -> None:
    grid = figure.subplots(len(result.scores), 2, squeeze=False)
    for (errors, scatter), (side, score) in zip(grid, result.scores.items(), strict=True):
        measured, truth = column_of(result.tests, side), column_of(result.tests, f"ref_{side}")
        name = side.upper()
        errors.plot((measured + truth) / 2, measured - truth, "o")
        errors.axhline(score.mean_error, color="C1", label=f"mean {score.mean_error:+.1f}")
        low, high = score.limits_of_agreement
        errors.axhline(low, color="C1", linestyle="--", label=f"limits {low:+.1f}, {high:+.1f}")
        errors.axhline(high, color="C1", linestyle="--")
        errors.set(xlabel=f"mean {name} (mmHg)", ylabel="measured minus reference")
        errors.margins(y=0.3)
        errors.legend(loc="upper right", ncols=2, fontsize=8)
        scatter.plot(truth, measured, "o", label="measured")
        if side in result.baselines:
            scatter.plot(
                truth,
                column_of(result.tests, f"baseline_{side}"),
                "x",
                color="0.5",
                label="baseline",
            )
        scatter.axline((float(np.nanmean(truth)),) * 2, slope=1, color="0.7", linewidth=1)
        scatter.set(xlabel=f"reference {name} (mmHg)", ylabel=f"{name} (mmHg)")
        scatter.legend(fontsize=8)


def _draw_day(tests: list[Row], figure: "Figure") -> None:
    subjects = sorted({test["subject"] for test in tests})
    for axes, side in zip(figure.subplots(1, 2), SIDES, strict=True):
        for number, subject in enumerate(subjects):
            own = [test for test in tests if test["subject"] == subject]
            times, points = [test.time for test in own], [*map(numbers_of, own)]
            hours, colour = [t.hour + t.minute / 60 for t in times], f"C{number % 10}"
            axes.plot(hours, column_of(points, side), "o", color=colour, label=f" {subject}")
            axes.plot(hours, column_of(points, f"ref_{side}"), "x", color=colour)
        axes.set(
            xlabel="hour", ylabel=f"{side.upper()} (mmHg)", xlim=(0, 24), xticks=range(0, 25, 3)
        )
        if len(subjects) <= _MOST_IN_LEGEND:
            axes.legend(fontsize=8)
