"""Codecs turn bytes into samples. They do no I/O, and do not care how the bytes are cut."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pulserig.messages import Array

_LONGEST_LINE = 512
_BULK_LINES = 16
_SEPARATORS = bytes.maketrans(b",;\r", b"   ")
_NUMERIC = b"0123456789eE+-.,; \t\r\n"


@dataclass(frozen=True)
class Samples:
    """What a codec found in some bytes."""

    columns: dict[str, Array]
    """Raw values by name, all of one length."""
    text: tuple[str, ...] = ()
    """Lines that were not samples, such as banners and error messages."""
    lost: int = 0
    """How many samples are known to be missing before these."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


class Codec(Protocol):
    @property
    def dropped_bytes(self) -> int:
        """How many bytes so far belonged to no sample."""

    def feed(self, data: bytes) -> Samples: ...


class LineSplitter:
    """Whole lines, without their line feed. An endless line is dropped, not buffered."""

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._partial = b""
        self._overlong = False

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._partial = (self._partial + data).split(b"\n")
        if lines and self._overlong:
            self.dropped_bytes, self._overlong = self.dropped_bytes + len(lines.pop(0)) + 1, False
        whole = [line for line in lines if len(line) <= _LONGEST_LINE]
        if len(whole) < len(lines):
            self.dropped_bytes += sum(len(line) + 1 for line in lines if len(line) > _LONGEST_LINE)
        if self._overlong or len(self._partial) > _LONGEST_LINE:
            self.dropped_bytes += len(self._partial)
            self._partial, self._overlong = b"", True
        return whole


class NumberLines:
    """Lines of numbers, one for each column, separated by spaces, tabs, commas or semicolons.

    A number may carry its column's name, as the Arduino plotter's `name:value` does.
    """

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = tuple(columns)
        names = b"|".join(re.escape(column.encode()) for column in columns)
        self._label = re.compile(rb"\b(?:%s) *[:=]" % names, re.IGNORECASE)
        self._lines = LineSplitter()
        self._unreadable_bytes = 0

    @property
    def dropped_bytes(self) -> int:
        return self._lines.dropped_bytes + self._unreadable_bytes

    def feed(self, data: bytes) -> Samples:
        lines, text = self._lines.feed(data), []
        if (table := self._all_at_once(lines)) is None:
            rows = []
            for line in lines:
                if row := self._numbers(line) or self._numbers(self._unlabelled(line)):
                    rows.append(row)
                elif line.strip():
                    self._unreadable_bytes += len(line) + 1
                    text.append(line.strip().decode("ascii", "replace"))
            table = np.array(rows, dtype=float).reshape(-1, len(self._columns))
        return Samples(dict(zip(self._columns, table.T, strict=True)), tuple(text))

    def _all_at_once(self, lines: list[bytes]) -> Array | None:
        """The quick way, for many lines that are all in order."""
        if len(lines) < _BULK_LINES or (joined := b"\n".join(lines)).translate(None, _NUMERIC):
            return None
        if not (text := joined.translate(_SEPARATORS).decode()).strip():
            return None
        try:
            table = np.loadtxt(text.split("\n"), comments=None, ndmin=2)
        except ValueError:
            return None
        return (
            table if table.shape[1] == len(self._columns) and np.abs(table).max() < 1e300 else None
        )

    def _unlabelled(self, line: bytes) -> bytes:
        labels = [label.rstrip(b" :=").decode().lower() for label in self._label.findall(line)]
        in_order = labels == [column.lower() for column in self._columns]
        return self._label.sub(b" ", line) if in_order else b""

    def _numbers(self, line: bytes) -> list[float] | None:
        fields = line.translate(_SEPARATORS).split()
        if len(fields) != len(self._columns) or line.translate(None, _NUMERIC):
            return None
        try:
            row = [float(field) for field in fields]
        except ValueError:
            return None
        return row if math.isfinite(sum(row)) else None
