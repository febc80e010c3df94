"""Decode Nonin's data formats into rows of samples, with NaN for the values that a row lacks."""

import re
from abc import ABC, abstractmethod
from math import nan
from typing import Literal, NamedTuple

import numpy as np

from pulserig import Codec, Samples
from pulserig.toolkit import LineSplitter

Format = Literal["ascii", "2", "7", "8", "13"]

FRAME_RATE, FRAMES_PER_PACKET = 75.0, 25
SPOT_CHECK_HEADER = b"\x00\x02\x00\x0d"
WARNINGS = {5: "artefact", 4: "out of track"}
"""The warning for each bit of the `status` column, which has the layout of the status byte of
formats 2 and 7.
"""

_MIN_FRAMES_TO_DETECT = 10
_MISSING_HR = 511
_SENSOR_ALARM = 0x08
_SPOT_CHECK_LENGTHS = range(14, 65)
_LINE = re.compile(rb"SPO2= *(\d{1,3}|-+) +HR= *(\d{1,3}|-+)(?![\d.])")


class NoninSample(NamedTuple):
    """The values in one frame or line, with NaN for a measurement that it does not hold."""

    spo2: float = nan
    hr: float = nan
    pleth: float = nan
    status: float = 0
    from_memory: float = 0


def vitals(spo2: int, hr: int) -> NoninSample:
    """Return a sample with NaN for any invalid value, such as the codes 127 and 511 for missing."""
    return NoninSample(spo2 if 0 < spo2 <= 100 else nan, hr if 0 < hr < _MISSING_HR else nan)


def select_format_command(data_format: Format) -> bytes:
    """Return the command that switches the oximeter to a numbered format."""
    return bytes([0x02, 0x70, 0x02, 0x02, int(data_format), 0x03])


def nonin_codec(data_format: Format, other_lines: re.Pattern[str] | None = None) -> Codec:
    """Return a codec for the format. Lines that match `other_lines` do not count as dropped."""
    if data_format == "ascii":
        return _Lines(other_lines)
    if data_format in ("2", "7"):
        return _Waveform(wide=data_format == "7")
    return _OnceASecond() if data_format == "8" else _SpotChecks()


def _samples(rows: list[NoninSample], text: tuple[str, ...] = (), lost: int = 0) -> Samples:
    table = np.array(rows, dtype=float).reshape(-1, len(NoninSample._fields))
    return Samples(dict(zip(NoninSample._fields, table.T, strict=True)), text, lost)


class _Lines:
    """A codec for the ASCII format, which also passes on every line as text."""

    def __init__(self, other_lines: re.Pattern[str] | None) -> None:
        self._lines, self._other_lines, self._unreadable = LineSplitter(), other_lines, 0

    @property
    def dropped_bytes(self) -> int:
        return self._lines.dropped_bytes + self._unreadable

    def feed(self, data: bytes) -> Samples:
        rows, texts = [], []
        for line in filter(bytes.strip, self._lines.feed(data)):
            texts.append(line.strip().decode("ascii", "backslashreplace"))
            if found := _LINE.search(line):
                rows.append(vitals(*(int(n) if n.isdigit() else 0 for n in found.groups())))
            elif not (self._other_lines and self._other_lines.search(texts[-1])):
                self._unreadable += len(line) + 1
        return _samples(rows, tuple(texts))


class _Frames(ABC):
    """The base of the binary codecs. It skips one byte at a time until it finds a valid frame."""

    def __init__(self) -> None:
        self.dropped_bytes = self._lost = 0
        self._buffer = b""

    @abstractmethod
    def _length(self, start: bytes) -> int:
        """Return the length of a frame that begins with `start`, which has up to six bytes."""

    @abstractmethod
    def _row(self, frame: bytes) -> NoninSample | None:
        """Return the frame's sample, or None if these bytes are not a valid frame."""

    def feed(self, data: bytes) -> Samples:
        buffer, at, rows, self._lost = self._buffer + data, 0, [], 0
        while (end := at + self._length(buffer[at : at + 6])) <= len(buffer):
            if row := self._row(buffer[at:end]):
                rows.append(row)
                at = end
            else:
                self.dropped_bytes += 1
                at += 1
        self._buffer = buffer[at:]
        return _samples(rows, lost=self._lost)


class _Waveform(_Frames):
    """A codec for formats 2 and 7, which carry the pulse wave.

    The pulse rate and saturation come from frames 1 to 3 of each packet. These are the values that
    the oximeter does not hold for display.
    """

    def __init__(self, *, wide: bool) -> None:
        super().__init__()
        self._wide = wide
        self._since_sync: int | None = None
        self._values: list[int] = []

    def _length(self, start: bytes) -> int:
        return 5

    def _row(self, frame: bytes) -> NoninSample | None:
        status = frame[0 if self._wide else 1]
        if not (
            status & 0x80 and (self._wide or frame[0] == 1) and sum(frame[:4]) % 256 == frame[4]
        ):
            self._values = []  # the position in the packet is unknown until the next one starts
            return None
        if status & 1:
            self._lost += -(self._since_sync or 0) % FRAMES_PER_PACKET
            self._since_sync, self._values = 0, [frame[3]]
        elif self._values:
            self._values.append(frame[3])
        if self._since_sync is not None:
            self._since_sync += 1
        row = NoninSample()
        if len(self._values) == 3:
            (high, low, spo2), self._values = self._values, []
            if not status & _SENSOR_ALARM:
                row = vitals(spo2, (high & 3) << 7 | low & 0x7F)
        pleth = int.from_bytes(frame[1:3]) if self._wide else frame[2]
        return row._replace(pleth=pleth, status=status)


class _OnceASecond(_Frames):
    """A codec for format 8.

    During a sensor alarm the oximeter repeats its last values, so those are left out.
    """

    def _length(self, start: bytes) -> int:
        return 4

    def _row(self, frame: bytes) -> NoninSample | None:
        if frame[0] < 0x80 or max(frame[1:]) >= 0x80:
            return None
        if frame[3] & _SENSOR_ALARM:
            return NoninSample()
        artefact, out_of_track = frame[0] >> 2 & 1, frame[0] >> 5 & 1
        row = vitals(frame[2], (frame[0] & 3) << 7 | frame[1])
        return row._replace(status=artefact << 5 | out_of_track << 4)


class _SpotChecks(_Frames):
    """A codec for format 13, which has one frame for each measurement."""

    def _length(self, start: bytes) -> int:
        length = int.from_bytes(start[4:])
        whole = start.startswith(SPOT_CHECK_HEADER) and length in _SPOT_CHECK_LENGTHS
        return length + 8 if whole else 6

    def _row(self, frame: bytes) -> NoninSample | None:
        if len(frame) == 6 or frame[-2:] != bytes([sum(frame[6:-2]) % 256, 3]):
            return None
        no_measurement = frame[14] & 1
        row = (
            NoninSample()
            if no_measurement
            else vitals(frame[19] & 0x7F, (frame[16] & 1) << 8 | frame[17])
        )
        return row._replace(from_memory=frame[15] >> 4 & 1)


def format_of(received: bytes) -> Format | None:
    """Return the format of the `received` bytes, or None if it cannot be detected.

    Only formats that stream, and have a checksum or fixed words, can be detected.
    """
    if _LINE.search(received):
        return "ascii"
    formats: tuple[Format, ...] = ("2", "7")
    for candidate in formats:
        decoder = nonin_codec(candidate)
        if len(decoder.feed(received)) >= _MIN_FRAMES_TO_DETECT > decoder.dropped_bytes:
            return candidate
    return None
