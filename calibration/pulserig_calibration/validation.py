"""Score a table of tests: only those that a model was not fitted on, and beside its baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from pulserig import Calibration, InputError
from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.agreement import IEEE_SUBJECTS, ISO_SUBJECTS, Agreement, agreement
from pulserig_calibration.bp.table import SUBJECT, TARGETS, pressures, read_tests
from pulserig_calibration.points import Point, column_of
from pulserig_nodes import categorize

SIDES = ("sbp", "dbp")

_REFERENCE_WORDS = ("ref", "reference", "true")


@dataclass(frozen=True)
class Validation:
    tests: Sequence[Point]
    """Those that were scored, with `sbp` and `ref_sbp`, or `dbp` and `ref_dbp`, or both."""
    scores: dict[str, Agreement]
    baselines: dict[str, Agreement]
    """Of always answering with the subject's calibration mean."""
    subjects: int | None
    category_agreement: float | None
    statements: list[str] = field(default_factory=list)


def validate(
    tests: Sequence[Point], subjects: Sequence[str] | None, notes: Sequence[str] = ()
) -> Validation:
    scores, baselines, statements = {}, {}, list(notes)
    for side in SIDES:
        measured, truth = column_of(tests, side), column_of(tests, f"ref_{side}")
        paired = np.isfinite(measured + truth)
        if not paired.any():
            continue
        owners = list(np.array(subjects)[paired]) if subjects else None
        scores[side] = agreement(measured[paired], truth[paired], owners)
        if np.isfinite(guess := column_of(tests, f"baseline_{side}")[paired]).all():
            baselines[side] = agreement(guess, truth[paired], owners)
            beats = "beats" if scores[side].mae < baselines[side].mae else "does not beat"
            statements.append(
                f"{side.upper()}: the model {beats} the baseline, the subject's calibration mean "
                f"(MAE {scores[side].mae:.2f} against {baselines[side].mae:.2f})."
            )
    if not scores:
        raise InputError(" ".join(["no test has both a pressure and a reference.", *notes]))
    count = len(set(subjects)) if subjects else None
    if (at_most := count or len(tests)) < ISO_SUBJECTS:
        ieee = f", and IEEE 1708 needs {IEEE_SUBJECTS}" if at_most < IEEE_SUBJECTS else ""
        statements.append(
            f"Too few subjects for the standards: {'' if count else 'at most '}{at_most}, where "
            f"ISO 81060-2 and BHS need {ISO_SUBJECTS}{ieee}. The grades describe the numbers only."
        )
    elif count is None:
        statements.append(f"No subjects are named; ISO 81060-2 and BHS need {ISO_SUBJECTS}.")
    return Validation(tests, scores, baselines, count, _same_category(tests), statements)


def validate_table(table: Table, chosen: Mapping[str, str]) -> Validation:
    """One of the two pressures may be left out."""
    sides = [_roles_of(target) for target in TARGETS[:2]]
    check_roles(chosen, [SUBJECT, *(role for roles in sides for role in roles)])
    found = {r.name: c for roles in sides for r in roles if (c := table.find(r, chosen))}
    for measured, reference, _ in sides:
        missing = [role for role in (measured, reference) if role.name not in found]
        if len(missing) == 1 or not found:
            raise table.ask_for(missing[0], f"no column is named {missing[0].name}")
    columns = {name: pressures(table, column) for name, column in found.items()}
    if not (whole := np.isfinite([*columns.values()]).all(axis=0)).all():
        line = table.lines[int(whole.argmin())]
        table.notes.append(f"{(~whole).sum()} row(s) lack a value, first line {line}")
    tests = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    owners = table.labels(subject) if (subject := table.find(SUBJECT, chosen)) else []
    return validate(tests, owners if any(owners) else None)


def _roles_of(target: Role) -> tuple[Role, Role, Role]:
    """The measurement, its reference and its baseline."""
    pairs = list(product(_REFERENCE_WORDS, (target.name, *target.aliases)))
    spellings = tuple("_".join(words) for pair in pairs for words in (pair, pair[::-1]))
    return (
        replace(target, avoid=(*_REFERENCE_WORDS, "baseline")),
        Role(f"ref_{target.name}", spellings, "mmHg"),
        Role(f"baseline_{target.name}", (), "mmHg"),
    )


def validate_model(table: Table, chosen: Mapping[str, str], model: Calibration) -> Validation:
    """On a table like the one that it was fitted on: there `sbp` and `dbp` are the references."""
    curves = {side: curve for side, curve in model.curves.items() if side in SIDES}
    if not curves:
        raise InputError("the calibration has no curve for sbp or dbp.")
    check_roles(chosen, (*TARGETS[:2], Role("feature"), SUBJECT))
    feature, *others = dict.fromkeys(curve.feature for curve in curves.values())
    if others and "feature" in chosen:
        needed = " and ".join([feature, *others])
        raise InputError(f"--column feature names one column, but the calibration needs {needed}.")
    by_subject, columns = read_tests(table, chosen, {"sbp": feature})
    tests = by_subject.get(model.subject) or [t for tests in by_subject.values() for t in tests]
    if "feature" in chosen:
        tests = [test | {feature: test[next(iter(columns.values()))]} for test in tests]
    names = [name for side, curve in curves.items() for name in (side, curve.feature)]
    if missing := [name for name in names if tests and name not in tests[0]]:
        raise InputError(f"{table.path} has no column '{missing[0]}', which the calibration needs.")
    seen = {tuple(round(point.get(name, 0), 6) for name in names) for point in model.points}
    fresh = [t for t in tests if tuple(round(t.get(name, 0), 6) for name in names) not in seen]
    scored = [
        {
            name: value
            for side, curve in curves.items()
            for name, value in (
                (side, float(curve(test.get(curve.feature, np.nan)))),
                (f"ref_{side}", test.get(side, np.nan)),
                (f"baseline_{side}", curve.mean or np.nan),
            )
        }
        for test in fresh
    ]
    notes = left_out_note(len(tests) - len(fresh))
    if model.subject and model.subject not in by_subject and any(by_subject):
        notes.append(f"The model is {model.subject}'s, and none of these tests are.")
    return validate(scored, None, notes)


def left_out_note(count: int) -> list[str]:
    return [f"{count} test(s) that the model was fitted on are not scored."] if count else []


def _same_category(tests: Sequence[Point]) -> float | None:
    rows = np.array([column_of(tests, name) for name in (*SIDES, "ref_sbp", "ref_dbp")]).T
    whole = rows[np.isfinite(rows).all(axis=1)].tolist()
    same = [categorize(sbp, dbp) == categorize(*reference) for sbp, dbp, *reference in whole]
    return sum(same) / len(same) if same else None
