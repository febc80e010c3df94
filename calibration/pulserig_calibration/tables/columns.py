"""The columns of a table of tests: a study's own, and each quantity with its reference."""

from dataclasses import replace
from itertools import product

from pulserig import Array, InputError
from pulserig.files.table import Column, Role, Table
from pulserig.toolkit import mean_pressure
from pulserig_calibration.tables.points import TARGETS, Point, pressures

SIDES = ("sbp", "dbp")
PRESSURES = (*SIDES, "map")
UNITS = {**dict.fromkeys(PRESSURES, "mmHg"), "hr": "bpm", "spo2": "%"}
REFERENCE_WORDS = ("ref", "reference", "true")
PLAUSIBLE_BPM = (15, 300)

FIELDS = (
    *("id", "valid", "comment", "time", "subject", "method", "ref_sbp", "ref_dbp", "ref_hr"),
    *("sbp", "dbp", "map", "hr", "quality", "duration_s", "reason", "warnings", "fitted_on"),
    *("trim", "exclude", "correction"),
    *("simulated", "recording", "study_format", "utc_offset", "provenance"),
)
"""The standard columns of a study's table, in the order in which a new table has them."""

_ROLES = {
    role.name: role
    for role in (*TARGETS, Role("hr", ("heart_rate", "pulse", "pulse_rate")), Role("spo2"))
}
_PLAUSIBLE = {"hr": PLAUSIBLE_BPM, "spo2": (20, 100)}


def measured_role(quantity: str) -> Role:
    """Return the role that finds a quantity's measured column, not its reference or baseline."""
    return replace(_ROLES[quantity], avoid=(*REFERENCE_WORDS, "baseline"))


def reference_role(quantity: str) -> Role:
    """Return the role that finds a quantity's reference column, such as `ref_sbp` or `sbp_true`."""
    role = _ROLES[quantity]
    pairs = product(REFERENCE_WORDS, (role.name, *role.aliases))
    spellings = tuple("_".join(words) for pair in pairs for words in (pair, pair[::-1]))
    return Role(f"ref_{quantity}", spellings, role.unit)


def with_reference_map(test: Point) -> Point:
    """Return the test with `ref_map` computed from `ref_sbp` and `ref_dbp`, unless it has one."""
    if "ref_sbp" in test and "ref_dbp" in test:
        return {"ref_map": mean_pressure(test["ref_sbp"], test["ref_dbp"])} | test
    return test


def values_of(table: Table, quantity: str, column: Column) -> Array:
    """Return a column's values of `quantity`. Raise InputError if one is implausible."""
    if quantity in PRESSURES:
        return pressures(table, column)
    values, (low, high) = table.values(column), _PLAUSIBLE[quantity]
    if (implausible := (values < low) | (values > high)).any():
        raise InputError(
            f"{table.path}, line {table.lines[int(implausible.argmax())]}: column {column} has "
            f"{values[implausible][0]:g}, which is outside {low} to {high} {UNITS[quantity]}. "
            "Correct it, or empty the cell."
        )
    return values
