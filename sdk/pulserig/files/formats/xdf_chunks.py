"""Sift an XDF file's chunks. pyxdf believes their counts, and makes up the rest of a cut one."""

import re

from pulserig.files.formats.limits import check_samples

SIGNATURE = b"XDF:"

_STREAM_HEADER, _SAMPLES = 2, 3
_TAG, _STREAM, _CONTENT = slice(0, 2), slice(2, 6), 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
"""Ends a chunk that the recorder writes now and then, for readers to find their place again."""
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*(\d+)")


def sound_chunks(data: bytes) -> tuple[bytes, list[str]]:
    """The file without what is cut or garbled, and a note if there was any."""
    kept, at = [SIGNATURE], len(SIGNATURE)
    widths: dict[bytes, int] = {}
    samples = 0
    while at < len(data):
        try:
            length, start = _count_at(data, at)
            if not _TAG.stop <= length <= len(data) - start:
                raise ValueError("the chunk is cut")
            samples += _samples_in(data[start : start + length], widths)
        except ValueError:
            boundary = data.find(_BOUNDARY, at)
            at = len(data) if boundary < 0 else boundary + len(_BOUNDARY)
        else:
            kept.append(data[at : start + length])
            at = start + length
    check_samples(samples)
    sound = b"".join(kept)
    lost = len(data) - len(sound)
    return sound, [f"skipped {lost} byte(s) that are cut off or damaged"] if lost else []


def _samples_in(chunk: bytes, widths: dict[bytes, int]) -> int:
    """Of all its channels. A stream's header enters their number in `widths`."""
    tag, stream = int.from_bytes(chunk[_TAG], "little"), chunk[_STREAM]
    if tag == _STREAM_HEADER and (stated := _CHANNEL_COUNT.search(chunk)):
        widths[stream] = int(stated[1])
    if tag != _SAMPLES:
        return 0
    rows, _ = _count_at(chunk, _CONTENT)
    if not widths.get(stream) or max(rows, 1) * widths[stream] > len(chunk):
        raise ValueError("the chunk cannot hold its samples")
    return rows * widths[stream]


def _count_at(data: bytes, at: int) -> tuple[int, int]:
    """A number whose first byte says how many follow, and where it ends."""
    size = int.from_bytes(data[at : at + 1])
    if size not in (1, 4, 8):
        raise ValueError("this is no count")
    end = at + 1 + size
    return int.from_bytes(data[at + 1 : end], "little"), end
