"""Find the table in a text file, among titles, banners, blank rows and truncated lines."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from pulserig.errors import InputError
from pulserig.files.cells import WITH_UNIT, Row, decimal_mark, is_data, is_value, split
from pulserig.files.table import MOST_COLUMNS, Column, Table, TooWideError
from pulserig.lines.grammar import could_be_headings
from pulserig.system.progress import tracked
from pulserig.units import is_unit

Rows = dict[int, Row]
"""Rows of cells, by line number."""
IsCut = Callable[[int, int], bool]
"""A function of a line's number and a table's width that says whether the line is truncated."""

_LONG_ROW, _MOST_LONG_ROWS = 64, 8
"""In a file with up to 8 rows of over 64 cells, each such row is read as one signal."""
_RAGGED_SHARE = 0.02
"""If a larger share of the rows is short, they are not truncated: the last columns end early."""


@dataclass
class WidthCheck:
    """A check that refuses too wide a table from its first rows, before the rest is read."""

    path: Path
    wide_rows: int = 0

    def add(self, row: Row) -> None:
        """Count a row, and raise if there are now too many wide ones for each to be a signal."""
        self.wide_rows += len(row) > MOST_COLUMNS and is_data(row)
        if self.wide_rows > _MOST_LONG_ROWS:
            raise TooWideError.of(self.path, len(row))


@dataclass(frozen=True)
class TextRows:
    """Lines of text by number, which are split into cells when first needed."""

    lines: dict[int, str]
    separator: str

    @cached_property
    def rows(self) -> Rows:
        lines = tracked(self.lines.items(), "splitting lines", len(self.lines))
        return {number: split(line, self.separator) for number, line in lines}

    def check_width(self, path: Path) -> None:
        """Raise TooWideError if the table is too wide, splitting as few lines as possible."""
        check = WidthCheck(path)
        for line in self.lines.values():
            if len(line) > MOST_COLUMNS:
                check.add(split(line, self.separator))

    def is_cut(self, number: int, width: int) -> bool:
        """Return whether the short row on line `number` is truncated.

        It is not if it has the separators for `width` cells, of which the last are blank.
        """
        return self.separator == " " or self.lines[number].count(self.separator) + 1 < width


@dataclass(frozen=True)
class TableFrame:
    """A table's header, first line and usual width."""

    width: int
    starts_with_value: bool
    first: int
    """The line number of the first row that has the usual width and start."""
    names: Row
    header_line: int
    """The number of the header's last line, or zero if there is no header."""

    @classmethod
    def of(cls, rows: Rows, data: Rows) -> "TableFrame":
        """Infer the frame from all `rows` and from `data`, which are those that hold values."""
        width = Counter(map(len, data.values())).most_common(1)[0][0]
        # A preamble's `Samples, 1200` may be as wide as the rows, but does not start like them.
        full = [(number, is_value(row[0])) for number, row in data.items() if len(row) == width]
        usual_start = full[len(full) // 2][1]
        first = next(number for number, start in full if start == usual_start)
        names, header_line = _header({n: row for n, row in rows.items() if n < first}, width)
        return cls(width, usual_start, first, names, header_line)

    def fill(self, rows: Rows, data: Rows, path: Path, is_cut: IsCut, unseen: int = 0) -> Table:
        """Build the table from the `data` rows that fit this frame, and note the skipped lines.

        Under a header, a short row is padded with blank cells unless it is truncated. `unseen`
        counts the file's further rows of the usual width, which are not in `data`.
        """
        width, header_line = len(self.names), self.header_line
        short = [n for n, row in data.items() if n > header_line and len(row) < width]
        if width == self.width and len(short) <= _RAGGED_SHARE * (len(data) + unseen) + 2:
            alike = (n for n in short if is_value(data[n][0]) == self.starts_with_value)
            short = [n for n in alike if not is_cut(n, width)]
        if header_line:
            data = data | {n: data[n] + [""] * (width - len(data[n])) for n in short}
        data = {n: row for n, row in data.items() if len(row) == width and n > header_line}
        table = _table(path, self.names, list(zip(*data.values(), strict=True)), list(data))
        table.prose = [" ".join(row) for n, row in rows.items() if n not in data]
        begun = header_line or self.first
        table.note_skipped([n for n in rows if n > begun and n not in data])
        return table


def tabulate(rows: Rows, path: Path, is_cut: IsCut = lambda _line, _width: False) -> Table:
    """Build a table from the rows that have the same shape as most rows of numbers."""
    rows, units = lift_units(rows)
    if not (data := data_rows(rows)):
        raise InputError(f"{path} holds no rows of numbers. Is it the right file?")
    if long := long_rows(data):
        table = _from_long_rows(long, path)
        table.note_skipped([n for n in data if n > min(long) and n not in long])
        return table
    frame = TableFrame.of(rows, data)
    names = [f"{name} [{units[i]}]" if i in units else name for i, name in enumerate(frame.names)]
    return replace(frame, names=names).fill(rows, data, path, is_cut)


def data_rows(rows: Rows) -> Rows:
    """Return the rows that hold at least one number, date or time."""
    numbered = tracked(rows.items(), "finding the rows", len(rows))
    return {number: row for number, row in numbered if is_data(row)}


def lift_units(rows: Rows) -> tuple[Rows, dict[int, str]]:
    """Strip the unit from cells such as `120 mmHg`, and return the rows and the units by column.

    The unit may also fill the next column, as it does where spaces separate the cells.
    """
    sample = list(rows.values())[len(rows) // 2 :]
    found = {i: WITH_UNIT.fullmatch(cell) for i, cell in enumerate(sample[0])}
    units = {i: match[1] for i, match in found.items() if match and is_unit(match[1])}
    for i, (cell, following) in enumerate(pairwise(sample[0])):
        below = (row[i + 1 : i + 2] == [following] for row in sample[:-1])
        if is_value(cell) and is_unit(following) and len(sample) > 2 and all(below):
            units[i] = following

    def bare(row: Row) -> Row:
        return [c.removesuffix(units[i]).strip() if i in units else c for i, c in enumerate(row)]

    lifted = (
        {n: bare(row) if is_data(bare(row)) else row for n, row in rows.items()} if units else rows
    )
    return lifted, units


def _table(path: Path, names: Row, cells: list[tuple[str, ...]], lines: list[int]) -> Table:
    stride = max(len(lines) // 2000, 1)
    mark = decimal_mark(cell for column in cells for cell in column[::stride])
    named = enumerate(zip(names, cells, strict=True), 1)
    return Table(path, [Column(n, name, column, mark) for n, (name, column) in named], lines)


def long_rows(data: Rows) -> Rows:
    """Return the rows that each hold a signal, if the others are few enough to be titles."""
    if len(data) > 2 * _MOST_LONG_ROWS:
        return {}
    long = {n: row for n, row in data.items() if len(row) > _LONG_ROW}
    numbers = {n: sum(map(is_value, row[: 2 * _LONG_ROW])) for n, row in data.items()}
    holds_most_numbers = sum(numbers[n] for n in long) > sum(numbers.values()) / 2
    return long if holds_most_numbers and len(long) <= _MOST_LONG_ROWS else {}


def _from_long_rows(data: Rows, path: Path) -> Table:
    """Build a table from rows that each hold a whole signal, perhaps after its name."""
    names = ["" if is_value(row[0]) else row[0] for row in data.values()]
    named_rows = zip(names, data.values(), strict=True)
    series = [tuple(row[1:] if name else row) for name, row in named_rows]
    if len(set(map(len, series))) > 1:
        raise InputError(f"{path} has long rows of different lengths. Save one signal a column.")
    return _table(path, names, series, [next(iter(data))] * len(series[0]))


def _header(above: Rows, width: int) -> tuple[Row, int]:
    """Return the column names and the header's last line. A row of units may follow the names."""
    fitting = [(n, row) for n, row in above.items() if len(row) >= width and not is_data(row)]
    fitting = [(n, row) for n, row in fitting if could_be_headings(row)]
    fitting = [(n, row) for n, row in fitting if len(row) == width] or fitting
    if not fitting:
        return [""] * width, 0
    line, names = fitting[-1]
    units = [cell.strip("()[]-") for cell in names]
    stated = (is_unit(u) or not u or cell[0] in "([" for u, cell in zip(units, names, strict=True))
    if len(fitting) > 1 and len(fitting[-2][1]) == len(units) and all(stated):
        pairs = zip(fitting[-2][1], units, strict=True)
        names = [f"{name} [{unit}]" if unit else name for name, unit in pairs]
    return [name.lstrip("#% ") for name in names], line
