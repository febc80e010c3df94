"""Find the table in a text file, among titles, banners, blank rows and cut lines."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from itertools import islice, pairwise, takewhile
from pathlib import Path
from statistics import mode

import numpy as np

from pulserig.errors import InputError
from pulserig.files.numbers import decimal_mark
from pulserig.files.printed import layout_of, read_printed
from pulserig.files.separators import WITH_UNIT, Row, find_separator, is_data, is_value, split
from pulserig.files.table import Column, Table
from pulserig.lines.grammar import split_stamp
from pulserig.lines.headings import could_be_headings
from pulserig.lines.layout import Layout
from pulserig.units import is_unit

_SAMPLE_LINES = 200
_MOST_COLUMNS = 64
_LONGEST_LINE_MB = 8
_LOGGED = re.compile(r"\[[\d :.,/T-]+\d:\d\d:[\d.,]+\]|[\d:.]+ -?>")
"""A terminal program's time before a line. One with no brackets or arrow is a column."""
_RAGGED_SHARE = 0.02
"""More short rows than this are no cut lines: the last columns end early."""


def parse_delimited(text: str, path: Path) -> Table:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)  # full-width digits, non-breaking spaces
    logged = text.split("\n")
    if len(longest := max(logged, key=len)) > _LONGEST_LINE_MB << 20:
        raise InputError(
            f"{path}, line {logged.index(longest) + 1}: it is longer than the limit of "
            f"{_LONGEST_LINE_MB} MB. Save one sample a line."
        )
    is_stamped = _LOGGED.match(logged[(len(logged) - 1) // 2])
    table = _parse([split_stamp(line)[0] for line in logged] if is_stamped else logged, path)
    if split_stamp(logged[table.lines[0] - 1])[1] is not None:
        table.logged_s = np.array([split_stamp(logged[n - 1])[1] for n in table.lines], float)
    return table


def _parse(every_line: list[str], path: Path) -> Table:
    lines = {n: line for n, line in enumerate(every_line, 1) if line.strip(' \t,;|"')}
    if not lines:
        raise InputError(f"{path} is empty")
    sample = list(lines.values())[:: max(len(lines) // _SAMPLE_LINES, 1)]
    head = list(islice(lines.values(), _SAMPLE_LINES))
    above = list(takewhile(lambda line: not is_value(line.split(",")[0].strip()), head))
    separator = find_separator(sample, above)
    layout = layout_of(every_line)
    if layout and _is_printed(layout) and not _has_headings(head, separator):
        return read_printed(every_line, layout, path)
    return _plain_numbers(lines, separator, path) or _tabulate_lines(lines, separator, path)


def _is_printed(layout: Layout) -> bool:
    """Whether there is more to its lines than a spreadsheet's cells could hold."""
    [form, *others] = layout.forms
    is_wrapped = form.key[0].startswith(("(", "[", "{", "<"))
    return form.is_labelled or is_wrapped or (bool(others) and any(form.key))


def _has_headings(head: list[str], separator: str) -> bool:
    """Under headings, a cell such as `Subject 12` is a name, not a label and its number."""
    rows = [split(line, separator) for line in head]
    above = list(takewhile(lambda row: not is_data(row), rows))
    widths = [len(row) for row in rows if is_data(row)]
    if separator == " " or not widths or (width := mode(widths)) < 2:
        return False
    return any(len(row) >= width and could_be_headings(row) for row in above)


def _tabulate_lines(lines: dict[int, str], separator: str, path: Path) -> Table:
    def is_cut(number: int, width: int) -> bool:
        return separator == " " or lines[number].count(separator) + 1 < width

    return tabulate({n: split(line, separator) for n, line in lines.items()}, path, is_cut)


def _plain_numbers(lines: dict[int, str], separator: str, path: Path) -> Table | None:
    """The quick way, for a long file that has nothing but plain numbers under its header."""
    if len(lines) < 10 * _SAMPLE_LINES:
        return None
    try:
        head = _tabulate_lines(dict(islice(lines.items(), _SAMPLE_LINES)), separator, path)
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
    return Table(path, columns, numbers[first:], head.notes, prose=head.prose)


def tabulate(
    rows: dict[int, Row],
    path: Path,
    is_cut: Callable[[int, int], bool] = lambda _line, _width: False,
) -> Table:
    """Make a table of the rows (by line number) that look like most rows of numbers do.

    Under a header, a short row only has its last cells blank, unless it `is_cut`.
    """
    rows, units = _lift_units(rows)
    data = {number: row for number, row in rows.items() if is_data(row)}
    if not data:
        raise InputError(f"{path} holds no rows of numbers. Is it the right file?")
    width = Counter(map(len, data.values())).most_common(1)[0][0]
    if width > _MOST_COLUMNS and len(data) <= 8:
        return _from_long_rows(data, path)

    # A preamble's `Samples, 1200` may be as wide as the rows, but does not start like them.
    full = [(number, is_value(row[0])) for number, row in data.items() if len(row) == width]
    usual_start = full[len(full) // 2][1]
    first = next(number for number, start in full if start == usual_start)
    names, header_line = _header({n: row for n, row in rows.items() if n < first}, width)
    short = [n for n, row in data.items() if n > header_line and len(row) < max(width, len(names))]
    if len(names) > width or len(short) > _RAGGED_SHARE * len(data) + 2:
        width = len(names)
    else:
        short = [n for n in short if is_value(data[n][0]) == usual_start and not is_cut(n, width)]
    if header_line:
        data |= {number: data[number] + [""] * (width - len(data[number])) for number in short}
    data = {n: row for n, row in data.items() if len(row) == width and n > header_line}
    names = [f"{name} [{units[i]}]" if i in units else name for i, name in enumerate(names)]
    table = _table(path, names, list(zip(*data.values(), strict=True)), list(data))
    table.prose = [" ".join(row) for n, row in rows.items() if n not in data]
    begun = header_line or first
    table.note_skipped([n for n in rows if n > begun and n not in data])
    return table


def _lift_units(rows: dict[int, Row]) -> tuple[dict[int, Row], dict[int, str]]:
    """Turn cells such as `120 mmHg` into numbers, and give each such column's unit.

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


def _from_long_rows(data: dict[int, Row], path: Path) -> Table:
    """Each row is a whole signal, perhaps after its name."""
    names = ["" if is_value(row[0]) else row[0] for row in data.values()]
    series = [tuple(row[bool(name) :]) for name, row in zip(names, data.values(), strict=True)]
    if len(set(map(len, series))) > 1:
        raise InputError(f"{path} has long rows of different lengths. Save one signal a column.")
    return _table(path, names, series, [next(iter(data))] * len(series[0]))


def _header(above: dict[int, Row], width: int) -> tuple[Row, int]:
    """The column names and their last line. A row of units may follow the names."""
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
