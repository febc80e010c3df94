"""Rows that are not one test each: copies, and rows that a sort of some columns tore apart."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from pulserig import InputError
from pulserig.files.encoding import name_lines
from pulserig_calibration.studies.cells import quantity, says_the_same
from pulserig_calibration.studies.moments import is_respelling
from pulserig_calibration.studies.provenance import Provenance
from pulserig_calibration.studies.rows import Row

Lines = Mapping[int, Row]

_IDENTITY = ("id", "time")
_SUSPECT = 2  # one cell of another test is what renumbering or a correction gives
_CERTAIN = 3  # two can still be both at once


def copies(rows: Lines) -> dict[int, int]:
    """For each line that repeats a test, the line that has it first."""
    first_lines: dict[object, int] = {}
    found = {}
    for line, row in rows.items():
        marks: list[object] = [(row.id, row["subject"], row["method"], row.local_time)]
        if row.provenance.slot:
            marks.append((row["recording"], row.provenance.slot))
        if (first := min(first_lines.setdefault(mark, line) for mark in marks)) != line:
            found[line] = first
    return found


def shared_ids(rows: Lines) -> Iterator[list[int]]:
    lines = defaultdict(list)
    for line, row in rows.items():
        lines[row.shown_id].append(line)
    return (own for shown, own in lines.items() if shown is not None and len(own) > 1)


def refuse_torn_rows(rows: Lines, path: Path, warn: Callable[[str], None]) -> None:
    """Raise InputError if cells have moved between tests, as in a sort of only some columns.

    A number has moved only if its own row has lost it. Rows often hold equal numbers that their
    provenance does not list, such as a calibration's baseline or a subject's height.
    """
    known = {line: row.provenance for line, row in rows.items() if row.provenance.analysed}
    by_id = {provenance.id: line for line, provenance in known.items()}
    witnesses, torn = _witnesses(known.values()), {}
    lost = {
        line: {c for c in witnesses if c in own.analysed and not _fits(rows[line], c, own)}
        for line, own in known.items()
    }
    donors = [line for line in known if lost[line]]
    for line in known:
        row = rows[line]
        own = (c for c in witnesses if row[c] and c not in known[line].typed)
        foreign = [column for column in own if not _fits(row, column, known[line])]
        # Searching all rows is slow, and with so few cells only the id makes a case.
        others = [by_id.get(row.shown_id, line), *(donors if len(foreign) >= _CERTAIN else ())]
        shared = {
            other: [
                c
                for c in foreign
                if (c in _IDENTITY or c in lost[other]) and _fits(row, c, known[other])
            ]
            for other in others
        }
        other, columns = max(shared.items(), key=lambda item: len(item[1]))
        finding = f"line {line} has the {', '.join(columns[:_CERTAIN])} of line {other}'s test"
        if len(columns) >= _CERTAIN or {*_IDENTITY} <= {*columns}:
            torn[line] = finding
        elif len(columns) >= _SUSPECT:
            warn(f"{path}: {finding}. If only some columns were sorted, undo that.")
    if torn:
        raise InputError(
            f"{path}, {name_lines([*torn])}: tests are mixed up, as if only some columns were "
            f"sorted ({torn[min(torn)]}). Undo that, and sort whole rows. Or, if each reference "
            "is beside its own time, empty `provenance` in these lines and re-analyse."
        )


def _witnesses(known: Iterable[Provenance]) -> list[str]:
    """The columns that tell tests apart."""
    cells = (cell for provenance in known for cell in provenance.analysed.items())
    numbers = (column for column, text in cells if quantity(text))
    return [*dict.fromkeys((*_IDENTITY, *numbers))]


def _fits(row: Row, column: str, provenance: Provenance) -> bool:
    if column == "id":
        return row.shown_id == provenance.id
    if column == "time":
        shown = row.own_time or row.provenance.time
        return bool(shown and provenance.time and is_respelling(shown, provenance.time))
    return says_the_same(row[column], provenance.analysed.get(column, ""))
