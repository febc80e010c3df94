"""Tests as records, the one form that statistics take from both studies and plain tables."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np

from pulserig import Array, Calibration, InputError
from pulserig.errors import suggest
from pulserig.files.table import Column, Role, Table, check_roles
from pulserig.units import conversion
from pulserig_calibration.tables.cells import quantity, truth
from pulserig_calibration.tables.columns import PRESSURES, REFERENCE_WORDS, SIDES, UNITS
from pulserig_calibration.tables.datetimes import (
    ambiguity_message,
    is_time_of_day,
    join_date_and_time,
    parse_iso,
    parse_time_column,
)
from pulserig_calibration.tables.points import (
    SUBJECT,
    TARGETS,
    Point,
    find_column,
    found_columns,
    measured_role,
    numeric_columns,
    reference_role,
    values_of,
)
from pulserig_nodes.methods.fusion.analysis import METHOD as FUSION

_NOT_PARTS = (*REFERENCE_WORDS, "baseline", "value")
_FEATURE = Role("feature")
_DIGITS = 6

_Key = TypeVar("_Key", bound=Hashable)


class TimeProblem(NamedTuple):
    """Why a test's time is unknown or uncertain."""

    message: str
    month_first: datetime | None = None
    """The time if the month comes first, for an ambiguous date. It is None for unreadable times."""
    lacks_date: bool = False
    """Whether the table gives only times of day."""


@dataclass(frozen=True)
class Record:
    """One test. `record[column]` is the text of a cell, or "" if there is no such column."""

    numbers: Point
    cells: Mapping[str, str]
    """The text of each cell, by its column's name in lower case."""
    time: datetime | None = None
    """When it was taken, with the day first if that is ambiguous. Call `check_times` before use."""
    time_problem: TimeProblem | None = None

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def is_valid(self) -> bool:
        """Whether the test counts. A row of a plain table does unless it is marked invalid."""
        return truth(self["valid"]) is not False

    @property
    def parts(self) -> dict[str, Point]:
        """The pressures that each part of a fusion gave, by the part's name."""
        found: dict[str, Point] = {}
        for name, value in self.numbers.items():
            part, _, side = name.rpartition("_")
            if (
                self["method"].startswith(FUSION)
                and side in SIDES
                and part not in ("", *_NOT_PARTS)
            ):
                found.setdefault(part.replace("_", "-"), {})[side] = value
        return found


def table_records(
    table: Table, values: Mapping[str, Array], labels: Mapping[str, Column]
) -> list[Record]:
    """Return a record for each row of a plain table, leaving out those marked invalid.

    `values` gives the records' numbers, an array for each name. Each column in `labels` must be
    filled in every row, or in none.
    """
    if not table.lines:
        raise InputError(f"{table.path} holds signals. Give a table with a row for each test.")
    texts = {column.name_without_unit: _texts(column) for column in table.columns}
    texts |= {column.name.strip().lower(): _texts(column) for column in table.columns}
    texts |= {name: table.labels(column) for name, column in labels.items()}
    valid = {}
    for row in range(len(table.lines)):
        point = {name: float(v[row]) for name, v in values.items() if np.isfinite(v[row])}
        record = Record(point, {name: column[row] for name, column in texts.items()})
        if record.is_valid:
            valid[row] = record
    if invalid := len(table.lines) - len(valid):
        table.notes.append(f"left out {invalid} row(s) that are marked invalid")
    return _with_times(table, valid)


def check_times(records: Sequence[Record], gap: timedelta, *, needs_dates: bool = True) -> None:
    """Raise InputError unless the times show which tests are within `gap`, and in which order.

    An ambiguous date is accepted if it makes no difference to any two tests of one subject.
    Without `needs_dates`, a table that gives only times of day is accepted as having no times.
    """
    problems = [record.time_problem for record in records if record.time_problem]
    problems = [problem for problem in problems if needs_dates or not problem.lacks_date]
    if unreadable := [problem for problem in problems if not problem.month_first]:
        raise InputError(unreadable[0].message)
    if not problems:
        return
    for own in grouped(records, lambda record: record["subject"]).values():
        for a, b in combinations(own, 2):
            if (problem := a.time_problem or b.time_problem) and _order_matters(a, b, gap):
                raise InputError(problem.message)


def with_parts(records: Sequence[Record]) -> list[Record]:
    """Return the records, followed by a record for each part of each fusion among them.

    A part's method is named as in `fusion/korotkoff`.
    """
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
    """Group the records by their cells in `columns`. Raise InputError for an unknown column."""
    names = [column.strip().lower() for column in columns]
    known = {name for record in records for name in record.cells}
    for name in names:
        if records and name not in known:
            raise InputError(f"--by: there is no column '{name}'. {suggest(name, known)}")
    return grouped(records, lambda record: tuple(record[name] for name in names))


def grouped(records: Iterable[Record], key: Callable[[Record], _Key]) -> dict[_Key, list[Record]]:
    """Group the records by `key`, keeping their order."""
    groups: dict[_Key, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return groups


def simulation_note(records: Iterable[Record]) -> list[str]:
    """Return a note for the user if any of the tests is simulated, and otherwise none."""
    simulated = any(truth(record["simulated"]) for record in records)
    return ["It holds simulated tests, which say nothing about people."] if simulated else []


def _texts(column: Column) -> list[str]:
    return [cell.strip() if isinstance(cell, str) else f"{cell:g}" for cell in column.cells]


def _with_times(table: Table, records: Mapping[int, Record]) -> list[Record]:
    """Return the records, which are keyed by row, with the times in the column `time`.

    A problem is stored and not raised, since many commands never use the time.
    """
    texts = {row: _time_text(record) for row, record in records.items() if record["time"]}
    if _are_numbers([*texts.values()]):
        return [*records.values()]
    places = {row: f"{table.path}, line {table.lines[row]}" for row in texts}
    if texts and all(map(is_time_of_day, texts.values())):
        first = min(texts)
        message = f"{places[first]}: '{texts[first]}' has no date. Add a column `date` or `visit`."
        undated = TimeProblem(message, lacks_date=True)
        return [r if r["visit"] else replace(r, time_problem=undated) for r in records.values()]
    try:
        times = parse_time_column({places[row]: text for row, text in texts.items()})
    except InputError as error:
        return [replace(r, time_problem=TimeProblem(str(error))) for r in records.values()]
    timed = dict(records)
    for row, place in places.items():
        time, month_first = times[place][0], times[place][-1]
        timed[row] = replace(records[row], time=time)
        if month_first != time:
            problem = TimeProblem(ambiguity_message(place, texts[row]), month_first)
            timed[row] = replace(timed[row], time_problem=problem)
    return [*timed.values()]


def _time_text(record: Record) -> str:
    """Return the `time` cell, joined with the `date` cell if it is only a time of day."""
    date, time = record["date"], record["time"]
    return join_date_and_time(date, time) if date and is_time_of_day(time) else time


def _are_numbers(texts: Sequence[str]) -> bool:
    """Return whether most of the texts are plain numbers or durations, and so not dates."""

    def is_number(text: str) -> bool:
        if len(text) == len("20251225") and parse_iso(text):
            return False
        found = quantity(text)
        return text == "nan" or bool(found and (not found[1] or conversion(found[1], "s")))

    return sum(map(is_number, texts)) > len(texts) / 2


def _order_matters(a: Record, b: Record, gap: timedelta) -> bool:
    """Return whether swapping day and month changes if two tests are close, or which is first."""
    if not (a.time and b.time):
        return False
    a_swapped = (a.time_problem.month_first if a.time_problem else None) or a.time
    b_swapped = (b.time_problem.month_first if b.time_problem else None) or b.time
    is_close = abs(b.time - a.time) <= gap
    if is_close != (abs(b_swapped - a_swapped) <= gap):
        return True
    is_one_visit = is_close or bool(a["visit"] and a["visit"] == b["visit"])
    return is_one_visit and (a.time < b.time) != (a_swapped < b_swapped)


def read_pairs(table: Table, chosen: Mapping[str, str]) -> list[Record]:
    """Read a table of measurements and their references, for validation.

    Any quantity may be left out, but a systolic or diastolic pressure needs its reference.
    """
    roles = {name: _roles_of(name) for name in UNITS}
    check_roles(chosen, [SUBJECT, *(role for own in roles.values() for role in own)])
    values: dict[str, Array] = {}
    for name in UNITS:
        required = name in SIDES or bool({name, f"ref_{name}"} & {*chosen})
        derivable = name == "map" and {"ref_sbp", "ref_dbp"} <= {*values}
        try:
            values |= _pair_of(table, chosen, name, required=required, derivable=derivable)
        except InputError as error:
            if required:
                raise
            table.notes.append(f"{name} is not scored: {error}")
    if not values:
        raise table.ask_for(roles["sbp"][0], "no column is named sbp")
    if not (complete := np.isfinite([*values.values()]).all(axis=0)).all():
        line = table.lines[int(complete.argmin())]
        table.notes.append(f"{(~complete).sum()} row(s) lack a value, first line {line}")
    return table_records(table, values, found_columns(table, chosen))


def _roles_of(name: str) -> tuple[Role, Role, Role]:
    """Return the roles of a quantity's measurement, its reference and its baseline."""
    measured = measured_role(name)
    return measured, reference_role(name), Role(f"baseline_{name}", (), measured.unit)


def _pair_of(
    table: Table, chosen: Mapping[str, str], name: str, *, required: bool, derivable: bool
) -> dict[str, Array]:
    """Return a quantity's measured, reference and baseline values, or none if it has no pair.

    `derivable` says that its reference can be computed from the other references.
    """
    measured, reference, _ = roles = _roles_of(name)
    if not (required or derivable or find_column(table, reference, chosen)):
        return {}
    found = found_columns(table, chosen, roles)
    if not required:
        found = {role: column for role, column in found.items() if column.holds_numbers}
    needed = [measured] if derivable else [measured, reference]
    missing = [role for role in needed if role.name not in found]
    if required and len(missing) == 1:
        raise table.ask_for(missing[0], f"no column is named {missing[0].name}")
    return {} if missing else {role: values_of(table, name, c) for role, c in found.items()}


def read_with_model(
    table: Table, chosen: Mapping[str, str], model: Calibration
) -> tuple[list[Record], list[str]]:
    """Apply a calibration to a table's tests, and return them with notes for the user.

    The table is laid out like one to fit on, so its `sbp`, `dbp` and `map` are the references. If
    it has tests of the calibration's own subject, only those are returned.
    """
    curves = {target: curve for target, curve in model.curves.items() if target in PRESSURES}
    if not curves:
        raise InputError("the calibration has no curve for sbp, dbp or map.")
    check_roles(chosen, (*TARGETS, _FEATURE, SUBJECT))
    targets, labels = found_columns(table, chosen, TARGETS), found_columns(table, chosen)
    columns = numeric_columns(table) | targets
    needed = list(dict.fromkeys(name for curve in curves.values() for name in curve.features))
    if named := chosen.get("feature"):
        if len(needed) > 1:
            raise InputError(
                "--column feature names one column, but the calibration needs "
                f"{' and '.join(needed)}."
            )
        columns[needed[0]] = table.lookup(named)
    scored = [target for target in curves if target in targets] or [*curves]
    if missing := [name for name in (*scored, *needed) if name not in columns]:
        raise InputError(
            f"{table.path} has no column '{missing[0]}', which the calibration needs. "
            "Name it with --column."
        )
    values = {name: table.values(columns[name]) for name in needed}
    values |= {target: values_of(table, target, targets[target]) for target in scored}
    records = table_records(table, values, labels)
    own = [record for record in records if model.subject and record["subject"] == model.subject]
    is_foreign = model.subject and not own and any(record["subject"] for record in records)
    notes = [f"The model is {model.subject}'s, and none of these tests are."] if is_foreign else []
    return _with_predictions(own or records, model, scored, [*values]), notes


def _with_predictions(
    records: list[Record], model: Calibration, targets: list[str], names: list[str]
) -> list[Record]:
    """Return the records with the model's predictions, marking those that it was fitted on."""

    def fingerprint(point: Point) -> tuple[float, ...]:
        return tuple(round(point.get(name, 0), _DIGITS) for name in names)

    seen, predicted = {fingerprint(point) for point in model.points}, []
    for record in records:
        numbers = {}
        for target in targets:
            curve = model.curves[target]
            numbers[target] = float(curve(curve.feature_in(record.numbers)))
            numbers[f"ref_{target}"] = record.numbers.get(target, np.nan)
            numbers[f"baseline_{target}"] = curve.mean or np.nan
        cells = {
            **record.cells,
            "fitted_on": "yes" if fingerprint(record.numbers) in seen else "no",
        }
        predicted.append(replace(record, numbers=numbers, cells=cells))
    return predicted
