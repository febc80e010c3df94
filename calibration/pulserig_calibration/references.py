"""Reference readings: from a monitor app's export, and which tests each one serves."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError
from pulserig_calibration.sheets import Row, parse_moments, read_sheet
from pulserig_drivers.manual.codec import plausible_reading

_TESTS_FOR_ONE = 2
_HEADINGS = {
    "date": r"(measurement )?date.*",
    "time": r"(measurement )?time",
    "sbp": r"sys(tolic)?\b.*",
    "dbp": r"dia(stolic)?\b.*",
    "hr": r"(pulse|heart rate)\b.*",
}


class Reference(NamedTuple):
    time: datetime
    sbp: float
    dbp: float
    hr: float | None


def read_export(path: Path) -> tuple[list[Reference], list[str]]:
    """An Omron Connect or Withings CSV export, and notes on the rows that were skipped."""
    rows = {f"{path}, line {n}": _fields(row) for n, row in read_sheet(path, "sys").items()}
    notes = []
    if empty := [place for place, row in rows.items() if not (row.get("sbp") or row.get("dbp"))]:
        notes.append(f"skipped {len(empty)} row(s) without a pressure, first {empty[0]}")
    rows = {place: row for place, row in rows.items() if place not in empty}
    texts = [f"{row.get('date', '')} {row.get('time', '')}".strip() for row in rows.values()]
    references = []
    for (place, row), time in zip(rows.items(), parse_moments(texts, list(rows)), strict=True):
        try:
            reading = plausible_reading({k: v.replace(",", ".") for k, v in row.items()}, 0, "")
        except InputError as error:
            raise InputError(f"{place}: {error}. Correct or remove the row.") from error
        references.append(Reference(time, reading.sbp or 0, reading.dbp or 0, reading.hr))
    return references, notes


def pair(
    times: Sequence[datetime], references: Sequence[Reference], within_s: float
) -> dict[int, Reference]:
    """Each test's nearest reference. One serves two tests at most, lest it count many times."""
    claims: dict[Reference, list[tuple[float, int]]] = {}
    for index, time in enumerate(times if references else ()):
        distance, nearest = min(
            ((abs((r.time - time).total_seconds()), r) for r in references), key=lambda c: c[0]
        )
        if distance <= within_s:
            claims.setdefault(nearest, []).append((distance, index))
    return {i: ref for ref, tests in claims.items() for _, i in sorted(tests)[:_TESTS_FOR_ONE]}


def _fields(row: Row) -> Row:
    return {
        name: cell
        for heading, cell in reversed(row.items())
        for name, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, heading.lower())
    }
