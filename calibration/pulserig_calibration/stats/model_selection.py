"""Compare features and models on a table of tests, and test whether the best beats chance."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from statistics import fmean

import numpy as np
import scipy

from pulserig import Array, InputError
from pulserig.files.table import Column, Table, check_roles
from pulserig.system.progress import tracked
from pulserig_calibration.bp.features import features_among
from pulserig_calibration.bp.fit import MODELS as CURVES
from pulserig_calibration.bp.fit import weights_of
from pulserig_calibration.stats.agreement import (
    Correlation,
    Groups,
    across_subjects,
    group_numbers,
    varies_within,
    within_subjects,
)
from pulserig_calibration.stats.cross_validation import Candidate, Trial
from pulserig_calibration.stats.fitting import RIDGE, beats_baseline, check_model
from pulserig_calibration.tables.columns import SIDES
from pulserig_calibration.tables.points import (
    SUBJECT,
    TARGETS,
    Point,
    column_of,
    find_column,
    found_columns,
    numeric_columns,
    reference_role,
    values_of,
    with_reference_map,
)
from pulserig_calibration.tables.records import (
    Record,
    check_times,
    grouped,
    table_records,
)

_ONE_READING = timedelta(minutes=30)  # a reference serves tests up to 15 minutes either side


def _feature_names(records: Sequence[Record], patterns: Sequence[str]) -> list[str]:
    """Return the names of the features to compare.

    The pressures from the parts of a fusion are readings too, so they do not count.
    """
    parts = {part.replace("-", "_") for record in records for part in record.parts}
    names = features_among((record.numbers for record in records), patterns)
    return [name for name in names if name not in {f"{p}_{s}" for p in parts for s in SIDES}]


def referenced(records: Sequence[Record]) -> list[Record]:
    """Return the tests that have a reference, with the reference's mean pressure added."""
    found = (record for record in records if record.numbers.keys() & {"ref_sbp", "ref_dbp"})
    return [replace(record, numbers=with_reference_map(record.numbers)) for record in found]


def _merge_shared_references(records: Sequence[Record]) -> list[Record]:
    """Average each subject's consecutive tests that share a reference reading.

    Otherwise a fit would be trained on the very reference that it is then scored on.
    """
    merged: list[Record] = []
    for own in grouped(records, lambda record: record["subject"]).values():
        runs: list[list[Record]] = []
        for record in own:
            if runs and _share_a_reference(runs[-1][0], record):
                runs[-1].append(record)
            else:
                runs.append([record])
        merged += map(_mean, runs)
    return merged


def _share_a_reference(a: Record, b: Record) -> bool:
    same = all(a.numbers.get(k) == b.numbers.get(k) for k in ("ref_sbp", "ref_dbp", "ref_map"))
    same_pulse = a.numbers.get("ref_hr") == b.numbers.get("ref_hr")
    if same and same_pulse and a.numbers != b.numbers:
        check_times([a, b], _ONE_READING, needs_dates=False)
    close = bool(a.time and b.time and abs(b.time - a.time) <= _ONE_READING)
    return same and same_pulse and (close or a.numbers == b.numbers)


def _mean(records: Sequence[Record]) -> Record:
    names = dict.fromkeys(name for record in records for name in record.numbers)
    means = {name: fmean(r.numbers[name] for r in records if name in r.numbers) for name in names}
    return replace(records[0], numbers=means)


def read_features(
    table: Table, chosen: Mapping[str, str]
) -> tuple[list[Record], dict[str, Column]]:
    """Read a table's tests, and return them with the column of each target's reference.

    If the table has no `ref_` columns, then `sbp`, `dbp` and `map` are the references.
    """
    check_roles(chosen, (*TARGETS, SUBJECT))
    references = {
        role.name: column
        for role in TARGETS
        if role.name not in chosen
        if (column := find_column(table, reference_role(role.name), chosen))
    }
    named = [role for role in TARGETS if role.name in chosen or not references]
    references |= found_columns(table, chosen, named)
    if not references:
        raise table.ask_for(TARGETS[0], "no column is named sbp, dbp, map or ref_sbp")
    labels = found_columns(table, chosen)
    others = numeric_columns(table, (*references.values(), *labels.values()))
    values = {name: table.values(column) for name, column in others.items()}
    values |= {f"ref_{name}": values_of(table, name, c) for name, c in references.items()}
    return table_records(table, values, labels), references


SIGNIFICANCE = 0.01
"""The significance level for all of a method's pressures together.

It is strict because a study is compared many times.
"""

_CURVE_POINTS = 12
_MIN_TO_FIT = 3


@dataclass(frozen=True)
class LearningPoint:
    """One point of a learning curve, with its errors in mmHg."""

    tests: int
    """The number of tests that each model was fitted on."""
    n: int
    """The number of tests that were scored."""
    mae: float
    baseline_mae: float


@dataclass(frozen=True)
class PressureComparison:
    """The result of comparing all candidates for one pressure. Errors are in mmHg."""

    trial: Trial
    correlations: Mapping[str, Correlation | None]
    """Each feature's correlation with the reference."""
    cv_mae: Mapping[Candidate, float]
    """Each candidate's cross-validated mean absolute error, with the best first."""
    baseline_mae: float
    nested_mae: float
    """The error of choosing the best candidate, by nested cross-validation."""
    nested_p: float
    """The p-value of the nested error's gain on the baseline, adjusted for all pressures."""
    learning_curve: list[LearningPoint]
    comparisons: int
    """How many correlations were tried, for all the pressures."""

    @property
    def best(self) -> Candidate:
        return next(iter(self.cv_mae))

    @property
    def beats_baseline(self) -> bool:
        """Whether the gain on the baseline is both significant and large enough to be useful."""
        return self.nested_p < SIGNIFICANCE and beats_baseline(self.nested_mae, self.baseline_mae)

    def adjusted(self, p: float) -> float:
        """Adjust a correlation's p-value for the number of comparisons, by Bonferroni's rule."""
        return min(p * self.comparisons, 1.0)

    @property
    def verdict(self) -> str:
        """A sentence that says whether choosing the best candidate beats the baseline."""
        figures = f"MAE {self.nested_mae:.2f} against {self.baseline_mae:.2f} mmHg"
        if self.beats_baseline:
            return (
                f"choosing the best candidate beats the baseline ({figures}, "
                f"p = {self.nested_p:.2g})."
            )
        if self.nested_mae < self.baseline_mae:
            return (
                f"nothing is shown to beat the baseline. The whole choice errs less ({figures}), "
                f"but these tests cannot rule out chance (p = {self.nested_p:.2g})."
            )
        return f"nothing beats the baseline. The whole choice errs no less ({figures})."


def compare(trials: Mapping[str, Trial]) -> dict[str, PressureComparison]:
    """Cross-validate each pressure's trial, and return the results by pressure."""
    comparisons = sum(len(trial.features) for trial in trials.values())
    each = tracked(trials.items(), "comparing", len(trials))
    return {target: _compare_pressure(trial, len(trials), comparisons) for target, trial in each}


def _compare_pressure(trial: Trial, targets: int, comparisons: int) -> PressureComparison:
    errors = trial.errors()
    maes = errors.left_out.mean(axis=1)
    ranked = {errors.candidates[n]: float(maes[n]) for n in maes.round(9).argsort(kind="stable")}
    gains = errors.baseline - errors.nested
    if trial.pooled:  # a subject's tests succeed or fail together
        gains = np.bincount(trial.subjects, gains) / np.bincount(trial.subjects)
    return PressureComparison(
        trial=trial,
        correlations={name: _correlation(trial, x) for name, x in trial.features.items()},
        cv_mae=ranked,
        baseline_mae=float(errors.baseline.mean()),
        nested_mae=float(errors.nested.mean()),
        nested_p=min(targets * _p_value(gains), 1.0),
        learning_curve=_learning_curve(trial, next(iter(ranked))),
        comparisons=comparisons,
    )


def _correlation(trial: Trial, x: Array) -> Correlation | None:
    correlate, present = across_subjects if trial.pooled else within_subjects, np.isfinite(x)
    return correlate(x[present], trial.y[present], trial.subjects[present])


def _p_value(gains: Array) -> float:
    """Return the p-value of a one-sided t-test that the mean gain is above zero."""
    if not (spread := gains.std(ddof=1)):
        return 1.0
    t = gains.mean() / spread * math.sqrt(len(gains))
    return float(scipy.special.stdtr(len(gains) - 1, -t))


def _learning_curve(trial: Trial, candidate: Candidate) -> list[LearningPoint]:
    """Fit on more and more of the first tests or subjects, and score each fit on the rest."""
    ranks = trial.ranks
    most = int(ranks.max()) - int(ranks.max()) // 5  # a fifth is always left to score on
    sizes = np.unique(np.geomspace(min(_MIN_TO_FIT, most), most, _CURVE_POINTS).round())
    seen = ranks < sizes[:, None]
    counts = seen.sum(axis=1) if trial.pooled else sizes
    return [
        LearningPoint(
            int(count), int(rest.sum()), float(own[rest].mean()), float(baseline[rest].mean())
        )
        for count, rest, own, baseline in zip(
            counts, ~seen, *trial.errors_after(seen, candidate), strict=True
        )
    ]


MODELS = ("linear", *(model for model in CURVES if model not in ("linear", "waveform")))
"""The models that can be compared. In a tie the earlier one wins."""

_MIN_TESTS = 5  # nesting leaves two out, and a quadratic needs three
_MIN_SUBJECTS = 3  # nesting leaves two out, and one must remain to fit
_MAX_NAMES = 8


@dataclass(frozen=True)
class ComparisonScope:
    """The user's choice of what to compare."""

    pooled: bool = False
    """Whether to fit one model to all subjects, even if each has enough tests for its own."""
    features: Sequence[str] = ()
    """The names or patterns of the features to compare. If empty, all are compared."""
    models: Sequence[str] = ()
    """The models to compare. If empty, all are compared."""

    def __post_init__(self) -> None:
        for model in self.models:
            check_model(model, MODELS)


def plan(records: Sequence[Record], scope: ComparisonScope) -> tuple[dict[str, Trial], list[str]]:
    """Return a trial for each pressure that can be compared, and notes on what was left out."""
    tests, trials, notes, problems = _merge_shared_references(records), {}, [], []
    if len(tests) < len(records):
        notes.append(
            f"Tests that share a reference reading are averaged: {len(records)} count as "
            f"{len(tests)}."
        )
    names = _feature_names(tests, scope.features)
    for target in (role.name for role in TARGETS):
        if own := [test for test in tests if f"ref_{target}" in test.numbers]:
            try:
                trials[target] = _trial(own, target, names, scope, notes)
            except InputError as error:
                problems.append((target, str(error)))
    if not trials:
        raise InputError(problems[0][1] if problems else "no valid test has a reference.")
    notes += [f"{target.upper()} is not compared: {why}" for target, why in problems]
    return trials, list(dict.fromkeys(notes))


def _trial(
    tests: Sequence[Record],
    target: str,
    names: Sequence[str],
    scope: ComparisonScope,
    notes: list[str],
) -> Trial:
    """Build one pressure's trial, and add to `notes` what it leaves out."""
    tests, pooled = _choose_design(tests, notes, pooled=scope.pooled)
    points, subjects = (
        [test.numbers for test in tests],
        group_numbers([t["subject"] for t in tests]),
    )
    fitted_together = np.zeros_like(subjects) if pooled else subjects
    if not varies_within(y := column_of(points, f"ref_{target}"), fitted_together):
        raise InputError("the reference never changes, so there is nothing to explain.")
    columns = {name: column_of(points, name) for name in names}
    features = {name: x for name, x in columns.items() if _can_explain(x, fitted_together)}
    models = [model for model in MODELS if model in (scope.models or MODELS)]
    if not features:
        raise InputError("no column of numbers is a feature that varies from test to test.")
    if len(features) == 1 and models == [RIDGE]:
        raise InputError("the model ridge needs two features that vary. Choose another.")
    if unused := [name for name in names if name not in features]:
        notes.append(f"Not used, as constant or mostly empty: {_listed(unused)}.")
    if incomplete := [name for name, x in features.items() if np.isnan(x).any()]:
        notes.append(f"Where a test lacks {_listed(incomplete)}, the mean stands in.")
    return Trial(features, y, subjects, _weightings(points), models, pooled)


def _choose_design(
    tests: Sequence[Record], notes: list[str], *, pooled: bool
) -> tuple[Sequence[Record], bool]:
    """Return the tests to use, and whether to pool the subjects.

    Unless `pooled` is asked for, each subject gets its own model if most tests are of subjects with
    enough tests for one.
    """
    counts = Counter(test["subject"] for test in tests)
    enough = [test for test in tests if counts[test["subject"]] >= _MIN_TESTS]
    can_pool = len(counts) >= _MIN_SUBJECTS and len(tests) >= _MIN_TESTS
    if can_pool and (pooled or 2 * len(enough) < len(tests)):
        if not pooled:
            notes.append(f"Most subjects have under {_MIN_TESTS} tests, so they are pooled.")
        return tests, True
    if pooled or not enough:
        alone = "" if pooled else f" of one subject, or {_MIN_TESTS}"
        named = len(counts.keys() - {""})
        raise InputError(
            f"too few points: there are {len(tests)} test(s) with references of their own, of "
            f"{named} named subject(s). It needs {_MIN_TESTS}{alone} of {_MIN_SUBJECTS} "
            "subjects."
        )
    if few := [subject for subject, count in counts.items() if count < _MIN_TESTS]:
        notes.append(f"Not used, with under {_MIN_TESTS} tests: the subjects {_listed(few)}.")
    return enough, False


def _can_explain(x: Array, groups: Groups) -> bool:
    """Return whether at least half of the tests have the feature, and it varies in a group."""
    present = np.isfinite(x)
    return bool(2 * present.sum() >= len(x)) and varies_within(x[present], groups[present])


def _weightings(points: Sequence[Point]) -> dict[str, Array]:
    """Return the tests' weights under each scheme that the data allows and that has an effect."""
    found = {"none": np.ones(len(points))}
    for scheme in ("difference", "inverse"):
        with suppress(InputError):  # not every test has both heart rates
            if (weights := weights_of(points, scheme)) is not None and np.ptp(weights):
                found[scheme] = weights
    return found


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more
