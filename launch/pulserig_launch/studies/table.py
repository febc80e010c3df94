"""Read a study's table, check it for mixed-up rows, and write it back in the layout it had."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from pulserig import InputError, Recording
from pulserig.files.encoding import format_line_numbers
from pulserig.system.saving import as_cell, write_over
from pulserig_calibration.tables.cells import (
    Sheet,
    as_csv,
    matches_original,
    number,
    quantity,
    read_sheet,
    tidy,
    truth,
)
from pulserig_calibration.tables.columns import COLUMNS, FIELDS, RANGED_FIELDS
from pulserig_calibration.tables.datetimes import is_same_time, parse_times, possible_times
from pulserig_launch.studies.folder import located
from pulserig_launch.studies.model import Provenance, Row
from pulserig_launch.studies.provenance_file import (
    ProvenanceLookup,
    add_entries,
    is_key,
    key_of,
    provenance_file_of,
)
from pulserig_launch.studies.recordings import start_of

FORMAT_VERSION = 3
_FIRST_FORMAT_WITH_KEYS = 3
"""Format 1 has no provenance, and format 2 has its whole text in the cell."""

_BOOKKEEPING = ("study_format", "utc_offset", "provenance")
"""The columns that people seldom read, which a new table has last."""

_RowsByLine = Mapping[int, Row]
"""Rows by their line number in the file."""

_IDENTITY = ("id", "time")
_CELLS_TO_WARN = 2
"""This many cells of another test give a warning. One can come from renumbering or a correction."""
_CELLS_TO_REFUSE = 3
"""This many give an error. Two can still come from renumbering and a correction together."""

_NEVER_REFUSED = ("map", "hr")  # stored studies may hold anything in these
_SAME_VISIT = timedelta(days=7)  # day and month swapped move a date by 27 days at least


def _duplicates(rows: _RowsByLine) -> dict[int, int]:
    """Map each line that duplicates a test to the first line that has that test."""
    first_lines: dict[object, int] = {}
    found = {}
    for line, row in rows.items():
        keys: list[object] = [(row.id, row["subject"], row["method"], row.local_time)]
        if row.provenance.slot:
            keys.append((row["recording"], row.provenance.slot))
        if (first := min(first_lines.setdefault(key, line) for key in keys)) != line:
            found[line] = first
    return found


def _shared_ids(rows: _RowsByLine) -> Iterator[list[int]]:
    """Yield the line numbers of each group of rows that show the same id."""
    lines = defaultdict(list)
    for line, row in rows.items():
        lines[row.shown_id].append(line)
    return (own for shown, own in lines.items() if shown is not None and len(own) > 1)


def _check_not_mixed_up(rows: _RowsByLine, path: Path, warn: Callable[[str], None]) -> None:
    """Raise InputError if cells have moved between tests, as in a sort of only some columns.

    A number has moved only if its own row has lost it. Rows often hold equal numbers that their
    provenance does not list, such as a calibration's baseline or a subject's height.
    """
    known = {line: row.provenance for line, row in rows.items() if row.provenance.analysed}
    by_id = {provenance.id: line for line, provenance in known.items()}
    identifying, mixed_up = _identifying_columns(known.values()), {}
    lost = {
        line: {c for c in identifying if c in own.analysed and not _fits(rows[line], c, own)}
        for line, own in known.items()
    }
    donors = [line for line in known if lost[line]]
    for line in known:
        row = rows[line]
        own = (c for c in identifying if row[c] and c not in known[line].typed)
        foreign = [column for column in own if not _fits(row, column, known[line])]
        # Searching all rows is slow. With few foreign cells, only the row of this id matters.
        others = [
            by_id.get(row.shown_id, line),
            *(donors if len(foreign) >= _CELLS_TO_REFUSE else ()),
        ]
        shared = {
            other: [
                c
                for c in foreign
                if (c in _IDENTITY or c in lost[other]) and _fits(row, c, known[other])
            ]
            for other in others
        }
        other, columns = max(shared.items(), key=lambda item: len(item[1]))
        description = (
            f"line {line} has the {', '.join(columns[:_CELLS_TO_REFUSE])} of line {other}'s test"
        )
        if len(columns) >= _CELLS_TO_REFUSE or {*_IDENTITY} <= {*columns}:
            mixed_up[line] = description
        elif len(columns) >= _CELLS_TO_WARN:
            warn(f"{path}: {description}. If only some columns were sorted, undo that.")
    if mixed_up:
        raise InputError(
            f"{path}, {format_line_numbers([*mixed_up])}: tests are mixed up, as if only some "
            f"columns were sorted ({mixed_up[min(mixed_up)]}). Undo that, and sort whole rows. "
            "Or, if each subject and reference is beside its own `time` and `recording`, empty "
            "`provenance` in these lines and re-analyse."
        )


def _identifying_columns(known: Iterable[Provenance]) -> list[str]:
    """Return the columns that can tell tests apart: the id, the time and the analysed numbers."""
    cells = (cell for provenance in known for cell in provenance.analysed.items())
    numbers = (column for column, text in cells if quantity(text))
    return [*dict.fromkeys((*_IDENTITY, *numbers))]


def _fits(row: Row, column: str, provenance: Provenance) -> bool:
    """Return whether the row's cell in `column` agrees with `provenance`."""
    if column == "id":
        return row.shown_id == provenance.id
    if column == "time":
        shown = row.own_time or row.provenance.time
        return bool(shown and provenance.time and is_same_time(shown, provenance.time))
    return matches_original(row[column], provenance.analysed.get(column, ""))


@dataclass
class StudyTable:
    """A study's table in memory, with all that is needed to write it back as it was."""

    rows: list[Row] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)
    """Each column's heading as it was saved. A blank or repeated one is keyed by its position."""
    title: str = ""
    other_rows: dict[int, Row] = field(default_factory=dict)
    """The rows that are kept but are not counted as tests, by their position among all rows."""
    is_encoding_guessed: bool = False
    """Whether the encoding was guessed, in which case rewriting the file could garble its text."""
    unknown_keys: str = ""
    """A message on the rows whose key gave them no provenance, or "" if there are none."""

    def save(self, path: Path) -> None:
        """Write the table in the current format, after the provenances that its keys stand for."""
        entries = {}
        for row in self.rows:
            text = str(row.provenance)
            row["study_format"], row["provenance"] = str(FORMAT_VERSION), key_of(text)
            entries[row["provenance"]] = text
        add_entries(provenance_file_of(path), entries)
        write_over(path, self.as_bytes())

    def as_bytes(self) -> bytes:
        """Return the CSV file, with each cell as it stands.

        Columns keep their order. New ones come last, but before bookkeeping that ends the table.
        """
        rows = [*self.rows]
        for place, row in self.other_rows.items():
            rows.insert(place, row)
        used = (column for row in rows for column in row.saved)
        leading = [*self.headings]
        while leading and leading[-1] in _BOOKKEEPING:
            leading.pop()
        content = (column for column in (*FIELDS, *used) if column not in _BOOKKEEPING)
        columns = dict.fromkeys([*leading, *content, *self.headings, *_BOOKKEEPING])
        header = [self.headings.get(column, as_cell(column)) for column in columns]
        body = ([row.saved.get(column, "") for column in columns] for row in rows)
        title = self.title.replace("\r\n", "\n").replace("\n", "\r\n")
        # A name from the command line can hold bytes that are not valid Unicode.
        return (title + as_csv([header, *body])).encode("utf-8-sig", "backslashreplace")


def read_table(path: Path, lookup: ProvenanceLookup, warn: Callable[[str], None]) -> StudyTable:
    """Read and check a study's table, and give each test the provenance that `lookup` finds.

    Probable mistakes go to `warn`. Raises InputError if the table cannot be trusted.
    """
    sheet = read_sheet(path, _is_header, "'study_format'")
    for warning in sheet.warnings:
        warn(f"{warning} Check the text there, and save the table as CSV UTF-8.")
    headings, rows = _rows_of(sheet)
    tests = {line: row for line, row in rows.items() if _is_test(row)}
    if others := sorted(rows.keys() - tests.keys()):
        warn(
            f"{path}, {format_line_numbers(others)}: no recording and no time, "
            "so not counted as a test."
        )
    for line, row in tests.items():
        overhangs = "".join(sheet.rows[line][len(sheet.headings) :]).strip()
        if overhangs and (_has_shifted(row) or not number(row["study_format"]) >= 1):
            raise InputError(
                f"{path}, line {line}: it has more cells than the header. Quote cells with commas."
            )
        _check(row, f"{path}, line {line}", lookup, warn)
    _read_times({f"{path}, line {line}": row for line, row in tests.items()}, path.parent, warn)
    _disown_copied_keys(tests.values())
    unknown_keys = _unknown_keys_text(tests, path)
    _check_not_mixed_up(tests, path, warn)
    tests = _without_duplicates(tests, path, warn)
    other_rows = {place: row for place, (line, row) in enumerate(rows.items()) if line not in tests}
    is_guessed = bool(sheet.warnings)
    return StudyTable(
        [*tests.values()], headings, sheet.title, other_rows, is_guessed, unknown_keys
    )


def read_unchecked(path: Path, lookup: ProvenanceLookup) -> StudyTable | None:
    """Return a table's rows as they are, even if `read_table` would refuse them.

    They are all in `other_rows`, so writing the table changes no cell. Returns None if the file
    is not a study's table.
    """
    try:
        sheet = read_sheet(path, _is_header, "'study_format'")
    except InputError:
        return None
    headings, rows = _rows_of(sheet)
    for row in rows.values():
        with suppress(ValueError, KeyError):
            row.provenance = Provenance.parse(lookup.text_of(row["provenance"]))
    return StudyTable([], headings, sheet.title, dict(enumerate(rows.values())))


def _rows_of(sheet: Sheet) -> tuple[dict[str, str], dict[int, Row]]:
    """Return the headings by column, and the rows by line."""
    width = max(map(len, [sheet.headings, *sheet.rows.values()]))
    headings = _columns(sheet.headings + [""] * (width - len(sheet.headings)))
    rows = {n: Row(dict(zip(headings, cells, strict=False))) for n, cells in sheet.rows.items()}
    return headings, rows


def _is_test(row: Row) -> bool:
    """Return whether the row is a test, and not a summary or a note that a person added.

    A provenance or a recording counts in any column, since a row's cells may have shifted.
    """
    is_ours = any(
        is_key(cell) or cell.startswith("_id=") or cell.endswith(".mcap")
        for cell in row.saved.values()
    )
    is_described = any(row[column] for column in ("valid", "subject", "method"))
    return is_ours or (is_described and bool(possible_times(row["time"])))


def _has_shifted(row: Row) -> bool:
    """Return whether the row's key and format have slipped out of their columns."""
    is_in_place = is_key(row["provenance"]) or number(row["study_format"]) == FORMAT_VERSION
    return not is_in_place and any(map(is_key, row.saved.values()))


def _disown_copied_keys(tests: Collection[Row]) -> None:
    """Take the provenance from each row that has the key of another row, but not its time."""
    keyed = [row for row in tests if is_key(row["provenance"])]
    owned = {row["provenance"] for row in keyed if _fits(row, "time", row.provenance)}
    for row in keyed:
        if row["provenance"] in owned and not _fits(row, "time", row.provenance):
            row.provenance, row.has_unknown_key = Provenance(), True


def _unknown_keys_text(tests: _RowsByLine, path: Path) -> str:
    """Return a message that says what to restore if any key is unknown, or else ""."""
    if not (lines := [line for line, row in tests.items() if row.has_unknown_key]):
        return ""
    file = provenance_file_of(path)
    problem = (
        f"the key in `provenance` is another row's, or is not in {file.name}. Restore the cell "
        "from an older table, or that file from a backup"
        if file.exists()
        else f"the keys in `provenance` need {file.name}, which is missing. Put it beside the table"
    )
    return (
        f"{path}, {format_line_numbers(lines)}: {problem}. Until then the study can be read, but "
        "not changed. If that cannot be done, empty `provenance` in these lines, after which a "
        "re-analysis replaces any number that was typed over their results."
    )


def _without_duplicates(
    tests: Mapping[int, Row], path: Path, warn: Callable[[str], None]
) -> dict[int, Row]:
    """Return the tests without duplicates, and warn of duplicates and of shared ids."""
    repeated = _duplicates(tests)
    for line, first in repeated.items():
        warn(
            f"{path}, line {line}: it repeats the test of line {first}, and is not counted. Delete "
            "one of them. If it is another test, empty its `id`, `recording` and `provenance`."
        )
    single = {line: row for line, row in tests.items() if line not in repeated}
    for lines in _shared_ids(single):
        warn(f"{path}, {format_line_numbers(lines)}: different tests have one id. Renumber them.")
    return single


def _is_header(cells: Sequence[str]) -> bool:
    return any(cell.strip().lower() == "study_format" for cell in cells)


def _columns(headings: Sequence[str]) -> dict[str, str]:
    """Map a unique name for each column to its heading as saved.

    If two headings differ only in case, the lower-case one is the standard column.
    """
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


def _check(row: Row, place: str, lookup: ProvenanceLookup, warn: Callable[[str], None]) -> None:
    """Check a test's cells, and parse its provenance into the row unless its key is unknown."""
    if _has_shifted(row):
        raise InputError(f"{place}: its cells have shifted. Move them back under their headings.")
    if number(row["study_format"]) > FORMAT_VERSION:
        raise InputError(f"{place}: its format is newer than {FORMAT_VERSION}. Upgrade pulserig.")
    if truth(row["valid"]) is None:
        warn(f"{place}: `valid` is '{row['valid']}', which counts as no. Write yes or no.")
    for column in RANGED_FIELDS:
        value, problem = number(row[column], column), f"{column} cannot be '{row[column]}'"
        if row[column] and column not in _NEVER_REFUSED and not COLUMNS[column].is_plausible(value):
            raise InputError(f"{place}: {problem}. Correct or empty it.")
        if row[column] and math.isnan(value):
            warn(f"{place}: {problem}, so it counts as empty.")
    try:
        row.provenance = Provenance.parse(lookup.text_of(row["provenance"]))
    except (ValueError, KeyError) as error:
        if number(row["study_format"]) < _FIRST_FORMAT_WITH_KEYS:
            raise InputError(
                f"{place}: `provenance` is damaged. Restore it from an older table, or empty it."
            ) from error
        row.has_unknown_key = True


def _read_times(rows: Mapping[str, Row], folder: Path, warn: Callable[[str], None]) -> None:
    """Parse each row's `time`, and set `own_time` where it differs from the provenance.

    If day and month could be swapped, the date near the test's known time is taken. Failing that,
    the other rows decide.
    """
    undecided = {}
    for place, row in rows.items():
        meanings, entered = set(possible_times(row["time"]).values()), row.provenance.time
        if entered and (not row["time"] or any(is_same_time(m, entered) for m in meanings)):
            row["time"] = row.provenance.analysed["time"]
        elif entered and not meanings:
            warn(f"{place}: '{row['time']}' is no date and time, so the recording's is used.")
        elif len(meanings) > 1 and (near := _near(meanings, entered or _started(row, folder))):
            row.own_time = near
        else:
            undecided[place] = row["time"]
    for place, moment in parse_times(undecided).items():
        rows[place].own_time = moment


def _started(row: Row, folder: Path) -> datetime | None:
    """Return when the row's recording started, or None if it cannot be read."""
    with suppress(InputError):
        return start_of(Recording(located(folder, row["recording"])))
    return None


def _near(meanings: set[datetime], known: datetime | None) -> datetime | None:
    """Return the one of `meanings` that is within a week of `known`, if there is just one."""
    near = [m for m in meanings if known and abs(m.date() - known.date()) <= _SAME_VISIT]
    return near[0] if len(near) == 1 else None
