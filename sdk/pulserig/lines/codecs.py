"""Codecs, which turn bytes into samples. They do no I/O, and do not care how the bytes are cut."""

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

LARGEST = 1e200
"""A larger number is a garbled one. Up to here, no change of unit overflows."""

_BULK_LINES = 16
_SEPARATORS = bytes.maketrans(b",;\r", b"   ")
_NUMERIC = b"0123456789eE+-.,; \t\r\n"


@dataclass(frozen=True)
class Samples:
    """The samples and the text that a codec found in some bytes."""

    columns: dict[str, Array]
    """Raw values by name, all of one length."""
    text: tuple[str, ...] = ()
    """Lines that were not samples, such as banners and error messages."""
    lost: int = 0
    """How many samples are known to be missing before these."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


class Codec(Protocol):
    """What turns a device's bytes into samples. It does no input or output of its own."""

    @property
    def dropped_bytes(self) -> int:
        """How many bytes so far belonged to no sample."""

    def feed(self, data: bytes) -> Samples:
        """Take the next bytes, cut anywhere, and return the samples that they complete."""


class LineSplitter:
    """Cuts bytes into whole lines. An endless line is dropped, not buffered."""

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._partial = b""
        self._overlong = False

    def feed(self, data: bytes) -> list[bytes]:
        """Return the lines that these bytes complete, without their line feeds."""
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

    A number may carry its column's name, as the Arduino plotter's `name:value` does.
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
        if (table := all_at_once(lines, len(self._columns))) is None:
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


def all_at_once(lines: list[bytes], width: int) -> Array | None:
    """The quick way, for many lines that each hold `width` bare numbers."""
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
    return table if table.shape == (rows, width) and np.abs(table).max() < LARGEST else None


_ROWS_TO_LEARN = 5
"""More than a boot log repeats a line, and few enough for a board that prints once a second."""
_LONGEST_COUNTDOWN = 30
_ROWS_TO_SETTLE = 100
"""Until then a layout may have been the sketch's set-up. Later, nothing else passes for samples."""
_MOST_HELD_BYTES = 4096


class LearnedLines:
    """A codec that learns how lines are laid out from the first ones, which it holds back till
    then.

    `columns` names the numbers that are wanted, each with the unit into which a printed unit is
    turned, or None. Without any, all numbers are taken, under their labels.
    """

    def __init__(self, columns: Mapping[str, str | None]) -> None:
        self.mismatch: str | None = None
        """Why the lines that keep coming are not read."""
        self.units: dict[str, str] = {}
        """The columns so far, each with its printed unit or an empty text."""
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
        layout = self._builder and self._builder.layout
        if layout and layout.is_bare:
            table = all_at_once(printed, len(layout.fields))
            if table is not None:
                self._note_samples(len(table))
                return self._samples(table)
        text = []
        for raw in printed:
            line = read_line(raw.decode(errors="replace"))
            if not self._take(line, len(raw) + 1):
                text += [line.text] if line.text else []
                self._hold(line, len(raw) + 1)
        return self._flush(tuple(text))

    def finish(self) -> Samples:
        """Return what is still held back at the end of a capture."""
        if not self._row_count:
            self._learn(is_sure=True)
        self._release_held()
        return self._flush(())

    def _take(self, line: Line, size: int) -> bool:
        """Whether the line is a part of a sample."""
        if not self._builder or (position := self._builder.layout.position(line.form)) is None:
            return False
        if row := self._builder.add(line, position):
            if all(abs(row[index]) < LARGEST for index in self._indices):
                self._rows.append(row)
            else:
                self._unreadable_bytes += size
            self._note_samples(1)
        return True

    def _note_samples(self, count: int) -> None:
        self._row_count += count
        self.mismatch = None
        if self._held:
            self._release_held()

    def _hold(self, line: Line, size: int) -> None:
        self._held.append((line.text, size))
        self._held_forms[form := hash(line.form.key)] += 1
        is_due = line.numbers and self._held_forms[form] % _ROWS_TO_LEARN == 0
        is_full = sum(size for _, size in self._held) > _MOST_HELD_BYTES
        if self._row_count >= _ROWS_TO_SETTLE or is_full:
            self._release_held()
        elif is_due:
            self._learn(is_sure=False)

    def _release_held(self) -> None:
        layout = self._builder and self._builder.layout
        for text, size in self._held:
            self._unreadable_bytes += 0 if layout and layout.is_aside(read_line(text)) else size
        self._held, self._held_forms = [], Counter()

    def _learn(self, *, is_sure: bool) -> None:
        lines = [read_line(text) for text, _ in self._held]
        lines = lines if is_sure else _without_set_up(lines)
        if not (layout := learn_layout(lines)):
            return
        table = np.array([*rows_in(lines, layout).values()])
        if not is_sure and _is_a_countdown(layout, table):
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
        self._release_held()

    def _adopt(self, layout: Layout, indices: list[int]) -> None:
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
    """Less the numbers that have not come again since the last line's kind began."""
    keys = [line.form.key for line in lines]
    current = set(keys[keys.index(keys[-1]) :])
    return [line for line in lines if not line.numbers or line.form.key in current]


def _is_a_countdown(layout: Layout, table: Array) -> bool:
    """As in `Calibrating 5`, `Calibrating 4`: words, and numbers that only count."""
    steps = np.diff(table, axis=0)
    only_counts = steps.size and (steps == steps[0]).all() and steps.any()
    return bool(only_counts and layout.forms[0].is_labelled and len(table) < _LONGEST_COUNTDOWN)
