"""The points of a calibration: rows of named numbers."""

from collections.abc import Mapping, Sequence

import numpy as np

from pulserig import Array, InputError
from pulserig.files.table import Column, Role, Table

Point = dict[str, float]


def column_of(points: Sequence[Point], name: str) -> Array:
    return np.array([point.get(name, np.nan) for point in points], float)


def tidy(raw: float) -> float:
    """Short enough to read, and whole for a 24-bit count as for a few microvolts."""
    return float(f"{raw:.8g}")


def points_of(table: Table, columns: Mapping[str, Array], needed: Sequence[str]) -> list[Point]:
    """The rows that have every `needed` value. The rest are noted."""
    whole = np.isfinite([columns[name] for name in needed]).all(axis=0)
    if not whole.all():
        line = table.lines[int(whole.argmin())]
        table.notes.append(f"skipped {(~whole).sum()} row(s) without a value, first line {line}")
    return [
        {name: float(values[row]) for name, values in columns.items() if np.isfinite(values[row])}
        for row in np.flatnonzero(whole)
    ]


def pair_of(table: Table, x: Role, y: Role, chosen: Mapping[str, str]) -> tuple[Column, Column]:
    """If only one of two columns is named, the other role has the other."""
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
