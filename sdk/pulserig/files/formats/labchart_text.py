"""Read LabChart's text export. Each block has header rows such as `Interval=`, then samples."""

import re
from dataclasses import dataclass, field
from statistics import mode

import numpy as np

from pulserig.errors import InputError
from pulserig.files.cells import Row
from pulserig.files.formats.base import Block, Channel, Comment, InputFile
from pulserig.files.formats.text import cell, is_number, number, numbers, rows_of, table_of_rows
from pulserig.files.table import Table
from pulserig.messages import Array
from pulserig.units import conversion

_TITLES = re.compile(r'^ *"?ChannelTitle="? *([\t,;])', re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)? *(.*)")
_COMMENT = re.compile(r"#(?:\*|\d+)? *(.*)")
"""Matches a comment. The `#` is followed by the comment's channel, or by `*` for all channels."""
_DAY_S = 86400
_FEW_ROWS = 50
"""In a block of up to this many rows, a column that only rises may be a signal, not the time."""
_SAME_STEP = 0.1
"""A step's relative tolerance. Times are rounded, but units differ by a factor of at least 60."""


@dataclass
class _TextBlock:
    """The text of one block: its header rows by key, and its sample rows and comments by line."""

    header: dict[str, Row] = field(default_factory=dict)
    rows: dict[int, Row] = field(default_factory=dict)
    comments: dict[int, str] = field(default_factory=dict)


def recognises(source: InputFile) -> bool:
    return bool(_TITLES.search(source.opening))


def read(source: InputFile) -> Table:
    parts, skipped = _text_blocks(source)
    blocks, is_timed = [], True
    for part in parts:
        skipped += _make_rows_even(part)
        times = _times(part)
        is_timed &= times is not None
        blocks.append(_block(part, np.arange(float(len(part.rows))) if times is None else times))
    lines = [line for part in parts for line in part.rows]
    return table_of_rows(source, blocks, lines, skipped, "time" if is_timed else None)


def _text_blocks(source: InputFile) -> tuple[list[_TextBlock], list[int]]:
    """Split the file into blocks, and return them with the numbers of the skipped lines."""
    parts, skipped = [_TextBlock()], []
    for line, row in rows_of(source, _TITLES.findall(source.opening)[0]):
        if row[0].endswith("="):
            if parts[-1].rows or row[0] in parts[-1].header:
                parts.append(_TextBlock())
            parts[-1].header[row[0]] = row[1:]
            continue
        end = next((at for at, text in enumerate(row) if text.startswith("#")), len(row))
        if parts[-1].header and any(map(is_number, row[:end])):
            parts[-1].rows[line] = row[:end]
            if row[end:]:
                parts[-1].comments[line] = _COMMENT.sub(r"\1", " ".join(row[end:]), count=1)
        elif parts[-1].header:
            skipped.append(line)
    return [part for part in parts if part.rows], skipped


def _make_rows_even(part: _TextBlock) -> list[int]:
    """Pad the short rows and drop the long ones. Return the line numbers of the dropped rows."""
    if not (titles := part.header.get("ChannelTitle=")):
        raise InputError(f"the block at line {min(part.rows)} has no ChannelTitle= row")
    # A last channel that is slow, or was switched off, leaves rows short.
    widths = [len(row) for row in part.rows.values()]
    starts_with_time = len(widths) > _FEW_ROWS and _stamped_times(part, 0) is not None
    has_untitled_time = starts_with_time and not titles[0].lower().startswith("time")
    titled_width = len(titles) + 1 if has_untitled_time else len(titles)
    width = max(widths[0], mode(widths), titled_width)
    too_long = [line for line, row in part.rows.items() if len(row) > width]
    part.rows = {n: r + [""] * (width - len(r)) for n, r in part.rows.items() if len(r) <= width}
    return too_long


def _times(part: _TextBlock) -> Array | None:
    """Return the rows' times in seconds from a time column, or else from the interval, or None."""
    rows = list(part.rows.values())
    before = len(rows[0]) - len(part.header["ChannelTitle="])
    for column in range(before):  # there may be a date too
        if (times := _stamped_times(part, column)) is not None:
            return times
    amount, unit_s = _interval(part)
    return np.arange(len(rows)) * amount * unit_s if amount else None


def _stamped_times(part: _TextBlock, column: int) -> Array | None:
    """Return a column as seconds from zero, or None unless it rises by at least the interval.

    The column may be in seconds or in the interval's unit.
    """
    stamps = numbers([cell(row, column) for row in part.rows.values()])
    steps, (amount, unit_s) = np.diff(stamps), _interval(part)
    if not len(steps) or not (steps > 0).all():
        return None
    step = float(np.median(steps))
    if abs(step - amount) < _SAME_STEP * amount:
        return np.asarray((stamps - stamps[0]) * unit_s)
    return np.asarray(stamps - stamps[0]) if step > (1 - _SAME_STEP) * amount * unit_s else None


def _interval(part: _TextBlock) -> tuple[float, float]:
    """Return the sample interval's value, which is zero if unknown, and its unit in seconds."""
    amount, unit = _quantity(cell(part.header.get("Interval=", []), 0))
    unit_s = conversion(unit or "s", "s")
    return (abs(amount), unit_s) if amount and unit_s else (0, 1)


def _block(part: _TextBlock, times: Array) -> Block:
    header, channels = part.header, []
    titles = header["ChannelTitle="]
    columns = list(zip(*part.rows.values(), strict=True))[-len(titles) :]
    for index, (title, cells) in enumerate(zip(titles, columns, strict=True)):
        unit = cell(header.get("UnitName=", []), index)
        if unit in ("", "*"):  # no conversion was set up, so it is in its range's unit
            _, unit = _quantity(cell(header.get("Range=", []), index))
        channels.append(Channel(title, unit.strip("*"), times, numbers(cells)))
    day = number(cell(header.get("ExcelDateTime=", []), 0))
    timed_lines = zip(times, part.rows, strict=True)
    comments = [Comment(t, part.comments[line]) for t, line in timed_lines if line in part.comments]
    return Block(channels, None if day is None else day * _DAY_S, comments)


def _quantity(text: str) -> tuple[float | None, str]:
    """Split a text such as `10 ms` into its number and its unit."""
    amount, unit = _QUANTITY.findall(text)[0]
    return number(amount), unit
