"""Parse a long text table quickly.

NumPy parses the regular rows in bulk. The few other lines, such as titles and damaged rows, go
through the row-by-row parser in `delimited`, and the two results are merged.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np
import numpy.typing as npt

from pulserig.files.cells import CellBytes, DecimalMark, PackedCells, parse_numbers, split
from pulserig.files.delimited import TableFrame, TextRows, data_rows, lift_units
from pulserig.files.encoding import TextLines, is_filled
from pulserig.files.table import Column, Mask, Table
from pulserig.system.progress import tracked

Records = npt.NDArray[Any]

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|[-+]?+(?i:nan|inf)"
_NOT_LATIN = "\u0100-\U0010ffff"
_NUMERIC_SHARE = 0.9
"""A column in which a smaller share of the cells are plain numbers is stored as text."""
_SPARE_BYTES = 4
"""The bytes reserved for a text cell beyond the longest one in the sample."""
_MAX_TEXT_BYTES = 64
_SWAPPED_MARKS = str.maketrans(".,", ",.")
_SWAPPED_BACK = bytes.maketrans(b".,", b",.")


class _RowParser:
    """A NumPy parser for the lines that look like a table's usual row.

    NumPy reads only decimal points, so in a text with decimal commas the two marks are swapped.
    """

    def __init__(self, sample: list[str], separator: str, width: int, mark: DecimalMark) -> None:
        """Infer the type of each column from the lines of `sample`.

        `width` is the number of cells in a usual row, not counting blank cells at its end.
        """
        self._width, self._swaps = width, mark == ","
        usual = [line for line in sample if len(split(line, separator)) == width]
        blanks = mode(_trailing_blanks(line, separator) for line in usual)
        rows = [[self._swapped(cell) for cell in split(line, separator)] for line in usual]
        self.sizes = [_text_size(cells) for cells in zip(*rows, strict=True)]
        """For each column, the bytes reserved for a cell of text, or None if it is numeric."""
        self._delimiter = None if separator == " " else self._swapped(separator)
        sizes = self.sizes + [_SPARE_BYTES] * blanks
        self._dtype = np.dtype([("", f"S{size}" if size else float) for size in sizes])
        self._pattern = _pattern(sizes, self._delimiter)

    def read(self, piece: str) -> tuple[Mask, list[Records]]:
        """Return a mask of the regular lines in `piece`, and their columns as numbers or bytes."""
        lines = self._swapped(piece).split("\n")
        fits = np.ones(len(lines), bool)
        if (records := self._records(lines)) is None:
            fits = np.fromiter(map(bool, map(self._pattern.fullmatch, lines)), bool)
            records = self._records(list(compress(lines, fits.tolist())))
        if records is None:
            fits[:], records = False, np.empty(0, self._dtype)
        fields = [records[name] for name in self._dtype.names or ()]
        columns = [field if field.dtype == float else self._cell_bytes(field) for field in fields]
        if not (whole := self._complete_rows(columns)).all():
            fits[fits], columns = whole, [column[whole] for column in columns]
        return fits, columns[: self._width]

    def _swapped(self, text: str) -> str:
        return text.translate(_SWAPPED_MARKS) if self._swaps else text

    def _records(self, lines: list[str]) -> Records | None:
        """Parse `lines` with NumPy, or return None unless every line gives a record."""
        if not (lines and self._pattern.fullmatch(lines[0])):  # numpy would warn of blank lines
            return None
        quote = '"' if self._delimiter else None
        with suppress(ValueError):
            records = np.loadtxt(
                lines, self._dtype, None, self._delimiter, ndmin=1, quotechar=quote
            )
            return records if len(records) == len(lines) else None
        return None

    def _cell_bytes(self, field: Records) -> CellBytes:
        text = field.tobytes().translate(_SWAPPED_BACK if self._swaps else None)
        return np.frombuffer(text, np.uint8).reshape(-1, field.itemsize)

    def _complete_rows(self, columns: list[Records]) -> Mask:
        """Return a mask of the rows that have the usual width and no truncated text."""
        whole = np.ones(len(columns[0]), bool)
        for number, cell_bytes in enumerate(columns, 1):
            if cell_bytes.ndim == 1:
                continue
            whole &= cell_bytes[:, -1] == 0
            if number >= self._width:
                whole &= (cell_bytes > ord(" ")).any(axis=1) == (number == self._width)
        return whole


def _trailing_blanks(line: str, separator: str) -> int:
    ending = line[len(line.rstrip(f' "{separator}')) :]
    return 0 if separator == " " else ending.count(separator)


def _text_size(cells: Sequence[str]) -> int | None:
    """Return the bytes to reserve for a cell of this column, or None if it is numeric."""
    numbers = sum(bool(re.fullmatch(_NUMBER, cell, re.ASCII)) for cell in cells)
    if numbers >= _NUMERIC_SHARE * len(cells):
        return None
    return min(max(map(len, cells)) + _SPARE_BYTES, _MAX_TEXT_BYTES)


def _pattern(sizes: list[int | None], delimiter: str | None) -> re.Pattern[str]:
    """Build a regular expression that matches the lines that NumPy can parse."""
    if not delimiter:
        cells = (rf"[^\s{_NOT_LATIN}]++" if size else f"(?:{_NUMBER})" for size in sizes)
        return re.compile(r"\s*+" + r"\s++".join(cells) + r"\s*+", re.ASCII)
    between = re.escape(delimiter)
    text = rf'(?:"[^"{_NOT_LATIN}]*+"|[^"{between}{_NOT_LATIN}]*+)'
    bare = _NUMBER.replace(r"\.", "(?!)") if delimiter == "." else _NUMBER
    number = rf'(?: *+(?:{bare}) *+|"(?:{_NUMBER})")'
    return re.compile(between.join(text if size else number for size in sizes), re.ASCII)


_FEWEST_LINES = 2000
_FEWEST_WITH_TEXT = 20_000
"""The fewest lines for which a table with a text column is parsed in bulk.

A shorter one may be a list of tests, whose numbers can be names and must stay as typed.
"""


def read_long(
    lines: TextLines,
    head: TextRows,
    sample: TextRows,
    path: Path,
    fewest_with_text: int = _FEWEST_WITH_TEXT,
) -> Table | None:
    """Parse a long table in bulk, or return None if it is short or must be read row by row.

    `head` holds the first of the `lines`, and `sample` a selection from all over the file. A table
    with a text column is short below `fewest_with_text` lines.
    """
    if lines.count <= _FEWEST_LINES:
        return None
    seen = replace(head, lines=head.lines | sample.lines)
    data = data_rows(seen.rows)
    if len(data) < len(seen.rows) / 2 or lift_units(seen.rows)[1]:
        return None
    frame = TableFrame.of(seen.rows, data)
    probe = frame.fill(seen.rows, data, path, seen.is_cut)
    if frame.first not in head.lines or _has_ambiguous_mark(probe.columns):
        return None
    mark = probe.columns[0].mark
    form = _RowParser([seen.lines[n] for n in data], seen.separator, frame.width, mark or ".")
    has_text = any(form.sizes) or len(probe.columns) > frame.width
    if all(form.sizes) or (has_text and lines.count < fewest_with_text):
        return None

    bulk = _BulkColumns(lines.count, form.sizes + [1] * (len(probe.columns) - frame.width))
    irregular = replace(head, lines=bulk.store_regular_rows(lines, form, frame.first))
    rest = frame.fill(irregular.rows, data_rows(irregular.rows), path, irregular.is_cut, bulk.count)
    rest.columns = [replace(column, mark=mark) for column in rest.columns]
    return None if _has_ambiguous_mark(rest.columns) else bulk.merged_with(rest)


def _has_ambiguous_mark(columns: list[Column]) -> bool:
    """Return whether a numeric column's decimal mark can be told only from all of its cells."""
    return any(column.ambiguous_cell and column.holds_numbers for column in columns)


class _BulkColumns:
    """Preallocated columns, indexed by line number, that collect the rows parsed in bulk."""

    def __init__(self, line_count: int, sizes: list[int | None]) -> None:
        places = line_count + 1
        self._is_row: Mask = np.zeros(places, bool)
        self._columns: list[Records] = [
            np.zeros((places, size), np.uint8) if size else np.empty(places) for size in sizes
        ]

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._is_row))

    def store_regular_rows(
        self, lines: TextLines, form: _RowParser, first_row: int
    ) -> dict[int, str]:
        """Store the regular rows, and return the other non-blank lines by number.

        The first row and the last line may be truncated, so they are always returned too.
        """
        irregular: dict[int, str] = {}
        for first, piece in tracked(lines.numbered_pieces(), "reading", len(lines.pieces)):
            fits, columns = form.read(piece)
            numbers = np.arange(first, first + len(fits))
            places = slice(first, first + len(fits))
            for whole, part in zip(self._columns, columns, strict=False):
                whole[places if len(part) == len(fits) else numbers[fits]] = part
            fits &= (numbers > first_row) & (numbers < lines.count)
            self._is_row[places] = fits
            if not fits.all():
                texts = piece.split("\n")
                left = numbers[~fits].tolist()
                irregular |= {n: texts[n - first] for n in left if is_filled(texts[n - first])}
        return irregular

    def merged_with(self, rest: Table) -> Table:
        """Return one table of the stored rows and `rest`, the table made of the other lines."""
        self._is_row[rest.lines] = True
        first, count = int(self._is_row.argmax()), self.count
        lines: Sequence[int] = range(first, first + count)
        rows: slice | Mask = slice(first, first + count)
        places = [line - first for line in rest.lines]
        if not self._is_row[rows].all():
            rows = self._is_row
            numbers = np.arange(len(rows), dtype=np.int32)[rows]
            lines = numbers.data
            places = numbers.searchsorted(np.array(rest.lines, numbers.dtype)).tolist()
        columns = [
            _merged(self._columns.pop(0)[rows], irregular, places) for irregular in rest.columns
        ]
        return replace(rest, columns=columns, lines=lines)


def _merged(usual: Records, irregular: Column, places: list[int]) -> Column:
    """Insert the cells of `irregular` into the bulk column `usual`, at the rows `places`."""
    cells = [str(cell) for cell in irregular.cells]
    if usual.ndim > 1:
        return replace(irregular, cells=PackedCells(usual, dict(zip(places, cells, strict=True))))
    usual[places] = parse_numbers(cells, irregular.mark or ".")
    return replace(irregular, cells=usual)
