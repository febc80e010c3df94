"""Read a long table quickly: numpy takes the rows that share a form, and the rest go singly."""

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

from pulserig.files.cells import DecimalMark, Letters, PackedCells, parse_numbers, split
from pulserig.files.delimited import TableFrame, TextRows, data_among, lift_units
from pulserig.files.encoding import TextLines, is_filled
from pulserig.files.table import Column, Mask, Table
from pulserig.system.progress import tracked

Records = npt.NDArray[Any]

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|[-+]?+(?i:nan|inf)"
_NOT_LATIN = "\u0100-\U0010ffff"
_NUMERIC_SHARE = 0.9
"""A column with fewer plain numbers is held as text."""
_SPARE_LETTERS = 4
"""A cell of text may be nearly this much longer than any in the sample."""
_MOST_LETTERS = 64
_SWAPPED_MARKS = str.maketrans(".,", ",.")
_SWAPPED_BACK = bytes.maketrans(b".,", b",.")


class RowForm:
    """numpy knows only decimal points, so in a text with decimal commas the two change places."""

    def __init__(self, sample: list[str], separator: str, width: int, mark: DecimalMark) -> None:
        """`width` counts the cells of a usual line of the `sample`, less blank ones at its end."""
        self._width, self._swaps = width, mark == ","
        usual = [line for line in sample if len(split(line, separator)) == width]
        blanks = mode(_closing_blanks(line, separator) for line in usual)
        rows = [[self._swapped(cell) for cell in split(line, separator)] for line in usual]
        self.sizes = [_size(cells) for cells in zip(*rows, strict=True)]
        """For each column, the letters that its text may take. None for numbers."""
        self._delimiter = None if separator == " " else self._swapped(separator)
        sizes = self.sizes + [_SPARE_LETTERS] * blanks
        self._dtype = np.dtype([("", f"S{size}" if size else float) for size in sizes])
        self._pattern = _pattern(sizes, self._delimiter)

    def read(self, piece: str) -> tuple[Mask, list[Records]]:
        """Which lines have this form, and their columns, as numbers or as letters."""
        lines = self._swapped(piece).split("\n")
        fits = np.ones(len(lines), bool)
        if (records := self._records(lines)) is None:
            fits = np.fromiter(map(bool, map(self._pattern.fullmatch, lines)), bool)
            records = self._records(list(compress(lines, fits.tolist())))
        if records is None:
            fits[:], records = False, np.empty(0, self._dtype)
        fields = [records[name] for name in self._dtype.names or ()]
        columns = [field if field.dtype == float else self._letters(field) for field in fields]
        if not (whole := self._are_whole(columns)).all():
            fits[fits], columns = whole, [column[whole] for column in columns]
        return fits, columns[: self._width]

    def _swapped(self, text: str) -> str:
        return text.translate(_SWAPPED_MARKS) if self._swaps else text

    def _records(self, lines: list[str]) -> Records | None:
        """None unless each line gives one."""
        if not (lines and self._pattern.fullmatch(lines[0])):  # numpy would warn of blank lines
            return None
        quote = '"' if self._delimiter else None
        with suppress(ValueError):
            records = np.loadtxt(
                lines, self._dtype, None, self._delimiter, ndmin=1, quotechar=quote
            )
            return records if len(records) == len(lines) else None
        return None

    def _letters(self, field: Records) -> Letters:
        text = field.tobytes().translate(_SWAPPED_BACK if self._swaps else None)
        return np.frombuffer(text, np.uint8).reshape(-1, field.itemsize)

    def _are_whole(self, columns: list[Records]) -> Mask:
        """Whether no text was too long, and each row ends at the usual cell."""
        whole = np.ones(len(columns[0]), bool)
        for number, letters in enumerate(columns, 1):
            if letters.ndim == 1:
                continue
            whole &= letters[:, -1] == 0
            if number >= self._width:
                whole &= (letters > ord(" ")).any(axis=1) == (number == self._width)
        return whole


def _closing_blanks(line: str, separator: str) -> int:
    ending = line[len(line.rstrip(f' "{separator}')) :]
    return 0 if separator == " " else ending.count(separator)


def _size(cells: Sequence[str]) -> int | None:
    numbers = sum(bool(re.fullmatch(_NUMBER, cell, re.ASCII)) for cell in cells)
    if numbers >= _NUMERIC_SHARE * len(cells):
        return None
    return min(max(map(len, cells)) + _SPARE_LETTERS, _MOST_LETTERS)


def _pattern(sizes: list[int | None], delimiter: str | None) -> re.Pattern[str]:
    """Of a line that numpy takes."""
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
"""A shorter table with text may list tests, whose numbers can be names and must stay as typed."""


def read_long(lines: TextLines, head: TextRows, sample: TextRows, path: Path) -> Table | None:
    """None for a table that is short, or that has to be read row by row."""
    if lines.count <= _FEWEST_LINES:
        return None
    seen = replace(head, lines=head.lines | sample.lines)
    data = data_among(seen.rows)
    if len(data) < len(seen.rows) / 2 or lift_units(seen.rows)[1]:
        return None
    frame = TableFrame.of(seen.rows, data)
    probe = frame.fill(seen.rows, data, path, seen.is_cut)
    if frame.first not in head.lines or _is_doubtful(probe.columns):
        return None
    mark = probe.columns[0].mark
    form = RowForm([seen.lines[n] for n in data], seen.separator, frame.width, mark or ".")
    has_text = any(form.sizes) or len(probe.columns) > frame.width
    if all(form.sizes) or (has_text and lines.count < _FEWEST_WITH_TEXT):
        return None

    bulk = _Bulk(lines.count, form.sizes + [1] * (len(probe.columns) - frame.width))
    odd = replace(head, lines=bulk.take_usual(lines, form, frame.first))
    rest = frame.fill(odd.rows, data_among(odd.rows), path, odd.is_cut, bulk.count)
    rest.columns = [replace(column, mark=mark) for column in rest.columns]
    return None if _is_doubtful(rest.columns) else bulk.merged_with(rest)


def _is_doubtful(columns: list[Column]) -> bool:
    """Only all of its cells can tell what a comma or a point means there."""
    return any(column.doubtful_cell and column.holds_numbers for column in columns)


class _Bulk:
    """Columns with a place for each line, at its number."""

    def __init__(self, line_count: int, sizes: list[int | None]) -> None:
        places = line_count + 1
        self._is_row: Mask = np.zeros(places, bool)
        self._columns: list[Records] = [
            np.zeros((places, size), np.uint8) if size else np.empty(places) for size in sizes
        ]

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._is_row))

    def take_usual(self, lines: TextLines, form: RowForm, first_row: int) -> dict[int, str]:
        """Returns the other lines. The first row and the last line may be cut, so are left too."""
        odd: dict[int, str] = {}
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
                odd |= {n: texts[n - first] for n in left if is_filled(texts[n - first])}
        return odd

    def merged_with(self, rest: Table) -> Table:
        """`rest` is the table of the other lines."""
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
        columns = [_merged(self._columns.pop(0)[rows], odd, places) for odd in rest.columns]
        return replace(rest, columns=columns, lines=lines)


def _merged(usual: Records, odd: Column, places: list[int]) -> Column:
    cells = [str(cell) for cell in odd.cells]
    if usual.ndim > 1:
        return replace(odd, cells=PackedCells(usual, dict(zip(places, cells, strict=True))))
    usual[places] = parse_numbers(cells, odd.mark or ".")
    return replace(odd, cells=usual)
