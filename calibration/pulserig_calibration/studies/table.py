"""A study's table as a file: read and checked, and written back as it was found."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from pulserig import InputError, Recording
from pulserig.files.encoding import name_lines
from pulserig.system.saving import as_cell
from pulserig_calibration.studies.cells import HEART_RATES, PRESSURES, number, tidy, truth
from pulserig_calibration.studies.locations import located
from pulserig_calibration.studies.mixups import copies, refuse_torn_rows, shared_ids
from pulserig_calibration.studies.moments import is_respelling, settle, spellings
from pulserig_calibration.studies.provenance import Provenance
from pulserig_calibration.studies.rows import FIELDS, Row
from pulserig_calibration.studies.runs import start_of
from pulserig_calibration.studies.sheets import Sheet, as_csv, read_sheet

FORMAT_VERSION = 2

_PLAUSIBLE = ("ref_sbp", "ref_dbp", "ref_hr", "sbp", "dbp")
_LOWEST, _HIGHEST = 10, 350
_SAME_VISIT = timedelta(days=7)  # day and month swapped move a date by 27 days at least


@dataclass
class Table:
    rows: list[Row] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)
    """As they were saved, by column. A blank or repeated heading's column is named by its place."""
    title: str = ""
    asides: dict[int, Row] = field(default_factory=dict)
    """Rows that are kept but count as no test, by their place among all rows."""
    is_guessed: bool = False
    """Whether its encoding was, so that rewriting it could garble what was typed."""

    def as_bytes(self) -> bytes:
        for row in self.rows:
            row["study_format"], row["provenance"] = str(FORMAT_VERSION), str(row.provenance)
        rows = [*self.rows]
        for place, aside in self.asides.items():
            rows.insert(place, aside)
        used = (column for row in rows for column in row.saved)
        columns = dict.fromkeys([*self.headings, *FIELDS, *used])
        header = [self.headings.get(column, as_cell(column)) for column in columns]
        body = ([row.saved.get(column, "") for column in columns] for row in rows)
        title = self.title.replace("\r\n", "\n").replace("\n", "\r\n")
        # A name from the command line can hold bytes that are no text.
        return (title + as_csv([header, *body])).encode("utf-8-sig", "backslashreplace")


def read_table(path: Path, warn: Callable[[str], None]) -> Table:
    sheet = read_sheet(path, _is_header, "'study_format'")
    for doubt in sheet.doubts:
        warn(f"{doubt} Check the text there, and save the table as CSV UTF-8.")
    headings, rows = _rows_of(sheet)
    tests = {line: row for line, row in rows.items() if _is_test(row)}
    if others := sorted(rows.keys() - tests.keys()):
        warn(f"{path}, {name_lines(others)}: no recording and no time, so not counted as a test.")
    for line, row in tests.items():
        overhangs = "".join(sheet.rows[line][len(sheet.headings) :]).strip()
        if overhangs and not number(row["study_format"]) >= 1:
            raise InputError(
                f"{path}, line {line}: it has more cells than the header. Quote cells with commas."
            )
        _check(row, f"{path}, line {line}", warn)
    _read_times({f"{path}, line {line}": row for line, row in tests.items()}, path.parent, warn)
    refuse_torn_rows(tests, path, warn)
    tests = _without_copies(tests, path, warn)
    asides = {place: row for place, (line, row) in enumerate(rows.items()) if line not in tests}
    return Table([*tests.values()], headings, sheet.title, asides, bool(sheet.doubts))


def read_unchecked(path: Path) -> Table | None:
    """Return a table's rows as they are, even if `read_table` would refuse them.

    They are all `asides`, so writing the table changes no cell. Returns None for any other file.
    """
    try:
        sheet = read_sheet(path, _is_header, "'study_format'")
    except InputError:
        return None
    headings, rows = _rows_of(sheet)
    for row in rows.values():
        with suppress(ValueError, KeyError):
            row.provenance = Provenance.parse(row["provenance"])
    return Table([], headings, sheet.title, dict(enumerate(rows.values())))


def _rows_of(sheet: Sheet) -> tuple[dict[str, str], dict[int, Row]]:
    """Return the headings by column, and the rows by line."""
    width = max(map(len, [sheet.headings, *sheet.rows.values()]))
    headings = _columns(sheet.headings + [""] * (width - len(sheet.headings)))
    rows = {n: Row(dict(zip(headings, cells, strict=False))) for n, cells in sheet.rows.items()}
    return headings, rows


def _is_test(row: Row) -> bool:
    """Unlike a summary or a note. Our cells count wherever they are, since a row can slip."""
    is_ours = any(cell.startswith("_id=") or cell.endswith(".mcap") for cell in row.saved.values())
    is_described = any(row[column] for column in ("valid", "subject", "method"))
    return is_ours or (is_described and bool(spellings(row["time"])))


def _without_copies(
    tests: Mapping[int, Row], path: Path, warn: Callable[[str], None]
) -> dict[int, Row]:
    repeated = copies(tests)
    for line, first in repeated.items():
        warn(
            f"{path}, line {line}: it repeats the test of line {first}, and is not counted. Delete "
            "one of them. If it is another test, empty its `id`, `recording` and `provenance`."
        )
    single = {line: row for line, row in tests.items() if line not in repeated}
    for lines in shared_ids(single):
        warn(f"{path}, {name_lines(lines)}: different tests have one id. Renumber them.")
    return single


def _is_header(cells: Sequence[str]) -> bool:
    return any(cell.strip().lower() == "study_format" for cell in cells)


def _columns(headings: Sequence[str]) -> dict[str, str]:
    """Of two headings for one of our columns, ours is the one spelled as we write it."""
    names = [tidy(heading) for heading in headings]
    columns: dict[str, str] = {}
    for place, (name, heading) in enumerate(zip(names, headings, strict=True), 1):
        if name.lower() in FIELDS and name.lower() not in names:
            name = name.lower()
        if not name or name in columns or (name.lower() in FIELDS and name not in FIELDS):
            name = f"{name} (column {place})"
        while name in columns:
            name += "'"
        columns[name] = heading
    return columns


def _check(row: Row, place: str, warn: Callable[[str], None]) -> None:
    if number(row["study_format"]) > FORMAT_VERSION:
        raise InputError(f"{place}: its format is newer than {FORMAT_VERSION}. Upgrade pulserig.")
    if truth(row["valid"]) is None:
        warn(f"{place}: `valid` is '{row['valid']}', which counts as no. Write yes or no.")
    for column in (*PRESSURES, *HEART_RATES):
        value, problem = number(row[column], column), f"{column} cannot be '{row[column]}'"
        if row[column] and column in _PLAUSIBLE and not _LOWEST <= value <= _HIGHEST:
            raise InputError(f"{place}: {problem}. Correct or empty it.")
        if row[column] and math.isnan(value):
            warn(f"{place}: {problem}, so it counts as empty.")
    try:
        row.provenance = Provenance.parse(row["provenance"])
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{place}: `provenance` is damaged. Restore it from an older table, or empty it."
        ) from error


def _read_times(rows: Mapping[str, Row], folder: Path, warn: Callable[[str], None]) -> None:
    unsettled = {}
    for place, row in rows.items():
        meanings, entered = set(spellings(row["time"]).values()), row.provenance.time
        if entered and (not row["time"] or any(is_respelling(m, entered) for m in meanings)):
            row["time"] = row.provenance.analysed["time"]
        elif entered and not meanings:
            warn(f"{place}: '{row['time']}' is no date and time, so the recording's is used.")
        elif len(meanings) > 1 and (near := _near(meanings, entered or _started(row, folder))):
            row.own_time = near
        else:
            unsettled[place] = row["time"]
    for place, moment in settle(unsettled).items():
        rows[place].own_time = moment


def _started(row: Row, folder: Path) -> datetime | None:
    with suppress(InputError):
        return start_of(Recording(located(folder, row["recording"])))
    return None


def _near(meanings: set[datetime], known: datetime | None) -> datetime | None:
    near = [m for m in meanings if known and abs(m.date() - known.date()) <= _SAME_VISIT]
    return near[0] if len(near) == 1 else None
