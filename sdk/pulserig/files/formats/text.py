"""Plain text, and what the readers of a tool's own text format share."""

import csv
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pulserig.errors import InputError
from pulserig.files.delimited import WidthCheck
from pulserig.files.formats.channels import Block, table_of_blocks
from pulserig.files.formats.source import Source
from pulserig.files.table import Column, Table
from pulserig.files.text_table import parse_text
from pulserig.messages import Array

Row = list[str]

_NAMED_LINES = re.compile(r"lines? ([\d, ]*\d)( and \d+ more)?")
_NUMBER = re.compile(r"[-+]?([.,]?\d[\d.,]*(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


def read_plain_text(source: Source) -> Table:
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


def rows_of(source: Source, separator: str) -> Iterator[tuple[int, Row]]:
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
    source: Source, blocks: list[Block], lines: list[int], skipped: list[int], time_name: str | None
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


def _doubts(source: Source, table: Table, lines: Sequence[int]) -> list[str]:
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
