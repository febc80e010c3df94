"""A study's tests as the input of a fit or a validation."""

from collections.abc import Sequence

from pulserig import InputError
from pulserig.toolkit import mean_pressure
from pulserig_calibration.points import Point
from pulserig_calibration.studies.rows import Row, is_valid, numbers_of
from pulserig_calibration.validation import SIDES, Validation, left_out_note, validate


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
    for method in dict.fromkeys(test["method"] for test in tests if test["method"]):
        own = [t for t in tests if t["method"] == method and is_valid(t)]
        own = [t for t in own if any(t[side] and t[f"ref_{side}"] for side in SIDES)]
        fresh = [test for test in own if test["fitted_on"] != "yes"]
        notes = left_out_note(len(own) - len(fresh))
        if any(test["simulated"] == "yes" for test in fresh):
            notes.append("It holds simulated tests, which say nothing about people.")
        try:
            results[method] = validate(
                [*map(numbers_of, fresh)], [t["subject"] for t in fresh], notes
            )
        except InputError as error:
            results[method] = error
    return results
