"""LabChart's text export: for each block, rows such as `Interval=`, and then its samples."""

import re
from dataclasses import dataclass, field
from statistics import mode

import numpy as np

from pulserig.errors import InputError
from pulserig.files.formats.base import Block, Channel, Comment, InputFile
from pulserig.files.formats.text import (
    Row,
    cell,
    is_number,
    number,
    numbers,
    rows_of,
    table_of_rows,
)
from pulserig.files.table import Table
from pulserig.messages import Array
from pulserig.units import conversion

_TITLES = re.compile(r'^ *"?ChannelTitle="? *([\t,;])', re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)? *(.*)")
_COMMENT = re.compile(r"#(?:\*|\d+)? *(.*)")
"""After the `#` stands the comment's channel, or `*` for all."""
_DAY_S = 86400
_FEW_ROWS = 50
"""In no more rows than these, a signal too may do nothing but rise."""
_SAME_STEP = 0.1
"""Times are rounded, but two units of time differ by a factor of 60 at least."""


@dataclass
class _Part:
    """A block as it is written."""

    header: dict[str, Row] = field(default_factory=dict)
    rows: dict[int, Row] = field(default_factory=dict)
    comments: dict[int, str] = field(default_factory=dict)


def recognises(source: InputFile) -> bool:
    return bool(_TITLES.search(source.opening))


def read(source: InputFile) -> Table:
    parts, skipped = _parts(source)
    blocks, is_timed = [], True
    for part in parts:
        skipped += _drop_misfits(part)
        times = _times(part)
        is_timed &= times is not None
        blocks.append(_block(part, np.arange(float(len(part.rows))) if times is None else times))
    lines = [line for part in parts for line in part.rows]
    return table_of_rows(source, blocks, lines, skipped, "time" if is_timed else None)


def _parts(source: InputFile) -> tuple[list[_Part], list[int]]:
    parts, skipped = [_Part()], []
    for line, row in rows_of(source, _TITLES.findall(source.opening)[0]):
        if row[0].endswith("="):
            if parts[-1].rows or row[0] in parts[-1].header:
                parts.append(_Part())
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


def _drop_misfits(part: _Part) -> list[int]:
    """Leave rows of one width, and return the lines of those that were too long."""
    if not (titles := part.header.get("ChannelTitle=")):
        raise InputError(f"the block at line {min(part.rows)} has no ChannelTitle= row")
    # A last channel that is slow, or was switched off, leaves rows short.
    widths = [len(row) for row in part.rows.values()]
    starts_with_time = len(widths) > _FEW_ROWS and _stamped_times(part, 0) is not None
    has_untitled_time = starts_with_time and not titles[0].lower().startswith("time")
    width = max(widths[0], mode(widths), len(titles) + has_untitled_time)
    misfits = [line for line, row in part.rows.items() if len(row) > width]
    part.rows = {n: r + [""] * (width - len(r)) for n, r in part.rows.items() if len(r) <= width}
    return misfits


def _times(part: _Part) -> Array | None:
    """From a column before the channels if it holds plain times, and else by the interval."""
    rows = list(part.rows.values())
    before = len(rows[0]) - len(part.header["ChannelTitle="])
    for column in range(before):  # there may be a date too
        if (times := _stamped_times(part, column)) is not None:
            return times
    amount, unit_s = _interval(part)
    return np.arange(len(rows)) * amount * unit_s if amount else None


def _stamped_times(part: _Part, column: int) -> Array | None:
    """The column in seconds, if it rises by the interval at least. It may be in that one's unit."""
    stamps = numbers([cell(row, column) for row in part.rows.values()])
    steps, (amount, unit_s) = np.diff(stamps), _interval(part)
    if not len(steps) or not (steps > 0).all():
        return None
    step = float(np.median(steps))
    if abs(step - amount) < _SAME_STEP * amount:
        return np.asarray((stamps - stamps[0]) * unit_s)
    return np.asarray(stamps - stamps[0]) if step > (1 - _SAME_STEP) * amount * unit_s else None


def _interval(part: _Part) -> tuple[float, float]:
    """Its amount, which is zero if there is none, and its unit in seconds."""
    amount, unit = _quantity(cell(part.header.get("Interval=", []), 0))
    unit_s = conversion(unit or "s", "s")
    return (abs(amount), unit_s) if amount and unit_s else (0, 1)


def _block(part: _Part, times: Array) -> Block:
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
    amount, unit = _QUANTITY.findall(text)[0]
    return number(amount), unit
