"""Measure repeatability: pair the first two runs of each visit, and take run 2 minus run 1."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from pulserig import Array
from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.stats.agreement import AgreementLimits, Interval, limits_of
from pulserig_calibration.tables.columns import SIDES
from pulserig_calibration.tables.points import (
    SUBJECT,
    Point,
    column_of,
    found_columns,
    measured_role,
    values_of,
)
from pulserig_calibration.tables.records import Record, check_times, grouped, table_records

_REPEATED = (*SIDES, "hr")
_VISIT = Role("visit", ("session",))
_RUN = Role("run", ("trial", "repeat"))
_DIGITS = 9


@dataclass(frozen=True)
class Pair:
    """The first two runs of one visit."""

    subject: str
    first: Point
    second: Point

    @property
    def differences(self) -> Point:
        """Run 2 minus run 1, for each quantity that both runs have."""
        both = (name for name in _REPEATED if name in self.first and name in self.second)
        return {name: round(self.second[name] - self.first[name], _DIGITS) for name in both}


@dataclass(frozen=True)
class Change:
    """The differences in one quantity, with a value for each pair that has it."""

    means: Array
    """The mean of each pair's two runs."""
    differences: Array
    limits: AgreementLimits | None
    """The limits of agreement of the differences, or None if there is only one pair."""

    @property
    def mean(self) -> float:
        return float(self.differences.mean())

    @property
    def sd(self) -> float | None:
        return float(self.differences.std(ddof=1)) if self.limits else None

    def within(self, interval: Interval) -> int:
        """Count the differences that lie within `interval`."""
        low, high = interval
        return int(((low <= self.differences) & (self.differences <= high)).sum())


@dataclass(frozen=True)
class Repeatability:
    """The pairs and their differences, for one method and one direction of the cuff's sweep."""

    method: str
    direction: str
    pairs: list[Pair]
    unpaired: int
    """The number of tests that were alone in their visit, or came after its second."""
    changes: dict[str, Change]

    @property
    def label(self) -> str:
        """The method and the direction, for a heading."""
        return ", ".join(filter(None, (self.method, self.direction)))


def repeatability(records: Sequence[Record], gap: timedelta) -> list[Repeatability]:
    """Pair the tests of each method and direction that gave a pressure.

    Tests that name no visit share one if they are at most `gap` apart. A result may have no pairs.
    """
    measured = [record for record in records if record.numbers.keys() & SIDES]
    check_times(measured, gap)
    results = []
    for (method, direction), own in grouped(
        measured, lambda r: (r["method"], r["direction"])
    ).items():
        pairs = [
            Pair(v[0]["subject"], v[0].numbers, v[1].numbers) for v in _visits(own, gap) if v[1:]
        ]
        changes = {name: change for name in _REPEATED if (change := _change(pairs, name))}
        results.append(Repeatability(method, direction, pairs, len(own) - 2 * len(pairs), changes))
    return results


def _visits(records: Sequence[Record], gap: timedelta) -> list[list[Record]]:
    """Group the tests into visits, by the column `visit` or else by closeness in time.

    A recording that holds several of the tests is never joined with another.
    """
    counts = Counter(record["recording"] for record in records)

    def occasion(record: Record) -> tuple[str, ...]:
        recording = record["recording"] if counts[record["recording"]] > 1 else ""
        return record["subject"], record["visit"], "" if record["visit"] else recording

    visits: list[list[Record]] = []
    for own in grouped(records, occasion).values():
        for before, record in zip([None, *own], own, strict=False):
            if before and (record["visit"] or _is_soon_after(before, record, gap)):
                visits[-1].append(record)
            else:
                visits.append([record])
    return visits


def _is_soon_after(before: Record, record: Record, gap: timedelta) -> bool:
    if before.time and record.time:
        return abs(record.time - before.time) <= gap
    return before["date"] == record["date"]


def _change(pairs: Sequence[Pair], name: str) -> Change | None:
    if not (pairs := [pair for pair in pairs if name in pair.differences]):
        return None
    differences = column_of([pair.differences for pair in pairs], name)
    means = column_of([pair.first for pair in pairs], name) + differences / 2
    subjects = [pair.subject for pair in pairs]
    return Change(means, differences, limits_of(differences, subjects) if pairs[1:] else None)


def read_runs(table: Table, chosen: Mapping[str, str]) -> list[Record]:
    """Read a table with a row for each run, or a row for each pair with `sbp_1`, `sbp_2` etc."""
    roles = [measured_role(name) for name in _REPEATED]
    paired = [_of_run(role, run) for role in roles for run in (1, 2)]
    check_roles(chosen, (*roles, *paired, SUBJECT, _VISIT, _RUN))
    wide = found_columns(table, chosen, paired)
    columns = wide or found_columns(table, chosen, roles)
    values = {
        name: values_of(table, name.partition("_")[0], column) for name, column in columns.items()
    }
    if wide:
        return _split(table_records(table, values, found_columns(table, chosen)))
    labels = found_columns(table, chosen, (SUBJECT, _VISIT, _RUN))
    if not values.keys() & SIDES:
        raise table.ask_for(roles[0], "no column is named sbp or dbp")
    if "subject" not in labels:
        raise table.ask_for(SUBJECT, "pairs are made within a subject, and no column names one")
    if run := labels.get("run"):
        values["run"] = table.values(run)
    records = table_records(table, values, labels)
    timed = all(record.time for record in records)
    return sorted(records, key=lambda r: (r.time if timed else 0, r.numbers.get("run", 0)))


def _of_run(role: Role, run: int) -> Role:
    """Return the role of a quantity's column for run 1 or 2, such as `sbp_1`."""
    name = role.name
    return Role(
        f"{name}_{run}", (f"{name}{run}", f"{name}_run{run}", f"run{run}_{name}"), role.unit
    )


def _split(rows: Sequence[Record]) -> list[Record]:
    """Split each row that holds a pair into two records of one visit."""
    return [
        replace(
            row,
            numbers={k.removesuffix(run): v for k, v in row.numbers.items() if k.endswith(run)},
            cells={**row.cells, "visit": str(number), "subject": row["subject"] or str(number)},
            time_problem=None,
        )
        for number, row in enumerate(rows, 1)
        for run in ("_1", "_2")
    ]
