"""Tell how a text holds its table, and choose the reader for that."""

import re
import unicodedata
from itertools import islice, takewhile
from pathlib import Path
from statistics import mode

import numpy as np

from pulserig.errors import InputError
from pulserig.files.delimited import TextRows, data_among, long_rows, tabulate
from pulserig.files.long_table import read_long
from pulserig.files.packed import PackedCells
from pulserig.files.pieces import Lines
from pulserig.files.printed import layout_of, read_printed
from pulserig.files.separators import find_separator, is_data, is_value
from pulserig.files.table import Table
from pulserig.lines.grammar import split_stamp
from pulserig.lines.headings import could_be_headings
from pulserig.lines.layout import Layout
from pulserig.messages import Array

_SAMPLE_LINES, _SAMPLE_LETTERS = 200, 4096
_LONGEST_LINE_MB = 8
_LOGGED = re.compile(r"\[[\d :.,/T-]+\d:\d\d:[\d.,]+\]|[\d:.]+ -?>")
"""A terminal program's time before a line. One with no brackets or arrow is a column."""


def parse_text(pieces: list[str], path: Path) -> Table:
    # NFKC: full-width digits, non-breaking spaces
    logged = Lines([unicodedata.normalize("NFKC", piece) for piece in pieces])
    _check_lengths(logged, path)
    is_stamped = _LOGGED.match(logged.line((logged.count + 1) // 2))
    table = _parse(Lines([*map(_unstamped, logged.pieces)]) if is_stamped else logged, path)
    if split_stamp(logged.line(table.lines[0]))[1] is not None:
        table.logged_s = _logged_s(table, logged)
    return table


def _check_lengths(lines: Lines, path: Path) -> None:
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


def _logged_s(table: Table, logged: Lines) -> Array:
    def of_cells(cells: list[str]) -> Array:
        return np.array([split_stamp(f"{cell};")[1] for cell in cells], float)

    cells = table.columns[0].cells
    if isinstance(cells, PackedCells) and np.isfinite(of_cells(cells[:1])).all():
        return cells.converted(of_cells)
    of_lines = np.fromiter((split_stamp(line)[1] for line in logged), float)
    return np.asarray(of_lines[np.asarray(table.lines) - 1])


def _parse(lines: Lines, path: Path) -> Table:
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
