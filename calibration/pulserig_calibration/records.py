"""Valid tests in one shape, whether they come from a study or from a plain table."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeVar

import numpy as np

from pulserig import Array, InputError
from pulserig.errors import suggest
from pulserig.files.table import Column, Role, Table
from pulserig_calibration.bp.table import SUBJECT
from pulserig_calibration.points import Point
from pulserig_calibration.quantities import REFERENCE_WORDS, SIDES
from pulserig_calibration.studies.cells import truth
from pulserig_calibration.studies.rows import Row, is_valid, numbers_of
from pulserig_nodes.methods.fusion.analysis import METHOD as FUSION

_NO_PARTS = (*REFERENCE_WORDS, "baseline", "value")

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Record:
    numbers: Point
    cells: Mapping[str, str]
    """By column, in lower case."""
    time: datetime | None = None

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def parts(self) -> dict[str, Point]:
        """The pressures that each part of a fusion gave."""
        found: dict[str, Point] = {}
        for name, value in self.numbers.items():
            part, _, side = name.rpartition("_")
            if self["method"].startswith(FUSION) and side in SIDES and part not in ("", *_NO_PARTS):
                found.setdefault(part.replace("_", "-"), {})[side] = value
        return found


def study_records(tests: Sequence[Row]) -> list[Record]:
    """In time order."""
    valid = sorted(filter(is_valid, tests), key=lambda test: (test.time, test.id or 0))
    return [
        Record(numbers_of(test), {name.lower(): test[name] for name in test.saved}, test.time)
        for test in valid
    ]


def table_records(
    table: Table, values: Mapping[str, Array], labels: Mapping[str, Column]
) -> list[Record]:
    """In the table's order. Each of `labels` must be filled in every row, or in none."""
    if not table.lines:
        raise InputError(f"{table.path} holds signals. Give a table with a row for each test.")
    texts = {column.name_without_unit: _texts(column) for column in table.columns}
    texts |= {column.name.strip().lower(): _texts(column) for column in table.columns}
    texts |= {name: table.labels(column) for name, column in labels.items()}
    records = []
    for row in range(len(table.lines)):
        point = {name: float(v[row]) for name, v in values.items() if np.isfinite(v[row])}
        cells = {name: column[row] for name, column in texts.items()}
        records.append(Record(point, cells, _moment(cells.get("time", ""))))
    valid = [record for record in records if truth(record["valid"]) is not False]
    if invalid := len(records) - len(valid):
        table.notes.append(f"left out {invalid} row(s) that are marked invalid")
    return valid


def with_parts(records: Sequence[Record]) -> list[Record]:
    """And each part of a fusion as a test of its own, of a method such as `fusion/korotkoff`."""
    parts = [
        replace(
            record,
            numbers={k: v for k, v in record.numbers.items() if k.startswith("ref_")} | sides,
            cells={**record.cells, "method": f"{record['method']}/{part}"},
        )
        for record in records
        for part, sides in record.parts.items()
    ]
    if not parts:
        raise InputError("--parts: no valid test is a fusion, so there are none. Leave it out.")
    return [*records, *parts]


def split_by(
    records: Sequence[Record], columns: Sequence[str]
) -> dict[tuple[str, ...], list[Record]]:
    """By what they say in those columns."""
    names = [column.strip().lower() for column in columns]
    known = {name for record in records for name in record.cells}
    for name in names:
        if records and name not in known:
            raise InputError(f"--by: there is no column '{name}'. {suggest(name, known)}")
    return grouped(records, lambda record: tuple(record[name] for name in names))


def grouped(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    groups: dict[Key, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return groups


def simulation_note(records: Iterable[Record]) -> list[str]:
    simulated = any(truth(record["simulated"]) for record in records)
    return ["It holds simulated tests, which say nothing about people."] if simulated else []


def found_columns(
    table: Table, chosen: Mapping[str, str], roles: Iterable[Role] = (SUBJECT,)
) -> dict[str, Column]:
    return {role.name: column for role in roles if (column := table.find(role, chosen))}


def _texts(column: Column) -> list[str]:
    return [cell.strip() if isinstance(cell, str) else f"{cell:g}" for cell in column.cells]


def _moment(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(text).astimezone()
    return None
