"""The cells of a text table: their separator, their ways of writing numbers, and their storage."""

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
_TIDY = str.maketrans({"−": "-"} | dict.fromkeys("'’ ", ""))  # noqa: RUF001


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that the cells prove. `1.234` alone proves nothing: it may be grouped thousands."""
    votes = {".": 0, ",": 0}
    for cell in filter(NUMBER.fullmatch, cells):
        mark = max(".,", key=cell.rfind)
        if mark in cell and not _GROUPED[mark].fullmatch(cell):
            votes[mark] += 1
    return None if not any(votes.values()) else "," if votes[","] > votes["."] else "."


def parse_numbers(cells: Sequence[str], mark: DecimalMark) -> Array:
    """NaN for what is not a number."""
    if mark == ".":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return np.array([_parse(cell.translate(_TIDY), mark) for cell in cells])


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

_SEPARATORS = ("\t", ";", "|", " ", ",")
_DATE, _TIME = r"\d+[-/.]\d+[-/.]\d+", r"\d+:\d\d(:\d\d([.,]\d+)?)? ?([AP]M|Z|[-+]\d\d:?\d\d)?"
_DATE_OR_TIME = re.compile(rf"{_DATE}|({_DATE}[ T])?{_TIME}")
_ONE_COMMA = re.compile(r"(-?\d+)(?:,(\d+))?")
_ROWS_FOR_A_ZERO = 50
"""Of so many different fractions, one begins with a zero in all but 1 file of 200."""


def find_separator(sample: list[str], above: list[str]) -> str:
    """The one that leaves the most clean values. The comma is last, as it may mark decimals.

    `above` has the lines that come before the first number.
    """

    def is_clean(cell: str) -> bool:
        return is_value(cell) or bool(WITH_UNIT.fullmatch(cell))

    def cleanness(separator: str) -> float:
        rows = (split(line, separator) for line in sample)
        return sum(sum(map(is_clean, row)) / len(row) for row in rows if len(row) > 1)

    best = max(_SEPARATORS, key=cleanness)
    cut_lines = sum(len(split(line, best)) > 1 for line in sample)
    has_one_name = bool(above) and len(split(above[-1], ",")) == 1
    is_one_column = cut_lines < len(sample) / 3 or (has_one_name and _are_decimals(sample))
    return "\t" if is_one_column else best


def split(line: str, separator: str) -> Row:
    if separator == " ":
        cells = line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field too long to be one: this is the wrong separator
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [bare_cell(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def bare_cell(cell: str) -> str:
    return cell.strip().strip("\"'")


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _DATE_OR_TIME.fullmatch(cell))


def is_data(row: Row) -> bool:
    return any(map(is_value, row))


def _are_decimals(sample: list[str]) -> bool:
    """Whether `1500,512` is one number under its name, or two under a banner."""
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


Letters = npt.NDArray[np.uint8]
"""A row of Latin-1 for each cell, filled up with zeros."""

_FRACTION = re.compile(rb":\d\d:\d\d[.,](\d{1,9})")
_BEFORE_A_FRACTION = {-7: b":", -4: b":", -1: b".,"}
"""What a time of day has at these distances from its fraction of a second."""
_ROWS_AT_ONCE = 1 << 14
_ROWS_FOR_A_FORM = 16
"""Of so many stamps, one shows its fraction in full even if closing zeros are left out."""


class PackedCells(Sequence[str]):
    def __init__(self, letters: Letters, others: Mapping[int, str]) -> None:
        """`others` has, by row, the cells that are not in `letters`."""
        self._letters, self._others = letters, others

    def __len__(self) -> int:
        return len(self._letters)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        rows = range(len(self))[at]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        return self._others[rows] if rows in self._others else _text(self._letters[rows])

    def converted(self, convert: Callable[[list[str]], Array]) -> Array:
        """What `convert` makes of all cells, though it sees only one of each run of equal ones.

        Time stamps within a second are such a run, and their fractions are added afterwards.
        """
        cells, lengths, fractions = self._runs
        numbers = np.repeat(convert(cells), lengths)
        numbers += fractions
        numbers[list(self._others)] = convert(list(self._others.values()))
        return numbers

    @cached_property
    def _runs(self) -> tuple[list[str], list[int], Array]:
        cells: list[str] = []
        lengths: list[int] = []
        fractions = np.zeros(len(self))
        for first in range(0, len(self), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            letters = self._letters[rows].copy()
            fractions[rows] = _take_fractions(letters)
            whole = letters.view(f"S{letters.shape[1]}").ravel()
            starts = np.flatnonzero(np.append(True, whole[1:] != whole[:-1]))
            cells += map(_text, letters[starts])
            lengths += np.diff(starts, append=len(letters)).tolist()
        return cells, lengths, fractions


def _text(letters: Letters) -> str:
    return bare_cell(letters.tobytes().rstrip(b"\0").decode("latin-1"))


def _take_fractions(letters: Letters) -> Array:
    """Of the seconds of the times of day that are laid out as the last ones. Zeros replace them."""
    fractions = np.zeros(len(letters))
    found = filter(None, (_FRACTION.search(row.tobytes()) for row in letters[-_ROWS_FOR_A_FORM:]))
    if not (longest := max(found, key=lambda match: len(match[1]), default=None)):
        return fractions
    start, stop = longest.span(1)
    within = np.ones(len(letters), bool)
    for distance, marks in _BEFORE_A_FRACTION.items():
        within &= np.logical_or.reduce([letters[:, start + distance] == mark for mark in marks])
    for place in letters.T[start:stop]:
        digits = np.where(place, place - ord("0"), 0)
        within &= digits <= 9
        fractions = 10 * fractions + digits * within
        place[within] = ord("0")
    return np.asarray(fractions / 10 ** (stop - start))
