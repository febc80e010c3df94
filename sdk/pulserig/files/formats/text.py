"""Read plain text, be it a table or a log of a board's lines. Other text formats build on this."""

import csv
import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from statistics import mode

import numpy as np

from pulserig.errors import InputError
from pulserig.files.cells import PackedCells, find_separator, is_data, is_value
from pulserig.files.delimited import TextRows, WidthCheck, data_among, long_rows, tabulate
from pulserig.files.encoding import TextLines
from pulserig.files.fast_csv import read_long
from pulserig.files.formats.base import Block, InputFile, table_of_blocks
from pulserig.files.table import Column, Table
from pulserig.lines.grammar import LONGEST_LINE, Line, could_be_headings, read_line, split_stamp
from pulserig.lines.layout import Layout, learn_layout, rows_in, with_headings
from pulserig.messages import Array
from pulserig.system.progress import tracked
from pulserig.units import spelled

_LINES_TO_LEARN = 400
"""Taken from the middle, far from the banners and the set-up."""


def layout_of(lines: TextLines) -> Layout | None:
    first = max(lines.count - _LINES_TO_LEARN, 0) // 2
    middle = _read(islice(lines.starting_at(first + 1), _LINES_TO_LEARN))
    layout = learn_layout(middle)
    with_numbers = sum(bool(line.numbers) for line in middle)
    is_usual = layout and len(rows_in(middle, layout)) * len(layout.forms) > with_numbers / 3
    return layout if is_usual else None


def read_printed(every_line: TextLines, layout: Layout, path: Path) -> Table:
    lines = _read(tracked(every_line, "reading", every_line.count))
    layout, rows = with_headings(layout, lines[:_LINES_TO_LEARN]), rows_in(lines, layout)
    columns = [
        Column(number, f"{label} [{spelled(unit)}]".lstrip() if unit else label, values)
        for number, ((label, unit), values) in enumerate(
            zip(layout.fields, np.array([*rows.values()]).T, strict=True), 1
        )
    ]
    first = next(iter(rows))
    prose = {line.form.remark for line in lines}  # also the `unit=hPa` after each sample
    table = Table(path, columns, [index + 1 for index in rows], prose=[*prose])
    table.note_skipped(
        [
            number
            for number, line in enumerate(lines[first:], first + 1)
            if layout.position(line.form) is None and not layout.is_aside(line)
        ]
    )
    return table


def _read(lines: Iterable[str]) -> list[Line]:
    """One that no board would print counts as damaged, as it does live."""
    return [read_line(line if len(line) <= LONGEST_LINE else "\ufffd") for line in lines]


_SAMPLE_LINES, _SAMPLE_LETTERS = 200, 4096
_LONGEST_LINE_MB = 8
_LOGGED = re.compile(r"\[[\d :.,/T-]+\d:\d\d:[\d.,]+\]|[\d:.]+ -?>")
"""A terminal program's time before a line. One with no brackets or arrow is a column."""


def parse_text(pieces: list[str], path: Path) -> Table:
    # NFKC: full-width digits, non-breaking spaces
    logged = TextLines([unicodedata.normalize("NFKC", piece) for piece in pieces])
    _check_lengths(logged, path)
    is_stamped = _LOGGED.match(logged.line((logged.count + 1) // 2))
    table = _parse(TextLines([*map(_unstamped, logged.pieces)]) if is_stamped else logged, path)
    if split_stamp(logged.line(table.lines[0]))[1] is not None:
        table.logged_s = _logged_s(table, logged)
    return table


def _check_lengths(lines: TextLines, path: Path) -> None:
    limit = _LONGEST_LINE_MB << 20
    for first, piece in lines.numbered_pieces():
        for number, line in enumerate(piece.split("\n") if len(piece) > limit else (), first):
            if len(line) > limit:
                raise InputError(
                    f"{path}, line {number}: it is longer than the limit of "
                    f"{_LONGEST_LINE_MB} MB. Save one sample a line."
                )


def _unstamped(piece: str) -> str:
    return "\n".join(split_stamp(line)[0] for line in piece.split("\n"))


def _logged_s(table: Table, logged: TextLines) -> Array:
    def of_cells(cells: list[str]) -> Array:
        return np.array([split_stamp(f"{cell};")[1] for cell in cells], float)

    cells = table.columns[0].cells
    if isinstance(cells, PackedCells) and np.isfinite(of_cells(cells[:1])).all():
        return cells.converted(of_cells)
    of_lines = np.fromiter((split_stamp(line)[1] for line in logged), float)
    return np.asarray(of_lines[np.asarray(table.lines) - 1])


def _parse(lines: TextLines, path: Path) -> Table:
    opening = dict(islice(lines.filled(), _SAMPLE_LINES))
    if not opening:
        raise InputError(f"{path} is empty")
    sample = lines.sample(_SAMPLE_LINES) or opening
    above = takewhile(lambda line: not is_value(line.split(",")[0].strip()), opening.values())
    separator = find_separator([line[:_SAMPLE_LETTERS] for line in sample.values()], list(above))
    head = TextRows(opening, separator)
    head.check_width(path)
    layout = None if long_rows(data_among(head.rows)) else layout_of(lines)
    if layout and _is_printed(layout) and not _has_headings(head):
        return read_printed(lines, layout, path)
    if table := read_long(lines, head, TextRows(sample, separator), path):
        return table
    whole = TextRows(dict(lines.filled()), separator)
    return tabulate(whole.rows, path, whole.is_cut)


def _is_printed(layout: Layout) -> bool:
    """Whether there is more to its lines than a spreadsheet's cells could hold."""
    [form, *others] = layout.forms
    is_wrapped = form.key[0].startswith(("(", "[", "{", "<"))
    return form.is_labelled or is_wrapped or (bool(others) and any(form.key))


def _has_headings(head: TextRows) -> bool:
    """Under headings, a cell such as `Subject 12` is a name, not a label and its number."""
    rows = head.rows.values()
    above = list(takewhile(lambda row: not is_data(row), rows))
    widths = [len(row) for row in rows if is_data(row)]
    if head.separator == " " or not widths or (width := mode(widths)) < 2:
        return False
    return any(len(row) >= width and could_be_headings(row) for row in above)


Row = list[str]

_NAMED_LINES = re.compile(r"lines? ([\d, ]*\d)( and \d+ more)?")
_NUMBER = re.compile(r"[-+]?([.,]?\d[\d.,]*(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


def read_plain_text(source: InputFile) -> Table:
    try:
        pieces = source.decoded.pieces
        del source.data  # it takes as much memory as the text
        table = parse_text(pieces, source.path)
    except InputError as error:
        if source.path.suffix.lower() != ".dat":
            raise
        advice = "If it holds a WFDB record's signals, give the record's .hea file."
        raise InputError(f"{str(error).removesuffix('.')}. {advice}".replace("?.", "?")) from error
    table.notes += _doubts(source, table, table.lines)
    return table


def rows_of(source: InputFile, separator: str) -> Iterator[tuple[int, Row]]:
    """Each line that is not blank, with its number, and without empty cells at its end."""
    width = WidthCheck(source.path)
    for number, line in enumerate(source.decoded.text.replace("\xa0", " ").split("\n"), 1):
        is_quoted = '"' in line
        cells = (
            next(csv.reader([line], delimiter=separator)) if is_quoted else line.split(separator)
        )
        row = [cell.strip() for cell in cells]
        while row and not row[-1]:
            row.pop()
        if row:
            width.add(row)
            yield number, row


def cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def numbers(cells: Sequence[str]) -> Array:
    """NaN for a cell without one. These tools group no thousands, so a comma marks decimals."""
    return Column(1, "", [text.replace(",", ".") or "nan" for text in cells]).numbers


def number(text: str) -> float | None:
    value = float(numbers([text])[0])
    return value if np.isfinite(value) else None


def table_of_rows(
    source: InputFile,
    blocks: list[Block],
    lines: list[int],
    skipped: list[int],
    time_name: str | None,
) -> Table:
    """Channels that share their times get a time column, so that a `--rate` can overrule it.

    There is no `time_name` if the file states no times, and the blocks' times only count rows.
    """
    table = table_of_blocks(source.path, blocks)
    table.note_skipped(sorted(skipped))
    table.notes += _doubts(source, table, lines)
    all_times = [column.times for column in table.columns if column.times is not None]
    if not all_times:
        return table
    times = all_times[0]
    if len(times) != len(lines) or not all(np.array_equal(times, other) for other in all_times):
        if not time_name:
            raise InputError(
                "it states no times, and its columns differ in length. Export it anew."
            )
        return table
    columns = [Column(1, f"{time_name} [s]", times), *table.columns] if time_name else table.columns
    plain = [replace(column, number=n, times=None) for n, column in enumerate(columns, 1)]
    return Table(source.path, plain, lines, table.notes)


def _doubts(source: InputFile, table: Table, lines: Sequence[int]) -> list[str]:
    """What decoding had to guess, unless that lies only in a title or another skipped line."""
    names_were_guessed = not all(column.name.isascii() for column in table.columns)
    notes = []
    for doubt in source.decoded.doubts:
        note = doubt.removeprefix(f"{source.path}, ").removesuffix(".")
        named = _NAMED_LINES.match(note)
        may_be_in_rows = not named or named[2] or _is_any_among(named[1], lines)
        if names_were_guessed or may_be_in_rows:
            notes.append(note)
    return notes


def _is_any_among(listed: str, lines: Sequence[int]) -> bool:
    """`lines` are in order, and may be millions."""
    numbers = map(int, listed.split(","))
    return any(bisect_left(lines, number) < bisect_right(lines, number) for number in numbers)
