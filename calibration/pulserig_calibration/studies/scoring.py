"""A study's tests as the input of a fit or a validation."""

from collections.abc import Sequence
from dataclasses import replace

from pulserig import InputError
from pulserig.toolkit import mean_pressure
from pulserig_calibration.points import Point
from pulserig_calibration.records import Record, study_records
from pulserig_calibration.studies.rows import Row, is_valid, numbers_of
from pulserig_calibration.validation import Validation, validate

_PULSES_AGREE = (
    "HR: a study marks a test invalid if its heart rate is far from its reference's, so the "
    "largest errors are not in this score."
)


def training_tests(tests: Sequence[Row], method: str) -> dict[str, list[Point]]:
    """By subject and in time order, with the references as the targets."""
    found: dict[str, list[Point]] = {}
    of_method = (test for test in tests if test["method"] == method)
    for test in sorted(of_method, key=lambda test: (test.time, test.id or 0)):
        own = found.setdefault(test["subject"], [])
        if is_valid(test) and test["ref_sbp"] and test["ref_dbp"]:
            point = numbers_of(test)
            sbp, dbp = point["ref_sbp"], point["ref_dbp"]
            own.append(point | {"sbp": sbp, "dbp": dbp, "map": mean_pressure(sbp, dbp)})
    return found


def validate_study(tests: Sequence[Row]) -> dict[str, Validation | InputError]:
    """By method, or why that method cannot be scored."""
    results: dict[str, Validation | InputError] = {}
    records = study_records(tests)
    for method in dict.fromkeys(test["method"] for test in tests if test["method"]):
        try:
            results[method] = validate_tests([r for r in records if r["method"] == method])
        except InputError as error:
            results[method] = error
    return results


def validate_tests(records: Sequence[Record]) -> Validation:
    """Of one method in a study."""
    result = validate(records)
    if "hr" not in result.scores:
        return result
    return replace(result, statements=[_PULSES_AGREE, *result.statements])
