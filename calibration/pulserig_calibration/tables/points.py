"""Read the points of a calibration, which are rows of named numbers, from a table."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from pulserig import Array, InputError
from pulserig.files.table import Column, Role, Table, check_roles

Point = dict[str, float]

_FEATURE_WORDS = ("time", "amplitude", "ratio", "derivative")
SUBJECT = Role("subject", ("participant", "person"))
TARGETS = (
    Role("sbp", ("systolic", "sys"), "mmHg", avoid=_FEATURE_WORDS),
    Role("dbp", ("diastolic", "dia"), "mmHg", avoid=_FEATURE_WORDS),
    Role("map", (), "mmHg"),
)

_ALL = "*"
_FEATURE = Role("feature")
_BOOKKEEPING = ("id", "test", "time", "date", "ref_hr", "dhr")
_PLAUSIBLE_MMHG = (10, 350)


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
    targets = {role.name: column for role in TARGETS if (column := table.find(role, chosen))}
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
    columns |= {name: pressures(table, column) for name, column in targets.items()}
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


def pressures(table: Table, column: Column) -> Array:
    """Return a column's blood pressures in mmHg. Raise InputError if one is implausible."""
    values = table.values(column, "mmHg")
    if (implausible := (values < _PLAUSIBLE_MMHG[0]) | (values > _PLAUSIBLE_MMHG[1])).any():
        raise InputError(
            f"{table.path}, line {table.lines[int(implausible.argmax())]}: column {column} has "
            f"{values[implausible][0]:g} mmHg, which is no blood pressure. "
            "Correct it, or empty the cell."
        )
    return values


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
