"""What every file reader uses: the file itself, the size limits, and a table made from channels."""

import logging
import sys
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulserig.errors import InputError
from pulserig.files.encoding import Decoded, as_text, decode_in_pieces, read_bytes, read_head
from pulserig.files.table import Column, Table
from pulserig.messages import Array

_OPENING_BYTES = 8192


@dataclass
class InputFile:
    """A file that is being recognised and read.

    Each property is computed on first use and then cached, because a pipe can be read only once.
    """

    path: Path
    limit_mb: int

    @cached_property
    def head(self) -> bytes:
        """The first bytes as they are stored, which are available however large the file is."""
        return read_head(self.path)

    @cached_property
    def data(self) -> bytes:
        """The whole content, unpacked if it is gzipped. Raises InputError above the size limit."""
        return read_bytes(self.path, self.limit_mb)

    @cached_property
    def opening(self) -> str:
        """The start of the text, by which to recognise a format. It is empty for a binary file."""
        start = self.data[:_OPENING_BYTES]
        try:
            return as_text(start, self.path)
        except InputError:
            return ""

    @cached_property
    def decoded(self) -> Decoded:
        """The whole content as text."""
        return decode_in_pieces(self.data, self.path)


LIMIT_MB = 256

_BYTES_A_SAMPLE = 8
_PIECE = 1 << 14
"""How many bytes to decompress at once.

Deflate packs at most about 1000 to 1, so they unpack to no more than 16 MB.
"""


def check_bytes(count: int) -> None:
    """Raise InputError if `count` unpacked bytes exceed the size limit."""
    if count > LIMIT_MB << 20:
        raise InputError(f"it unpacks to more than the limit of {LIMIT_MB} MB. Split it.")


def check_samples(count: int) -> None:
    """Raise InputError if `count` samples would exceed the size limit in memory."""
    check_bytes(count * _BYTES_A_SAMPLE)


def check_packed(streams: list[bytes]) -> None:
    """Raise InputError if the zlib `streams` together unpack to more than the size limit.

    A zlib stream does not state its length, so each is decompressed a piece at a time.
    """
    size = 0
    for stream in streams:
        unpacker = zlib.decompressobj()
        for at in range(0, len(stream), _PIECE):
            try:
                size += len(unpacker.decompress(stream[at : at + _PIECE]))
            except zlib.error as error:
                raise ValueError("what is compressed in it is garbled") from error
            check_bytes(size)


@contextmanager
def logged_errors(library: str) -> Iterator[list[logging.LogRecord]]:
    """Collect the errors that `library` logs inside the block, and silence its other logging."""
    logger, collector = logging.getLogger(library), BufferingHandler(sys.maxsize)
    collector.setLevel(logging.ERROR)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [collector], False
    try:
        yield collector.buffer
    finally:
        logger.handlers, logger.propagate = before


_LONGEST_PAUSE_S = 10.0
"""Longer pauses between blocks are shortened to this, which is still a gap to any method.

Blocks may lie days apart, and no method reads a signal that long.
"""
_LEAST_FILLED = 0.6
"""A channel with values in a smaller share of its rows loses its empty rows.

A slow channel among fast ones has a value in every second row at most.
"""
_MOST_LISTED = 8
_LONGEST_LABEL = 40


@dataclass(frozen=True)
class Channel:
    """One signal of a file, with its own times."""

    name: str
    unit: str
    times: Array
    """The time of each value, in seconds."""
    values: Array
    is_signal: bool = True
    """Whether it may be picked automatically. Otherwise it is read only if the user chooses it."""

    @classmethod
    def regular(cls, name: str, unit: str, rate: float, values: Array) -> "Channel":
        """Build a channel whose samples start at time zero and come at `rate` Hz."""
        if not 0 < rate < np.inf:
            raise ValueError(f"channel '{name}' has a rate of {rate:g} Hz")
        return cls(name, unit, np.arange(len(values)) / rate, np.asarray(values, float))

    @property
    def header(self) -> str:
        """The name followed by the unit, as in `Pressure [mmHg]`."""
        name, unit = self.name.strip(), self.unit.strip()
        has_it = not unit or name.endswith((f"({unit})", f"[{unit}]"))
        return name if has_it else f"{name} [{unit}]".lstrip()


class Comment(NamedTuple):
    """An annotation in a file, with its time in seconds."""

    time: float
    text: str


@dataclass(frozen=True)
class Block:
    """A stretch that was recorded without a pause. Its times count from its own start."""

    channels: list[Channel]
    start: float | None = None
    """When it starts, in seconds on any clock that the file's blocks share."""
    comments: list[Comment] = field(default_factory=list)

    @property
    def last_time(self) -> float:
        return max(float(c.times[-1]) for c in self.channels if len(c.times))

    @property
    def period(self) -> float:
        """The sample period of its fastest channel in seconds, or zero if none has two samples."""
        spans = [np.ptp(c.times) / (len(c.times) - 1) for c in self.channels if len(c.times) > 1]
        return float(min(spans, default=0))


def table_of_channels(path: Path, channels: Iterable[Channel], notes: Iterable[str] = ()) -> Table:
    """Build a table with a column for each channel. Empty channels are left out, with a note."""
    table, empty = Table(path, [], (), list(notes)), []
    for channel in channels:
        times, values, filled = channel.times, channel.values, np.isfinite(channel.values)
        if not filled.any():
            empty.append(repr(channel.name))
            continue
        if not np.isfinite(times).all():
            raise ValueError(f"channel '{channel.name}' has times that are no numbers")
        if filled.mean() < _LEAST_FILLED:
            times, values = times[filled], values[filled]
            table.notes.append(f"'{channel.name}' has a value in {filled.mean():.0%} of its rows")
        number, derived = len(table.columns) + 1, not channel.is_signal
        table.columns.append(Column(number, channel.header, values, times=times, derived=derived))
    if empty:
        table.notes.append(f"left out for lack of samples: {_listed(empty)}")
    return table


def table_of_blocks(path: Path, blocks: Iterable[Block]) -> Table:
    """Join blocks into a table with a column for each channel, and a gap at each pause."""
    filled = [block for block in blocks if any(len(c.times) for c in block.channels)]
    starts, notes = _block_starts(filled)
    parts: dict[tuple[str, int], list[Channel]] = {}
    comments: list[Comment] = []
    for block, start in zip(filled, starts, strict=True):
        name_counts: Counter[str] = Counter()
        for channel in block.channels:
            name_counts[channel.header] += 1
            moved = replace(channel, times=channel.times + start)
            parts.setdefault((channel.header, name_counts[channel.header]), []).append(moved)
        comments += [Comment(time + start, text) for time, text in block.comments]
    if comments:
        notes.append(note_on("comment(s)", comments))
    return table_of_channels(path, map(_end_to_end, parts.values()), notes)


def note_on(what: str, comments: Sequence[Comment]) -> str:
    """Return a note that lists the `comments` that were left out, calling them `what`."""
    quoted = [f"{text[:_LONGEST_LABEL]!r} at {time:.1f} s" for time, text in comments]
    return f"left out {len(comments)} {what}: {_listed(quoted)}"


def _listed(items: Sequence[str]) -> str:
    """Join items with commas, shortening a long list."""
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _end_to_end(parts: list[Channel]) -> Channel:
    times = np.concatenate([part.times for part in parts])
    return replace(parts[0], times=times, values=np.concatenate([part.values for part in parts]))


def _block_starts(blocks: list[Block]) -> tuple[list[float], list[str]]:
    """Return each block's start on the table's time axis, and a note unless they are seamless."""
    starts, remarks = [0.0] if blocks else [], []
    for before, block in pairwise(blocks):
        step = np.nan if block.start is None or before.start is None else block.start - before.start
        seamless = before.last_time + before.period
        if not step > before.last_time:
            step = seamless
            remarks.append("; where the file gives no later start, they were joined end to end")
        elif step > seamless + _LONGEST_PAUSE_S:
            step = seamless + _LONGEST_PAUSE_S
            remarks.append(f"; longer pauses were cut to {_LONGEST_PAUSE_S:g} s")
        elif before.period and step > seamless + before.period:
            remarks.append("")  # an ordinary pause needs the note, but no explanation
        starts.append(starts[-1] + step)
    if not remarks:
        return starts, []
    times = _listed([f"{start:.1f} s" for start in starts])
    return starts, [f"its {len(blocks)} blocks start at {times}{''.join(dict.fromkeys(remarks))}"]
