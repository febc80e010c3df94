"""Find the columns of a plain table, and read its rows as points, which are named numbers."""

from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import product

import numpy as np

from pulserig import Array, InputError
from pulserig.files.table import Column, Role, Table, check_roles
from pulserig.toolkit import mean_pressure
from pulserig_calibration.tables import cells
from pulserig_calibration.tables.columns import (
    COLUMNS,
    PRESSURES,
    REFERENCE_WORDS,
    SIDES,
    UNITS,
    find_headings,
    is_reference,
)

Point = dict[str, float]

_FEATURE_WORDS = ("time", "amplitude", "ratio", "derivative")
SUBJECT = Role("subject", COLUMNS["subject"].aliases)
TARGETS = tuple(
    Role(name, COLUMNS[name].aliases, UNITS[name], avoid=_FEATURE_WORDS if name in SIDES else ())
    for name in PRESSURES
)

_PRESSURE_WORDS = {word for role in TARGETS for word in (role.name, *role.aliases)}
_ALL = "*"
_FEATURE = Role("feature")
_BOOKKEEPING = ("id", "test", "time", "date", "ref_hr", "dhr")


def measured_role(quantity: str) -> Role:
    """Return the role that finds a quantity's measured column, not its reference or baseline."""
    unit = UNITS[quantity] if quantity in PRESSURES else None
    return Role(quantity, COLUMNS[quantity].aliases, unit, avoid=(*REFERENCE_WORDS, "baseline"))


def reference_role(quantity: str) -> Role:
    """Return the role that finds a quantity's reference column, such as `ref_sbp` or `sbp_true`."""
    role = measured_role(quantity)
    pairs = product(REFERENCE_WORDS, (role.name, *role.aliases))
    spellings = tuple("_".join(words) for pair in pairs for words in (pair, pair[::-1]))
    return Role(f"ref_{quantity}", spellings, role.unit)


def found_columns(
    table: Table, chosen: Mapping[str, str], roles: Iterable[Role] = (SUBJECT,)
) -> dict[str, Column]:
    """Return the column of each role that the table has, by the role's name."""
    return {role.name: column for role in roles if (column := find_column(table, role, chosen))}


def find_column(table: Table, role: Role, chosen: Mapping[str, str]) -> Column | None:
    """Return the column for `role`, or None. Raise InputError if several fit equally well.

    A quantity that `Table.find` does not find may have any heading that the schema knows.
    """
    column, quantity = table.find(role, chosen), role.name.removeprefix("ref_")
    if column or quantity not in UNITS:
        return column
    free = [c for c in table.unclaimed(chosen) if {*role.avoid}.isdisjoint(c.words)]
    english = [c for c in free if _PRESSURE_WORDS.intersection(c.words)]
    if quantity in PRESSURES and (english or chosen.keys() & PRESSURES):
        free = english  # beside `sbp`, `pad` is a feature and not the French for diastolic
    if role.name != quantity:
        free = [c for c in free if is_reference(c.name)]
    headings = {at: c.name for at, c in enumerate(free) if {*_FEATURE_WORDS}.isdisjoint(c.words)}
    in_phrases = [role.name] if quantity in PRESSURES else []
    positions = find_headings(headings, [role.name], in_phrases).get(role.name, [])
    if len(positions) > 1:
        raise table.ask_for(role, f"several columns could be {role.name}")
    return free[positions[0]] if positions else None


def values_of(table: Table, quantity: str, column: Column) -> Array:
    """Return a column's values in the unit of `quantity`. Raise InputError for one out of range.

    A cell may state its own unit, as in `16 kPa`.
    """
    spec = COLUMNS[quantity]
    low, high = spec.plausible or (-np.inf, np.inf)
    unit = measured_role(quantity).unit
    values = table.values(column, unit).copy()
    # A heading without a unit takes the one that the file names elsewhere, unless no value fits it.
    if not column.unit and table.unit_of(column, unit) and np.nanmin(values) > high:
        table.notes.append(f"column {column} states no unit and was read as {unit}")
        values = table.values(column).copy()
    for row, cell in enumerate(column.cells):
        if isinstance(cell, str) and (found := cells.quantity(cell)) and found[1]:
            values[row] = cells.number(cell, quantity)
    if (implausible := (values < low) | (values > high)).any():
        what = "blood pressure" if quantity in PRESSURES else spec.meaning.lower()
        raise InputError(
            f"{table.path}, line {table.lines[int(implausible.argmax())]}: column {column} has "
            f"{values[implausible][0]:g} {spec.unit}, which is no {what}: it is outside {low} to "
            f"{high}. Correct it, or empty the cell."
        )
    return values


def with_reference_map(test: Point) -> Point:
    """Return the test with `ref_map` computed from `ref_sbp` and `ref_dbp`, unless it has one."""
    if "ref_sbp" in test and "ref_dbp" in test:
        return {"ref_map": mean_pressure(test["ref_sbp"], test["ref_dbp"])} | test
    return test


def column_of(points: Sequence[Point], name: str) -> Array:
    """Return the value `name` of each point, with NaN where a point lacks it."""
    return np.array([point.get(name, np.nan) for point in points], float)


def tidy(raw: float) -> float:
    """Round to 8 significant digits, which keeps a 24-bit count or a few microvolts intact."""
    return float(f"{raw:.8g}")


def points_of(table: Table, columns: Mapping[str, Array], needed: Sequence[str]) -> list[Point]:
    """Return a point for each row that has all the `needed` values, and note the skipped rows."""
    complete = np.isfinite([columns[name] for name in needed]).all(axis=0)
    if not complete.all():
        line = table.lines[int(complete.argmin())]
        table.notes.append(f"skipped {(~complete).sum()} row(s) without a value, first line {line}")
    return [
        {name: float(values[row]) for name, values in columns.items() if np.isfinite(values[row])}
        for row in np.flatnonzero(complete)
    ]


def pair_of(table: Table, x: Role, y: Role, chosen: Mapping[str, str]) -> tuple[Column, Column]:
    """Find the columns for the roles `x` and `y`.

    If only one is found and just one other column is numeric, that one takes the other role.
    """
    if not table.lines:
        raise InputError(f"{table.path} holds signals. Give a table with a row for each point.")
    second = table.find(y, chosen)
    first = table.find(x, {**chosen, **({y.name: str(second.number)} if second else {})})
    others = [c for c in table.columns if c.is_numeric and c not in (first, second)]
    if len(others) == 1 and (first or second):
        first, second = first or others[0], second or others[0]
    if not (first and second):
        missing = y if first else x
        raise table.ask_for(missing, f"no column is named {missing.name}")
    return first, second


def read_tests(
    table: Table,
    chosen: Mapping[str, str],
    usual: Mapping[str, str] | None = None,
    *,
    several: bool = False,
) -> tuple[dict[str, list[Point]], dict[str, str]]:
    """Return each subject's tests, and the name of the feature to fit each target pressure on.

    `chosen` holds the user's `--column` options. `usual` gives each target's default feature, which
    is used if the table has it. With `several`, every feature is `*`, for a model that chooses its
    own.
    """
    check_roles(chosen, (*TARGETS, _FEATURE, SUBJECT))
    targets = found_columns(table, chosen, TARGETS)
    if not targets or not table.lines:
        raise table.ask_for(TARGETS[0], "no column is named sbp, dbp or map")
    subject = table.find(SUBJECT, chosen)
    others = numeric_columns(table, (subject, *targets.values()))
    known = {target: name for target, name in (usual or {}).items() if name in others}
    fallback = next(iter(known.values()), None)
    features = {
        target: _ALL if several else _feature(table, others, chosen, known.get(target, fallback))
        for target in targets
    }
    needed = [name for name in features.values() if name != _ALL]
    columns = {name: column.numbers for name, column in others.items()}
    columns |= {name: values_of(table, name, column) for name, column in targets.items()}
    columns |= {name: table.values(others[name]) for name in needed}
    columns["row"] = np.arange(float(len(table.lines)))
    subjects = table.labels(subject) if subject else [""] * len(table.lines)
    tests: dict[str, list[Point]] = {}
    for point in points_of(table, columns, [*targets, *needed]):
        tests.setdefault(subjects[int(point.pop("row"))], []).append(point)
    return tests or {"": []}, features


def numeric_columns(table: Table, besides: Container[Column | None] = ()) -> dict[str, Column]:
    """Return the numeric columns other than `besides`, by their names without units."""
    return {
        column.name_without_unit or f"column{column.number}": column
        for column in table.columns
        if column.is_numeric and column not in besides
    }


def _feature(
    table: Table, others: Mapping[str, Column], chosen: Mapping[str, str], usual: str | None
) -> str:
    """Return the feature's name: the user's choice, else `usual`, else the only candidate."""
    bookkeeping = (*_BOOKKEEPING, "hr") if "ref_hr" in others else _BOOKKEEPING
    names = [name for name in others if name not in bookkeeping]
    if named := table.find(_FEATURE, chosen):
        names = [name for name, column in others.items() if column is named]
    elif usual:
        return usual
    if len(names) != 1:
        problem = f"{'several columns' if names else 'no column'} could be the feature"
        raise table.ask_for(_FEATURE, problem)
    return names[0]
