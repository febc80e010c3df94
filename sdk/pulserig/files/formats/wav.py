"""Read WAV files, even from a recorder that stopped before it wrote the sizes into the header."""

import io
import re
from typing import Literal

import numpy as np

from pulserig.files.formats.base import Channel, InputFile, table_of_channels
from pulserig.files.table import Table

_Order = Literal["little", "big"]

_FIRST_CHUNK = 12
_CHUNK_HEAD = 8
_FRAME_BYTES_IN_FMT = slice(12, 14)
_DATA_SIZE_IN_DS64 = slice(8, 16)
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_TAGS = (b"LIST", b"ID3", b"TAG")
"""The starts of the metadata that editors append, whose size may be wrong or missing."""


def recognises(source: InputFile) -> bool:
    return source.data.startswith((b"RIFF", b"RIFX", b"RF64"))


def read(source: InputFile) -> Table:
    from scipy.io import wavfile

    repaired, notes = _with_true_sizes(source.data)
    rate, samples = wavfile.read(io.BytesIO(repaired))
    values = np.atleast_2d(samples.T).astype(float)
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
        silence = full_scale if samples.dtype.kind == "u" else 0
        values = (values - silence) / full_scale
    channels = [Channel.regular("", "", rate, row) for row in values if len(row)]
    return table_of_channels(source.path, channels, notes)


def _with_true_sizes(data: bytes) -> tuple[bytes, list[str]]:
    """Rebuild the file from its format chunk and the whole frames that it really holds.

    Also returns a note if the header stated another number of frames.
    """
    order: _Order = "big" if data.startswith(b"RIFX") else "little"
    chunks, start, stated = _up_to_samples(data, order)
    if b"ds64" in chunks:
        stated = int.from_bytes(chunks[b"ds64"][_DATA_SIZE_IN_DS64], order)
    frame = int.from_bytes(chunks.get(b"fmt ", b"")[_FRAME_BYTES_IN_FMT], order)
    if not frame:
        raise ValueError("its header does not say how the samples are stored")
    present = len(data) - start
    is_closed = stated <= present and _holds_no_samples(data[start + stated :], order)
    size = (stated if is_closed else present) // frame * frame

    def chunk(name: bytes, content: bytes) -> bytes:
        return name + len(content).to_bytes(4, order) + content + bytes(len(content) % 2)

    body = chunk(b"fmt ", chunks[b"fmt "]) + chunk(b"data", data[start : start + size])
    repaired = chunk(b"RIFX" if order == "big" else b"RIFF", b"WAVE" + body)
    if size // frame == stated // frame:
        return repaired, []
    return repaired, [
        f"it was not closed, or was cut: its header gives the size of the samples as {stated} "
        f"bytes, and the {size} that are there were read"
    ]


def _up_to_samples(data: bytes, order: _Order) -> tuple[dict[bytes, bytes], int, int]:
    """Return the chunks before the samples, the samples' offset, and their stated size."""
    chunks: dict[bytes, bytes] = {}
    at = _FIRST_CHUNK
    while (start := at + _CHUNK_HEAD) <= len(data):
        name, size = data[at : at + 4], int.from_bytes(data[at + 4 : start], order)
        if name == b"data":
            return chunks, start, size
        chunks[name] = data[start : start + size]
        at = start + size + size % 2
    raise ValueError("it ends before its samples begin")


def _holds_no_samples(tail: bytes, order: _Order) -> bool:
    """Return whether the bytes after the samples' stated end are padding or another chunk."""
    tail = tail.removeprefix(b"\0")  # a chunk of an odd size is padded
    fits = _CHUNK_HEAD + int.from_bytes(tail[4:_CHUNK_HEAD], order) <= len(tail)
    return not any(tail) or tail.startswith(_TAGS) or (fits and bool(_CHUNK_NAME.match(tail)))
