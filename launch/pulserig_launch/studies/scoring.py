"""Validate a study's tests against their references."""

from collections.abc import Sequence
from dataclasses import replace

from pulserig import InputError
from pulserig_calibration.stats.validation import Validation, validate
from pulserig_calibration.tables.records import Record
from pulserig_launch.studies.model import Row, study_records

_PULSES_AGREE = (
    "HR: a study marks a test invalid if its heart rate is far from its reference's, so the "
    "largest errors are not in this score."
)


def validate_study(tests: Sequence[Row]) -> dict[str, Validation | InputError]:
    """Return each method's validation, or the error that says why it cannot be scored."""
    results: dict[str, Validation | InputError] = {}
    records = study_records(tests)
    for method in dict.fromkeys(test["method"] for test in tests if test["method"]):
        try:
            results[method] = validate_tests([r for r in records if r["method"] == method])
        except InputError as error:
            results[method] = error
    return results


def validate_tests(records: Sequence[Record]) -> Validation:
    """Validate one method's tests from a study, with a caveat if the heart rate is scored."""
    result = validate(records)
    if "hr" not in result.scores:
        return result
    return replace(result, statements=[_PULSES_AGREE, *result.statements])
