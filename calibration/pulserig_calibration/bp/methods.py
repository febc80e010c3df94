"""Read a method's calibration recipe, and select the tests of a study that it can use."""

from collections.abc import Sequence
from dataclasses import replace

from pulserig import InputError, Method, Recipe
from pulserig.registry import METHODS
from pulserig.toolkit import mean_pressure
from pulserig_calibration.tables.points import Point
from pulserig_calibration.tables.records import Record


def recipe_of(method: type[Method]) -> Recipe:
    """Return the method's recipe with its `kind` filled in, or raise an InputError without one."""
    if not ((recipe := method.recipe) and (recipe.features or recipe.averaged)):
        raise InputError(
            f"the method {method.name} takes no calibration: it has no `recipe` that names a "
            'feature. For one of your own, write `recipe = Recipe(features={"sbp": "FEATURE"})`.'
        )
    return replace(recipe, kind=recipe.kind or method.name)


def sole_method(tests: Sequence[Record], *, pooled: bool) -> type[Method] | None:
    """Return the tests' one method that has a recipe, or None unless there is exactly one.

    Methods whose recipe suits `pooled` are preferred. Only installed methods are loaded, because a
    study is data and must not run code.
    """
    installed = {test["method"] for test in tests} & {*METHODS.names()}
    methods = [method for method in map(METHODS.load, sorted(installed)) if method.recipe]
    methods = [m for m in methods if m.recipe and m.recipe.of_a_rig == pooled] or methods
    return methods[0] if len(methods) == 1 else None


def methods_among(tests: Sequence[Record]) -> str:
    """Return the end of an error message that lists the tests' methods and how to choose one."""
    if not (names := sorted({test["method"] for test in tests} - {""})):
        return "no method. Take some with `pulserig launch --study`."
    listed = f"{', '.join(names)}. Name one that takes a calibration with --method."
    if unknown := sorted({*names} - {*METHODS.names()}):
        return f"{listed} For {', '.join(unknown)}, not installed, pass --method FILE.py:Name."
    return listed


def usable_tests(tests: Sequence[Record], method: type[Method]) -> dict[str, list[Point]]:
    """Return each subject's valid tests of this method that have all that its recipe needs.

    A recipe that averages needs the averaged features. Any other needs a reference, which then
    replaces the test's own pressures.
    """
    averaged = recipe_of(method).averaged
    found: dict[str, list[Point]] = {}
    for test in (test for test in tests if test["method"] == method.name):
        subject_tests, point = found.setdefault(test["subject"], []), test.numbers
        if test.is_valid and point.keys() >= {*(averaged or ("ref_sbp", "ref_dbp"))}:
            subject_tests.append(point if averaged else point | _reference_of(point))
    return found


def _reference_of(test: Point) -> Point:
    sbp, dbp = test["ref_sbp"], test["ref_dbp"]
    return {"sbp": sbp, "dbp": dbp, "map": mean_pressure(sbp, dbp)}
