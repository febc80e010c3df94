"""Encode and decode the frames of pulserig's own sketches.

A frame is A5 5A, kind, sequence, length, micros (4 bytes), payload and CRC-16 (2 bytes). All
numbers are little-endian.
"""

import struct
from binascii import crc_hqx
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulserig import Array, DeviceError, Samples, Timer

VERSION = 1
SYNC = b"\xa5\x5a"
LONGEST_PAYLOAD = 128
IDENTITY, SAMPLES, TEXT = b"I", b"S", b"T"
TIMER = Timer("micros", tick_s=1e-6)

_HEADER = struct.Struct("<2scBBI")
_PERIOD = struct.Struct("<H")
_CRC_SIZE = 2


class Frame(NamedTuple):
    """One message to or from a sketch. `micros` is the board's timer, in microseconds."""

    kind: bytes
    sequence: int
    micros: int
    payload: bytes

    def encode(self) -> bytes:
        size = len(self.payload)
        header = _HEADER.pack(SYNC, self.kind, self.sequence % 256, size, self.micros % 2**32)
        return header + self.payload + _crc(header + self.payload)


def identity(board: str) -> bytes:
    """Return the payload with which the sketch named `board` identifies itself."""
    return f"pulserig {board} {VERSION}".encode()


def samples_payload(period_us: int, rows: Array) -> bytes:
    """Encode a samples frame's payload: the period between rows, then the rows as 32-bit integers.

    The frame's own time is that of the first row.
    """
    return _PERIOD.pack(period_us) + rows.astype("<i4").tobytes()


class Deframer:
    """A parser that splits a byte stream into frames, and counts the bytes that belong to none."""

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._buffer = b""

    def feed(self, data: bytes) -> list[Frame]:
        buffer, at, frames = self._buffer + data, 0, []
        while len(buffer) - at >= _HEADER.size:
            sync, kind, sequence, size, micros = _HEADER.unpack_from(buffer, at)
            end = at + _HEADER.size + size
            if sync == SYNC and size <= LONGEST_PAYLOAD:
                if end + _CRC_SIZE > len(buffer):
                    break
                if buffer[end : end + _CRC_SIZE] == _crc(buffer[at:end]):
                    frames.append(Frame(kind, sequence, micros, buffer[end - size : end]))
                    at = end + _CRC_SIZE
                    continue
            at += 1
            self.dropped_bytes += 1
        self._buffer = buffer[at:]
        return frames


class FramedCodec:
    """A codec for the samples of one kind of board. It gives `micros`, followed by `columns`."""

    def __init__(self, board: str, columns: Sequence[str]) -> None:
        self._identity, self._columns = identity(board), ("micros", *columns)
        self._deframer = Deframer()
        self._malformed_bytes = 0
        self._last: Frame | None = None

    @property
    def dropped_bytes(self) -> int:
        return self._deframer.dropped_bytes + self._malformed_bytes

    def feed(self, data: bytes) -> Samples:
        micros: list[int] = []
        values, text, lost = bytearray(), [], 0
        for frame in self._deframer.feed(data):
            if frame.kind == SAMPLES and (count := self._row_count(frame)):
                lost += self._missed_before(frame) * count
                [period] = _PERIOD.unpack_from(frame.payload)
                micros += [(frame.micros + row * period) % 2**32 for row in range(count)]
                values += frame.payload[_PERIOD.size :]
            elif frame.kind == TEXT:
                text.append(frame.payload.decode("ascii", "replace"))
            elif frame.kind == IDENTITY and frame.payload != self._identity:
                raise DeviceError(
                    f"the board is '{frame.payload.decode('ascii', 'replace')}', not "
                    f"'{self._identity.decode()}'. Check the port, or flash the matching sketch."
                )
            else:
                self.on_frame(frame)
        rows = np.frombuffer(values, "<i4").reshape(-1, len(self._columns) - 1).astype(float)
        columns = dict(zip(self._columns, [np.array(micros, float), *rows.T], strict=True))
        return Samples(columns, tuple(text), lost)

    def on_frame(self, frame: Frame) -> None:
        """Handle any other frame. Override this for a board that sends further kinds."""

    def _row_count(self, frame: Frame) -> int:
        """Return the number of rows in a samples frame, or 0 if its length fits no whole rows."""
        count, extra = divmod(len(frame.payload) - _PERIOD.size, 4 * (len(self._columns) - 1))
        if count < 1 or extra:
            self._malformed_bytes += len(frame.encode())
            return 0
        return count

    def _missed_before(self, frame: Frame) -> int:
        """Return how many samples frames were lost before this one.

        Each kind of frame has its own sequence number, which restarts when the board does.
        """
        last, self._last = self._last, frame
        if not last or (frame.micros - last.micros) % 2**32 > 2**31:
            return 0
        return (frame.sequence - last.sequence - 1) % 256


def _crc(frame: bytes) -> bytes:
    """Return the CRC-16/CCITT-FALSE of everything after the sync bytes."""
    return crc_hqx(frame[len(SYNC) :], 0xFFFF).to_bytes(_CRC_SIZE, "little")
