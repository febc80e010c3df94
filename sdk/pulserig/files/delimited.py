"""Find the table in a text file, among titles, banners, blank rows and cut lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np

from pulserig.errors import InputError
from pulserig.files.numbers import NUMBER, decimal_mark
from pulserig.files.table import Column, Table
from pulserig.files.units import is_unit

_SEPARATORS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 200
_MOST_COLUMNS = 64
_LONGEST_LINE_MB = 8
_MONITOR_PREFIX = re.compile(r"^\d\d:\d\d:\d\d[.:]\d{3} -> ?", re.MULTILINE)
_LABELLED = re.compile(r"([A-Za-z_]\w*)[ \t]*[:=][ \t]*([-+]?\d+(?:\.\d+)?)")
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?([^\W\d]\w*)")
_DATE, _TIME = r"\d+[-/.]\d+[-/.]\d+", r"\d+:\d\d(:\d\d([.,]\d+)?)? ?([AP]M|Z|[-+]\d\d:?\d\d)?"
_DATE_OR_TIME = re.compile(rf"{_DATE}|({_DATE}[ T])?{_TIME}")

Row = list[str]


def parse_delimited(text: str, path: Path) -> Table:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)  # full-width digits, non-breaking spaces
    every_line = (_MONITOR_PREFIX.sub("", text) if " ->" in text else text).split("\n")
    if len(longest := max(every_line, key=len)) > _LONGEST_LINE_MB << 20:
        raise InputError(
            f"{path}, line {every_line.index(longest) + 1}: it is longer than the limit of "
            f"{_LONGEST_LINE_MB} MB. Save one sample a line."
        )
    lines = {n: line for n, line in enumerate(every_line, 1) if line.strip(' \t,;|"')}
    if not lines:
        raise InputError(f"{path} is empty")
    sample = list(lines.values())[:: max(len(lines) // _SAMPLE_LINES, 1)]
    if sum(_is_labelled(line) for line in sample) > len(sample) / 2:
        return tabulate(_unlabel(lines), path)
    separator = _separator(sample, first=next(iter(lines.values())))
    return _plain_numbers(lines, separator, path) or _tabulate_lines(lines.items(), separator, path)


def _tabulate_lines(lines: Iterable[tuple[int, str]], separator: str, path: Path) -> Table:
    return tabulate({number: _split(line, separator) for number, line in lines}, path)


def _plain_numbers(lines: dict[int, str], separator: str, path: Path) -> Table | None:
    """The quick way, for a long file that has nothing but plain numbers under its header."""
    if len(lines) < 10 * _SAMPLE_LINES:
        return None
    try:
        head = _tabulate_lines(islice(lines.items(), _SAMPLE_LINES), separator, path)
        numbers = list(lines)
        first = numbers.index(head.lines[0])
        values = np.loadtxt(
            list(lines.values())[first:],
            delimiter=None if separator == " " else separator,
            comments=None,
            ndmin=2,
        )
    except (InputError, ValueError):
        return None
    if values.shape[1] != len(head.columns) or any(c.doubtful_cell for c in head.columns):
        return None
    columns = [Column(c.number, c.name, v) for c, v in zip(head.columns, values.T, strict=True)]
    return Table(path, columns, numbers[first:], head.notes)


def tabulate(rows: dict[int, Row], path: Path) -> Table:
    """Make a table of the rows (by line number) that look like most rows of numbers do."""
    rows, units = _lift_units(rows)
    data = {number: row for number, row in rows.items() if _is_data(row)}
    if not data:
        raise InputError(f"{path} holds no rows of numbers. Is it the right file?")
    width = Counter(map(len, data.values())).most_common(1)[0][0]
    if width > _MOST_COLUMNS and len(data) <= 8:
        return _from_long_rows(data, path)

    first = next(number for number, row in data.items() if len(row) == width)
    names, header_line = _header({n: row for n, row in rows.items() if n < first}, width)
    if len(names) > width:  # the last columns are mostly empty
        data = {number: row + [""] * (len(names) - len(row)) for number, row in data.items()}
        width = len(names)
    data = {n: row for n, row in data.items() if len(row) == width and n > header_line}
    names = [f"{name} [{units[i]}]" if i in units else name for i, name in enumerate(names)]
    table = _table(path, names, list(zip(*data.values(), strict=True)), list(data))
    if skipped := [n for n in rows if n > header_line and n not in data]:
        table.notes.append(
            f"skipped {len(skipped)} line(s) that do not fit the table, first line {skipped[0]}"
        )
    return table


def _lift_units(rows: dict[int, Row]) -> tuple[dict[int, Row], dict[int, str]]:
    """Turn cells such as `120 mmHg` into numbers, and give each such column's unit."""
    middle = list(rows.values())[len(rows) // 2]
    found = {i: _WITH_UNIT.fullmatch(cell) for i, cell in enumerate(middle)}
    units = {i: match[1] for i, match in found.items() if match and is_unit(match[1])}

    def bare(row: Row) -> Row:
        return [c.removesuffix(units[i]).strip() if i in units else c for i, c in enumerate(row)]

    lifted = (
        {n: bare(row) if _is_data(bare(row)) else row for n, row in rows.items()} if units else rows
    )
    return lifted, units


def _table(path: Path, names: Row, cells: list[tuple[str, ...]], lines: list[int]) -> Table:
    stride = max(len(lines) // 2000, 1)
    mark = decimal_mark(cell for column in cells for cell in column[::stride])
    named = enumerate(zip(names, cells, strict=True), 1)
    return Table(path, [Column(n, name, column, mark) for n, (name, column) in named], lines)


def _from_long_rows(data: dict[int, Row], path: Path) -> Table:
    """Each row is a whole signal, perhaps after its name."""
    names = ["" if _is_value(row[0]) else row[0] for row in data.values()]
    series = [tuple(row[bool(name) :]) for name, row in zip(names, data.values(), strict=True)]
    if len(set(map(len, series))) > 1:
        raise InputError(f"{path} has long rows of different lengths. Save one signal a column.")
    return _table(path, names, series, [next(iter(data))] * len(series[0]))


def _header(above: dict[int, Row], width: int) -> tuple[Row, int]:
    """The column names and their last line. A row of units may follow the names."""
    fitting = [(n, row) for n, row in above.items() if len(row) >= width and not _is_data(row)]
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


def _separator(sample: list[str], first: str) -> str:
    """The one that leaves the most clean values. The comma is last, as it may mark decimals."""

    def is_clean(cell: str) -> bool:
        return _is_value(cell) or bool(_WITH_UNIT.fullmatch(cell))

    def cleanness(separator: str) -> float:
        rows = (_split(line, separator) for line in sample)
        return sum(sum(map(is_clean, row)) / len(row) for row in rows if len(row) > 1)

    best = max(_SEPARATORS, key=cleanness)
    one_name = len(_split(first, ",")) == 1 and not _is_data([first.strip()])
    decimals = all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in sample[1:])
    cut_lines = sum(len(_split(line, best)) > 1 for line in sample)
    return "\t" if cut_lines < len(sample) / 3 or (one_name and decimals) else best


def _split(line: str, separator: str) -> Row:
    if separator == " ":
        cells = line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field too long to be one: this is the wrong separator
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _DATE_OR_TIME.fullmatch(cell))


def _is_data(row: Row) -> bool:
    return any(map(_is_value, row))


def _is_labelled(line: str) -> bool:
    return not _LABELLED.sub("", line).strip(" \t,;")


def _unlabel(lines: dict[int, str]) -> dict[int, Row]:
    """Turn the Arduino plotter's `name:value` lines into a header and rows."""
    pairs = {n: dict(_LABELLED.findall(line)) for n, line in lines.items()}
    names = Counter(map(tuple, pairs.values())).most_common(1)[0][0]
    rows = {n: list(row.values()) if tuple(row) == names else [] for n, row in pairs.items()}
    return {0: list(names), **rows}
