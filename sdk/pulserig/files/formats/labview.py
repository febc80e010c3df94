"""Read LabVIEW's measurement files (.lvm): a file header, then segments with optional headers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from pulserig.errors import InputError
from pulserig.files.cells import Row
from pulserig.files.formats.base import Block, Channel, Comment, InputFile
from pulserig.files.formats.text import cell, is_number, number, numbers, rows_of, table_of_rows
from pulserig.files.table import Table
from pulserig.messages import Array
from pulserig.units import conversion

_SIGNATURE = re.compile(r'\s*"?LabVIEW Measurement')
_SEPARATOR = re.compile(r'^"?(?:Separator|Writer_Version|X_Value)"? *([\t,;])', re.MULTILINE)
_X, _COMMENT = "X_Value", "Comment"
_SPECIAL_START, _SPECIAL_END = "***Start_Special***", "***End_Special***"
_SEGMENT_TAGS = ("Channels", "Samples", "Y_Unit_Label", "X0", "Delta_X", _X)
"""After rows of samples, any of these opens a new segment."""
_DEFAULT_STEP = 1.0
"""The X step that LabVIEW writes for samples that have no times."""


@dataclass
class _Segment:
    """The text of one segment: its header rows, and its sample rows by line."""

    tags: dict[str, Row] = field(default_factory=dict)
    """The header rows by their first cell. They are kept whole, so cells align with channels."""
    rows: dict[int, Row] = field(default_factory=dict)

    def tag(self, name: str, column: int) -> str:
        """Return the value of the header row `name` for the channel in `column`.

        If each channel has its own X column, the value may stand above that column instead.
        """
        row, names = self.tags.get(name, []), self.tags[_X]
        has_own_x = column > 1 and names[column - 1] == _X
        return cell(row, column) or (cell(row, column - 1) if has_own_x else "")


def recognises(source: InputFile) -> bool:
    return bool(_SIGNATURE.match(source.opening))


def read(source: InputFile) -> Table:
    segments, skipped = _segments(source)
    blocks = [_block(segment) for segment in segments]
    is_continuous = all((b.start or 0) > (a.start or 0) + a.last_time for a, b in pairwise(blocks))
    if not is_continuous:  # each segment counts from zero, so only its time of day can place it
        blocks = [
            replace(b, start=_start_timestamp(s)) for b, s in zip(blocks, segments, strict=True)
        ]
    is_timed = _have_times(blocks)
    lines = [line for segment in segments for line in segment.rows]
    table = table_of_rows(source, blocks, lines, skipped, _X if is_timed else None)
    if not is_timed:
        table.notes.append("its X values only count the samples, so it states no rate")
    return table


def _segments(source: InputFile) -> tuple[list[_Segment], list[int]]:
    """Split the file into segments, and return them with the numbers of the skipped lines."""
    separator = next(iter(_SEPARATOR.findall(source.opening)), "\t")
    segments, skipped, is_special = [_Segment()], [], False
    for line, row in rows_of(source, separator):
        key, segment = row[0], segments[-1]
        if is_special or key == _SPECIAL_START:
            is_special = key != _SPECIAL_END
        elif key in _SEGMENT_TAGS and segment.rows:
            # A new header inherits the tags that it omits, except for the start time.
            kept = {k: v for k, v in segment.tags.items() if k not in ("X0", "Date", "Time")}
            segments.append(_Segment(kept | {key: row}))
        elif (not key or is_number(key)) and any(map(is_number, row[1:])):
            if _X not in segment.tags:
                raise InputError(f"line {line} has samples, but no {_X} row above names them")
            segment.rows[line] = row
        elif not segment.rows:
            segment.tags[key] = row
        elif key != "Notes":
            skipped.append(line)
    return [
        part for segment in segments if segment.rows for part in _split_at_restarts(segment)
    ], skipped


def _split_at_restarts(segment: _Segment) -> Iterator[_Segment]:
    """Split a segment wherever its X values start again.

    In a file with one header for all segments, nothing else shows where a new one begins.
    """
    rows, cuts = list(segment.rows.items()), set()
    for column in (at for at, name in enumerate(segment.tags[_X]) if name == _X):
        x_values = numbers([cell(row, column) for _, row in rows])
        known = np.flatnonzero(np.isfinite(x_values))
        cuts |= set(known[1:][np.diff(x_values[known]) < 0].tolist())
    for first, end in pairwise([0, *sorted(cuts), len(rows)]):
        yield _Segment(segment.tags, dict(rows[first:end]))


def _block(segment: _Segment) -> Block:
    names, rows = segment.tags[_X], list(segment.rows.values())
    channels, x_values = [], np.empty(0)
    for column, name in enumerate(names):
        cells = [cell(row, column) for row in rows]
        if name == _X:
            x_values = numbers(cells)
        elif name != _COMMENT:
            times = _times(segment, column, x_values)
            known, unit = np.isfinite(times), segment.tag("Y_Unit_Label", column)
            channels.append(Channel(name, unit, times[known], numbers(cells)[known]))
    if not (starts := [float(channel.times[0]) for channel in channels if len(channel.times)]):
        raise InputError(f"line {min(segment.rows)} has samples, but the {_X} row names no channel")
    start = min(starts)
    comments = []
    if _COMMENT in names:
        texts = (cell(row, names.index(_COMMENT)) for row in rows)
        timed = zip(channels[0].times - start, texts, strict=False)
        comments = [Comment(time, text) for time, text in timed if text]
    return Block([replace(c, times=c.times - start) for c in channels], start, comments)


def _times(segment: _Segment, column: int, x_values: Array) -> Array:
    """Return a channel's X values in seconds, computed from its step if none are written for it."""
    dimension, unit = segment.tag("X_Dimension", column), segment.tag("X_Unit_Label", column)
    unit_s = conversion(unit, "s") if unit else 1
    if dimension not in ("", "Time") or not (unit_s or dimension):
        raise InputError(f"its X values are {dimension or unit}, not time. Save the waveform.")
    step = number(segment.tag("Delta_X", column))
    owns_x = segment.tags[_X][column - 1] == _X
    shares_x = step in (None, _DEFAULT_STEP, number(segment.tag("Delta_X", 1)))
    if not (np.isfinite(x_values).any() and (owns_x or shares_x)):
        first = number(segment.tag("X0", column)) or 0
        x_values = first + np.arange(len(x_values)) * (step or _DEFAULT_STEP)
    return x_values * (unit_s or 1)


def _have_times(blocks: list[Block]) -> bool:
    """Return whether the blocks have real times, rather than X values that count samples.

    Segments of a single sample have no step, and are timed by their starts.
    """
    steps = {block.period for block in blocks} - {0}
    return steps != {_DEFAULT_STEP} if steps else all(b.start is not None for b in blocks)


def _start_timestamp(segment: _Segment) -> float | None:
    """Return the segment's date and time as a timestamp in seconds, or None if it has none."""
    date, time = segment.tag("Date", 1).replace("/", "-"), segment.tag("Time", 1)
    try:
        return datetime.fromisoformat(f"{date} {time}").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None
