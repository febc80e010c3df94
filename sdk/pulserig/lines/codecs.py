"""Codecs, which turn bytes into samples. They do no I/O, and accept the bytes in any chunks."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pulserig.lines.grammar import LONGEST_LINE, Line, read_line
from pulserig.lines.layout import (
    Layout,
    MismatchError,
    RowBuilder,
    bind,
    column_names,
    learn_layout,
    rows_in,
)
from pulserig.messages import Array
from pulserig.units import conversion

_LARGEST = 1e200
"""A larger number counts as garbled. Up to this size, no unit conversion overflows."""

_BULK_LINES = 16
_SEPARATORS = bytes.maketrans(b",;\r", b"   ")
_NUMERIC = b"0123456789eE+-.,; \t\r\n"


@dataclass(frozen=True)
class Samples:
    """The samples and the text that a codec found in some bytes. Its `len` is the sample count."""

    columns: dict[str, Array]
    """The raw values by column name, all of the same length."""
    text: tuple[str, ...] = ()
    """The lines that were not samples, such as banners and error messages."""
    lost: int = 0
    """How many samples are known to be missing before these."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


class Codec(Protocol):
    """A parser that turns a device's bytes into samples, and does no I/O of its own.

    This one reads each byte as a sample:

        class ByteCodec:
            dropped_bytes = 0

            def feed(self, data: bytes) -> Samples:
                return Samples({"level": np.array(list(data), dtype=float)})
    """

    @property
    def dropped_bytes(self) -> int:
        """The number of bytes so far that belonged to no sample."""

    def feed(self, data: bytes) -> Samples:
        """Take the next bytes, `data`, cut anywhere, and return the samples that they complete."""


class LineSplitter:
    """A buffer that splits bytes into whole lines.

    A line of over 512 bytes is dropped rather than buffered, and counted in `dropped_bytes`.
    """

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._partial = b""
        self._overlong = False

    def feed(self, data: bytes) -> list[bytes]:
        """Take the next bytes, `data`, and return the lines they complete, without line feeds."""
        *lines, self._partial = (self._partial + data).split(b"\n")
        if lines and self._overlong:
            self.dropped_bytes, self._overlong = self.dropped_bytes + len(lines.pop(0)) + 1, False
        whole = [line for line in lines if len(line) <= LONGEST_LINE]
        if len(whole) < len(lines):
            self.dropped_bytes += sum(len(line) + 1 for line in lines if len(line) > LONGEST_LINE)
        if self._overlong or len(self._partial) > LONGEST_LINE:
            self.dropped_bytes += len(self._partial)
            self._partial, self._overlong = b"", True
        return whole


class NumberLines:
    """A codec for lines of numbers that are separated by spaces, tabs, commas or semicolons.

    `columns` names the numbers of a line, in order. The line may label them with those names, as
    the Arduino plotter's `name:value` does. Any other line is returned as text.
    """

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns, self._layout = tuple(columns), Layout.plain(columns)
        self._lines = LineSplitter()
        self._unreadable_bytes = 0

    @property
    def dropped_bytes(self) -> int:
        return self._lines.dropped_bytes + self._unreadable_bytes

    def feed(self, data: bytes) -> Samples:
        lines, text = self._lines.feed(data), []
        if (table := _parse_in_bulk(lines, len(self._columns))) is None:
            rows = []
            for printed in lines:
                line = read_line(printed.decode("ascii", "replace"))
                if self._layout.position(line.form) == 0 and math.isfinite(sum(line.numbers)):
                    rows.append(line.numbers)
                elif line.text:
                    self._unreadable_bytes += len(printed) + 1
                    text.append(line.text)
            table = np.array(rows, dtype=float).reshape(-1, len(self._columns))
        return Samples(dict(zip(self._columns, table.T, strict=True)), tuple(text))


def _parse_in_bulk(lines: list[bytes], width: int) -> Array | None:
    """Parse many lines of `width` bare numbers in one NumPy call.

    Returns None if there are only a few lines, or if any of them needs the full grammar.
    """
    if len(lines) < _BULK_LINES or (joined := b"\n".join(lines)).translate(None, _NUMERIC):
        return None
    if not (text := joined.translate(_SEPARATORS).decode()).strip():
        return None
    try:
        table = np.loadtxt(text.split("\n"), comments=None, ndmin=2)
    except ValueError:
        return None
    # `loadtxt` skips a line of nothing but separators, which is a damaged sample.
    rows = len(lines) if len(table) == len(lines) else sum(1 for line in lines if line.strip())
    return table if table.shape == (rows, width) and np.abs(table).max() < _LARGEST else None


_ROWS_TO_LEARN = 5
"""How often a form of line must come before a layout is learned from it.

That is more often than a boot log repeats a line, and soon enough for a board that prints once a
second.
"""
_LONGEST_COUNTDOWN = 30
_ROWS_TO_SETTLE = 100
"""After this many samples the layout is final. Until then it may be the sketch's set-up output."""
_MOST_HELD_BYTES = 4096


class LearnedLines:
    """A codec that learns the layout of a board's lines from the first few.

    It holds those lines back until it has learned the layout. `columns` maps the name of each
    wanted number to the unit into which a printed unit is converted, or to None. If `columns` is
    empty, every number is returned, named after its label.
    """

    def __init__(self, columns: Mapping[str, str | None]) -> None:
        self.mismatch: str | None = None
        """Why the arriving lines do not match `columns`, or None."""
        self.units: dict[str, str] = {}
        """The printed unit of each column found so far, or an empty string if it has none."""
        self._wanted = columns
        self._splitter = LineSplitter()
        self._builder: RowBuilder | None = None
        self._held: list[tuple[str, int]] = []
        self._held_forms = Counter[int]()
        self._rows: list[list[float]] = []
        self._row_count = self._unreadable_bytes = 0
        if columns:
            self._adopt(Layout.plain([*columns]), list(range(len(columns))))

    @property
    def dropped_bytes(self) -> int:
        return self._splitter.dropped_bytes + self._unreadable_bytes

    def feed(self, data: bytes) -> Samples:
        printed = self._splitter.feed(data)
        layout = self._builder.layout if self._builder else None
        if layout and layout.is_bare:
            table = _parse_in_bulk(printed, len(layout.fields))
            if table is not None:
                self._note_samples(len(table))
                return self._samples(table)
        text = []
        for raw in printed:
            line = read_line(raw.decode(errors="replace"))
            if not self._take(line, len(raw) + 1):
                if line.text:
                    text.append(line.text)
                self._hold(line, len(raw) + 1)
        return self._flush(tuple(text))

    def finish(self) -> Samples:
        """Return the samples that are still held back at the end of a capture."""
        if not self._row_count:
            self._learn(is_final=True)
        self._discard_held()
        return self._flush(())

    def _take(self, line: Line, size: int) -> bool:
        """Add a line to the current sample, and return whether it belongs to one."""
        if not self._builder or (position := self._builder.layout.position(line.form)) is None:
            return False
        if row := self._builder.add(line, position):
            if all(abs(row[index]) < _LARGEST for index in self._indices):
                self._rows.append(row)
            else:
                self._unreadable_bytes += size
            self._note_samples(1)
        return True

    def _note_samples(self, count: int) -> None:
        self._row_count += count
        self.mismatch = None
        if self._held:
            self._discard_held()

    def _hold(self, line: Line, size: int) -> None:
        """Buffer a line that does not fit the layout, and learn a new layout if its form recurs."""
        self._held.append((line.text, size))
        self._held_forms[form := hash(line.form.key)] += 1
        is_due = line.numbers and self._held_forms[form] % _ROWS_TO_LEARN == 0
        is_full = sum(size for _, size in self._held) > _MOST_HELD_BYTES
        if self._row_count >= _ROWS_TO_SETTLE or is_full:
            self._discard_held()
        elif is_due:
            self._learn(is_final=False)

    def _discard_held(self) -> None:
        """Discard the held lines, counting all but the board's messages as unreadable."""
        layout = self._builder.layout if self._builder else None
        for text, size in self._held:
            if not (layout and layout.is_message(read_line(text))):
                self._unreadable_bytes += size
        self._held, self._held_forms = [], Counter()

    def _learn(self, *, is_final: bool) -> None:
        """Try to learn a layout from the held lines, and then parse them with it.

        Unless `is_final`, more lines may come, so set-up output and countdowns are not learned.
        """
        lines = [read_line(text) for text, _ in self._held]
        lines = lines if is_final else _without_set_up(lines)
        if not (layout := learn_layout(lines)):
            return
        table = np.array([*rows_in(lines, layout).values()])
        if not is_final and _is_a_countdown(layout, table):
            return
        readable = np.flatnonzero(np.isfinite(table).any(axis=0)).tolist()
        try:
            indices = bind([*self._wanted], layout) if self._wanted else readable
        except MismatchError as error:
            self.mismatch = str(error)
            return
        held, self._held, self._held_forms = self._held, [], Counter()
        self._adopt(layout, indices)
        self._held = [(text, size) for text, size in held if not self._take(read_line(text), size)]
        self._discard_held()

    def _adopt(self, layout: Layout, indices: list[int]) -> None:
        """Switch to `layout`, taking the numbers at `indices` as the columns."""
        names = [*self._wanted] or [column_names(layout)[index] for index in indices]
        self.units = {name: layout.fields[i].unit for name, i in zip(names, indices, strict=True)}
        self._factors = [
            conversion(unit, self._wanted.get(name) or unit) or 1.0
            for name, unit in self.units.items()
        ]
        self._builder, self._indices = RowBuilder(layout), indices
        self._rows, self._row_count = [], 0

    def _flush(self, text: tuple[str, ...]) -> Samples:
        if not self._builder:
            return Samples({}, text)
        rows, self._rows = self._rows, []
        table = np.array(rows, float).reshape(-1, len(self._builder.layout.fields))
        return self._samples(table, text)

    def _samples(self, table: Array, text: tuple[str, ...] = ()) -> Samples:
        picks = zip(self.units, self._indices, self._factors, strict=True)
        return Samples({name: table[:, index] * factor for name, index, factor in picks}, text)


def _without_set_up(lines: list[Line]) -> list[Line]:
    """Drop the lines with numbers whose form has not recurred since the last line's form began."""
    keys = [line.form.key for line in lines]
    current = set(keys[keys.index(keys[-1]) :])
    return [line for line in lines if not line.numbers or line.form.key in current]


def _is_a_countdown(layout: Layout, table: Array) -> bool:
    """Return whether the rows are a short labelled count: `Calibrating 5`, `Calibrating 4`."""
    steps = np.diff(table, axis=0)
    only_counts = steps.size and (steps == steps[0]).all() and steps.any()
    return bool(only_counts and layout.forms[0].is_labelled and len(table) < _LONGEST_COUNTDOWN)
