"""What the tests allow to be compared, and whether tests or subjects are left out."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pulserig import Array, InputError
from pulserig_calibration.bp.fit import MODELS as CURVES
from pulserig_calibration.bp.fit import weights_of
from pulserig_calibration.bp.table import TARGETS
from pulserig_calibration.comparison.material import features_of, one_for_each_reference
from pulserig_calibration.comparison.trial import Trial
from pulserig_calibration.correlations import varies_within
from pulserig_calibration.fitting import check_model
from pulserig_calibration.limits import Groups, numbered
from pulserig_calibration.points import Point, column_of
from pulserig_calibration.records import Record
from pulserig_calibration.ridge import RIDGE

# The first wins a tie.
MODELS = ("linear", *(model for model in CURVES if model not in ("linear", "waveform")))

_LEAST_TESTS = 5  # nesting leaves two out, and a quadratic needs three
_LEAST_SUBJECTS = 3  # likewise
_MOST_NAMED = 8


@dataclass(frozen=True)
class Scope:
    pooled: bool = False
    features: Sequence[str] = ()
    """Names or patterns. Without any, all are compared, and likewise the models."""
    models: Sequence[str] = ()

    def __post_init__(self) -> None:
        for model in self.models:
            check_model(model, MODELS)


def plan(records: Sequence[Record], scope: Scope) -> tuple[dict[str, Trial], list[str]]:
    """A trial for each target that allows one, and notes on what was left aside."""
    tests, trials, notes, problems = one_for_each_reference(records), {}, [], []
    if len(tests) < len(records):
        notes.append(
            f"Tests that share a reference reading are averaged: {len(records)} count as "
            f"{len(tests)}."
        )
    names = features_of(tests, scope.features)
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
    tests: Sequence[Record], target: str, names: Sequence[str], scope: Scope, notes: list[str]
) -> Trial:
    tests, pooled = _design(tests, notes, pooled=scope.pooled)
    points, subjects = [test.numbers for test in tests], numbered([t["subject"] for t in tests])
    fitted_together = 0 * subjects if pooled else subjects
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
    if patchy := [name for name, x in features.items() if np.isnan(x).any()]:
        notes.append(f"Where a test lacks {_listed(patchy)}, the mean stands in.")
    return Trial(features, y, subjects, _weightings(points), models, pooled)


def _design(
    tests: Sequence[Record], notes: list[str], *, pooled: bool
) -> tuple[Sequence[Record], bool]:
    """Each subject gets a model of its own, if most tests are of subjects with enough for one."""
    counts = Counter(test["subject"] for test in tests)
    enough = [test for test in tests if counts[test["subject"]] >= _LEAST_TESTS]
    can_pool = len(counts) >= _LEAST_SUBJECTS and len(tests) >= _LEAST_TESTS
    if can_pool and (pooled or 2 * len(enough) < len(tests)):
        if not pooled:
            notes.append(f"Most subjects have under {_LEAST_TESTS} tests, so they are pooled.")
        return tests, True
    if pooled or not enough:
        alone = "" if pooled else f" of one subject, or {_LEAST_TESTS}"
        named = len(counts.keys() - {""})
        raise InputError(
            f"too few points: there are {len(tests)} test(s) with references of their own, of "
            f"{named} named subject(s). It needs {_LEAST_TESTS}{alone} of {_LEAST_SUBJECTS} "
            "subjects."
        )
    if few := [subject for subject, count in counts.items() if count < _LEAST_TESTS]:
        notes.append(f"Not used, with under {_LEAST_TESTS} tests: the subjects {_listed(few)}.")
    return enough, False


def _can_explain(x: Array, groups: Groups) -> bool:
    present = np.isfinite(x)
    return bool(2 * present.sum() >= len(x)) and varies_within(x[present], groups[present])


def _weightings(points: Sequence[Point]) -> dict[str, Array]:
    found = {"none": np.ones(len(points))}
    for scheme in ("difference", "inverse"):
        with suppress(InputError):  # not every test has both heart rates
            if (weights := weights_of(points, scheme)) is not None and np.ptp(weights):
                found[scheme] = weights
    return found


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
