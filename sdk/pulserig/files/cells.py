"""Split the lines of a text table into cells, parse their numbers, and store text compactly."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal, overload

import numpy as np
import numpy.typing as npt

from pulserig.messages import Array

DecimalMark = Literal[".", ","]

NUMBER = re.compile(r"[-+−]?[.,]?\d+([.,'’ ]\d+)*\.?([eE][-+]?\d+)?")  # noqa: RUF001
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN_DIGITS = str.maketrans({"−": "-"} | dict.fromkeys("'’ ", ""))  # noqa: RUF001


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """Return the decimal mark that most of the cells use, or None if no cell shows it.

    A cell such as `1.234` does not count, because its point may group thousands.
    """
    votes = {".": 0, ",": 0}
    for cell in filter(NUMBER.fullmatch, cells):
        mark = max(".,", key=cell.rfind)
        if mark in cell and not _GROUPED[mark].fullmatch(cell):
            votes[mark] += 1
    if not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def parse_numbers(cells: Sequence[str], mark: DecimalMark) -> Array:
    """Parse cells that use the decimal `mark`, giving NaN for each that is not a number."""
    if mark == ".":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return np.array([_parse(cell.translate(_PLAIN_DIGITS), mark) for cell in cells])


def _parse(cell: str, mark: DecimalMark) -> float:
    group = "," if mark == "." else "."
    whole, _, fraction = cell.partition(mark)
    if group in cell and not _GROUPED[group].fullmatch(whole):
        return math.nan
    try:
        return float(whole.replace(group, "") + (f".{fraction}" if fraction else ""))
    except ValueError:
        return math.nan


Row = list[str]

WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?([^\W\d]\w*)")
"""Matches a number that is followed by a unit, such as `120 mmHg`."""

TIME_OF_DAY = re.compile(r"(\d{1,9}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?")
"""Matches a time of day. Its groups are the hour, the minute, any seconds, and any AM or PM."""

_SEPARATORS = ("\t", ";", "|", " ", ",")
_DATE, _OFFSET = r"\d+[-/.]\d+[-/.]\d+", r"Z|[-+]\d\d:?\d\d"
_DATE_OR_TIME = re.compile(rf"{_DATE}|({_DATE}[ T])?{TIME_OF_DAY.pattern}({_OFFSET})?")
_ONE_COMMA = re.compile(r"(-?\d+)(?:,(\d+))?")
_ROWS_FOR_A_ZERO = 50
"""Among this many different fractions, one starts with a zero in all but 1 file of 200."""


def find_separator(sample: list[str], above: list[str]) -> str:
    """Return the separator that splits the lines of `sample` into the most valid values.

    The comma loses a tie, because it may mark decimals. A file with a single column gets a tab.
    `above` holds the lines that come before the first number.
    """

    def is_clean(cell: str) -> bool:
        return is_value(cell) or bool(WITH_UNIT.fullmatch(cell))

    def cleanness(separator: str) -> float:
        rows = (split(line, separator) for line in sample)
        return sum(sum(map(is_clean, row)) / len(row) for row in rows if len(row) > 1)

    best = max(_SEPARATORS, key=cleanness)
    split_lines = sum(len(split(line, best)) > 1 for line in sample)
    has_one_name = bool(above) and len(split(above[-1], ",")) == 1
    is_one_column = split_lines < len(sample) / 3 or (has_one_name and _are_decimals(sample))
    return "\t" if is_one_column else best


def split(line: str, separator: str, *, keep_quotes: bool = False) -> Row:
    """Split a line into cells without quotes or padding, and drop the blank cells at its end.

    With `keep_quotes`, only CSV's own quoting is undone, so a comment may end in a quotation mark.
    """
    if separator == " ":
        cells = line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field too long to be one: this is the wrong separator
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [*map(str.strip if keep_quotes else _bare_cell, cells)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _bare_cell(cell: str) -> str:
    return cell.strip().strip("\"'")


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number, a date or a time."""
    return bool(NUMBER.fullmatch(cell) or _DATE_OR_TIME.fullmatch(cell))


def is_data(row: Row) -> bool:
    """Return whether any cell of a row holds a number, a date or a time."""
    return any(map(is_value, row))


def _are_decimals(sample: list[str]) -> bool:
    """Return whether lines such as `1500,512` hold one decimal number rather than two integers."""
    found = [_ONE_COMMA.fullmatch(line.strip()) for line in sample if is_data(split(line, ","))]
    if not all(found):
        return False
    wholes = [int(match[1][:18]) for match in found if match]
    fractions = {match[2] for match in found if match and match[2]}
    if any(fraction.startswith("0") and len(fraction) > 1 for fraction in fractions):
        return True  # no board prints 05
    is_a_timer = sum(later <= earlier for earlier, later in pairwise(wholes)) <= len(wholes) // 100
    passes_whole_numbers = len(set(wholes)) > 2
    return not (is_a_timer or (passes_whole_numbers and len(fractions) > _ROWS_FOR_A_ZERO))


CellBytes = npt.NDArray[np.uint8]
"""A column of text as a matrix: one row of Latin-1 bytes for each cell, padded with zeros."""

_FRACTION = re.compile(rb":\d\d:\d\d[.,](\d{1,9})")
_BEFORE_A_FRACTION = {-7: b":", -4: b":", -1: b".,"}
"""The punctuation of a time of day, by its offset from the fraction of a second."""
_ROWS_AT_ONCE = 1 << 14
_ROWS_TO_FIND_FRACTION = 16
"""Among this many timestamps, one shows its whole fraction even if trailing zeros are omitted."""


class PackedCells(Sequence[str]):
    """A long column of text cells, stored as a matrix of bytes instead of as strings."""

    def __init__(self, cell_bytes: CellBytes, others: Mapping[int, str]) -> None:
        """Wrap the matrix `cell_bytes`. The cells in `others`, by row, replace its own."""
        self._cell_bytes, self._others = cell_bytes, others

    def __len__(self) -> int:
        return len(self._cell_bytes)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        rows = range(len(self))[at]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        return self._others[rows] if rows in self._others else _text(self._cell_bytes[rows])

    def converted(self, convert: Callable[[list[str]], Array]) -> Array:
        """Convert all cells to numbers, passing `convert` only one of each run of equal cells.

        Timestamps within the same second count as equal, and their fractions are added afterwards.
        """
        cells, lengths, fractions = self._runs
        numbers = np.repeat(convert(cells), lengths)
        numbers += fractions
        numbers[list(self._others)] = convert(list(self._others.values()))
        return numbers

    @cached_property
    def _runs(self) -> tuple[list[str], list[int], Array]:
        """The first cell and the length of each run, and each row's fraction of a second."""
        cells: list[str] = []
        lengths: list[int] = []
        fractions = np.zeros(len(self))
        for first in range(0, len(self), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            cell_bytes = self._cell_bytes[rows].copy()
            fractions[rows] = _extract_fractions(cell_bytes)
            whole = cell_bytes.view(f"S{cell_bytes.shape[1]}").ravel()
            starts = np.flatnonzero(np.append(True, whole[1:] != whole[:-1]))
            cells += map(_text, cell_bytes[starts])
            lengths += np.diff(starts, append=len(cell_bytes)).tolist()
        return cells, lengths, fractions


def _text(cell_bytes: CellBytes) -> str:
    return _bare_cell(cell_bytes.tobytes().rstrip(b"\0").decode("latin-1"))


def _extract_fractions(cell_bytes: CellBytes) -> Array:
    """Return each timestamp's fraction of a second, and zero its digits in `cell_bytes`.

    Only timestamps that are laid out like those of the last rows are changed. The others give 0.
    """
    fractions = np.zeros(len(cell_bytes))
    last_rows = cell_bytes[-_ROWS_TO_FIND_FRACTION:]
    found = filter(None, (_FRACTION.search(row.tobytes()) for row in last_rows))
    if not (longest := max(found, key=lambda match: len(match[1]), default=None)):
        return fractions
    start, stop = longest.span(1)
    within = np.ones(len(cell_bytes), bool)
    for distance, marks in _BEFORE_A_FRACTION.items():
        within &= np.logical_or.reduce([cell_bytes[:, start + distance] == mark for mark in marks])
    for place in cell_bytes.T[start:stop]:
        digits = np.where(place, place - ord("0"), 0)
        within &= digits <= 9
        fractions = 10 * fractions + digits * within
        place[within] = ord("0")
    return np.asarray(fractions / 10 ** (stop - start))
