"""Score tests against their references, and a calibrated model against its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pulserig import InputError
from pulserig_calibration.stats.agreement import IEEE_SUBJECTS, ISO_SUBJECTS, Agreement, agreement
from pulserig_calibration.stats.fitting import beats_baseline
from pulserig_calibration.tables.columns import PRESSURES, SIDES, UNITS
from pulserig_calibration.tables.points import Point, column_of, with_reference_map
from pulserig_calibration.tables.records import Record, simulation_note
from pulserig_nodes import categorize


@dataclass(frozen=True)
class Validation:
    """The agreement of a set of tests with their references."""

    tests: Sequence[Point]
    """The tests that were scored, with `sbp` and `ref_sbp`, `hr` and `ref_hr`, and so on."""
    scores: dict[str, Agreement]
    """The agreement of each quantity, by its name."""
    baselines: dict[str, Agreement]
    """The agreement that always predicting the calibration's mean would have."""
    subjects: int | None
    """The number of named subjects, or None if no test names one."""
    category_agreement: float | None
    """The share of tests in the same blood-pressure category as their reference."""
    statements: list[str] = field(default_factory=list)
    """The notes and verdicts to show with the scores."""


def validate(records: Sequence[Record], notes: Sequence[str] = ()) -> Validation:
    """Score each quantity that has references, and add `notes` to the statements.

    A test that its calibration was fitted on is not scored.
    """
    records = [record for record in records if _has_a_pair(record.numbers)]
    held_out = [record for record in records if record["fitted_on"] != "yes"]
    statements = [*_left_out_note(len(records) - len(held_out)), *notes]
    tests = [with_reference_map(record.numbers) for record in held_out]
    owners = np.array([record["subject"] for record in held_out])
    scores, baselines, lone = {}, {}, []
    for name in UNITS:
        measured, reference = column_of(tests, name), column_of(tests, f"ref_{name}")
        paired = np.isfinite(measured + reference)
        if paired.sum() == 1:
            lone.append(name.upper())
        elif paired.any():
            subjects = list(owners[paired])
            scores[name] = agreement(measured[paired], reference[paired], subjects)
            if np.isfinite(baseline_values := column_of(tests, f"baseline_{name}")[paired]).all():
                baselines[name] = agreement(baseline_values, reference[paired], subjects)
                statements.append(_against_baseline(name, scores[name], baselines[name]))
    too_few = f"too few points: there is 1 pair of {', '.join(lone)}, and an SD needs 2."
    if not scores:
        problem = too_few if lone else "no test has both a result and a reference."
        raise InputError(" ".join([problem, *statements]))
    if lone:
        statements.append(f"Not scored, {too_few}")
    statements += simulation_note(held_out)
    if "map" in scores and any("ref_map" not in record.numbers for record in held_out):
        statements.append("MAP: a reference without one is taken as (SBP + 2 DBP) / 3.")
    count = len({*owners} - {""}) or None
    if scores.keys() & PRESSURES:
        statements += _subjects_note(count, len(tests))
    return Validation(tests, scores, baselines, count, _same_category(tests), statements)


def _has_a_pair(test: Point) -> bool:
    names = with_reference_map(test).keys()
    return any({name, f"ref_{name}"} <= names for name in UNITS)


def _against_baseline(name: str, score: Agreement, baseline: Agreement) -> str:
    beats = "beats" if beats_baseline(score.mae, baseline.mae) else "does not beat"
    return (
        f"{name.upper()}: the model {beats} the baseline, its calibration's mean "
        f"(MAE {score.mae:.2f} against {baseline.mae:.2f})."
    )


def _subjects_note(count: int | None, tests: int) -> list[str]:
    """Return a note if the subjects are too few for the standards, or are not named."""
    if (at_most := count or tests) < ISO_SUBJECTS:
        ieee = f", and IEEE 1708 needs {IEEE_SUBJECTS}" if at_most < IEEE_SUBJECTS else ""
        return [
            f"Too few subjects for the standards: {'' if count else 'at most '}{at_most}, where "
            f"ISO 81060-2 and BHS need {ISO_SUBJECTS}{ieee}. The grades describe the numbers only."
        ]
    return [] if count else [f"No subjects are named; ISO 81060-2 and BHS need {ISO_SUBJECTS}."]


def _left_out_note(count: int) -> list[str]:
    return [f"{count} test(s) that the model was fitted on are not scored."] if count else []


def _same_category(tests: Sequence[Point]) -> float | None:
    """Return the share of tests in their reference's category, or None if none can be compared."""
    rows = np.array([column_of(tests, name) for name in (*SIDES, "ref_sbp", "ref_dbp")]).T
    whole = rows[np.isfinite(rows).all(axis=1)].tolist()
    same = [categorize(sbp, dbp) == categorize(*reference) for sbp, dbp, *reference in whole]
    return sum(same) / len(same) if same else None
