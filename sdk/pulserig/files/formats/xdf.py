"""Read XDF, in which LabRecorder saves the streams of the Lab Streaming Layer, through pyxdf."""

import io
import re
from typing import Any

import numpy as np

from pulserig.files.formats.base import (
    Channel,
    Comment,
    InputFile,
    check_samples,
    logged_errors,
    note_on,
    table_of_channels,
)
from pulserig.files.table import Table
from pulserig.messages import Array
from pulserig.system.extras import import_extra

_SIGNATURE = b"XDF:"

_STREAM_HEADER, _SAMPLES = 2, 3
_TAG, _STREAM, _CONTENT = slice(0, 2), slice(2, 6), 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
"""The content of a boundary chunk, which the recorder writes now and then for resynchronising."""
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*(\d+)")


def _intact_chunks(data: bytes) -> tuple[bytes, list[str]]:
    """Return the file without its truncated or garbled chunks, and a note if there were any."""
    kept, at = [_SIGNATURE], len(_SIGNATURE)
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
    intact = b"".join(kept)
    lost = len(data) - len(intact)
    return intact, [f"skipped {lost} byte(s) that are cut off or damaged"] if lost else []


def _samples_in(chunk: bytes, widths: dict[bytes, int]) -> int:
    """Return the number of samples in a chunk, over all its channels.

    For a stream's header, record the stream's number of channels in `widths` instead.
    """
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
    """Parse the variable-length integer at offset `at`, and return it with the offset after it."""
    size = int.from_bytes(data[at : at + 1])
    if size not in (1, 4, 8):
        raise ValueError("this is no count")
    end = at + 1 + size
    return int.from_bytes(data[at + 1 : end], "little"), end


_BREAK_S = 1.0
_BREAK_SAMPLES = 5
"""A step longer than both limits is a break. By default, pyxdf smooths over 500 lost samples."""
_LONGEST_BREAK_S = 3600.0
"""A longer step means that the clock was set."""
_SAME_RATE = 0.01
"""A rate that is off by more than this fraction means lost samples or a wrong declaration.

Crystals are a hundred times more accurate.
"""

_Stream = dict[str, Any]


def recognises(source: InputFile) -> bool:
    return source.data.startswith(_SIGNATURE)


def read(source: InputFile) -> Table:
    pyxdf = import_extra("pyxdf")
    data, notes = _intact_chunks(source.data)
    with logged_errors("pyxdf") as errors:
        streams, _ = pyxdf.load_xdf(
            io.BytesIO(data),
            jitter_break_threshold_seconds=_BREAK_S,
            jitter_break_threshold_samples=_BREAK_SAMPLES,
        )
    if errors:
        notes.append(f"skipped {len(errors)} damaged part(s)")
    signals, markers = [], []
    for stream in streams:
        if not len(stream["time_stamps"]):
            notes.append(f"stream '{_name(stream)}' holds no samples")
        elif _text(stream["info"], "channel_format") == "string":
            markers.append(stream)
        else:
            signals.append(stream)
    times = [_forward_times(stream, notes) for stream in signals]
    start = min((own[0] for own in times), default=0.0)
    if times and max(own[0] for own in times) > min(own[-1] for own in times):
        notes.append("some of its streams do not overlap in time, so their clocks may differ")
    for stream in markers:
        pairs = zip(stream["time_stamps"] - start, stream["time_series"], strict=True)
        comments = [Comment(time, " ".join(texts)) for time, texts in pairs]
        notes.append(note_on(f"marker(s) of stream '{_name(stream)}'", comments))
    channels = [c for s, own in zip(signals, times, strict=True) for c in _channels(s, own - start)]
    return table_of_channels(source.path, channels, notes)


def _forward_times(stream: _Stream, notes: list[str]) -> Array:
    """Return a stream's times so that they never step back, and add `notes` on faults in them.

    A clock reset that the file's offsets do not correct becomes a short gap.
    """
    times = np.asarray(stream["time_stamps"], float)
    if not np.isfinite(times).all():
        raise ValueError(f"stream '{_name(stream)}' has times that are no numbers")
    steps = np.diff(times, prepend=times[0])
    resets = (steps < -_BREAK_S) | (steps > _LONGEST_BREAK_S)
    if resets.any():
        times = times + np.cumsum(np.where(resets, _BREAK_S - steps, 0))
        notes.append(
            f"the clock of stream '{_name(stream)}' jumps {times[resets][0] - times[0]:.1f} s "
            "after its start, and from there it is not aligned with other streams"
        )
    nominal = float(_text(stream["info"], "nominal_srate"))
    measured = float(stream["info"]["effective_srate"])
    if nominal and measured > 0 and abs(measured / nominal - 1) > _SAME_RATE:
        notes.append(
            f"stream '{_name(stream)}' declares {nominal:g} Hz, and was read by its times, "
            f"which give {measured:.4g} Hz"
        )
    return np.maximum.accumulate(times)


def _channels(stream: _Stream, times: Array) -> list[Channel]:
    info, columns = stream["info"], np.asarray(stream["time_series"], float).T
    described = _child(_child(info, "desc"), "channels").get("channel", [])
    kind, channels = _text(info, "type"), []
    for index, values in enumerate(columns):
        about = (described[index] if index < len(described) else None) or {}
        label = _text(about, "label") or (kind if len(columns) == 1 else str(index + 1))
        name = _name(stream) if label in ("", _name(stream)) else f"{_name(stream)}:{label}"
        is_signal = "marker" not in kind.lower()
        channels.append(Channel(name, _text(about, "unit"), times, values, is_signal))
    return channels


def _name(stream: _Stream) -> str:
    return _text(stream["info"], "name")


def _child(element: dict[str, Any], tag: str) -> dict[str, Any]:
    """Return the first child element with this `tag`, or an empty one.

    pyxdf gives an XML element as a dict with a list of texts, elements or None for each tag.
    """
    return next((child for child in element.get(tag, []) if isinstance(child, dict)), {})


def _text(element: dict[str, Any], tag: str) -> str:
    return next((child.strip() for child in element.get(tag, []) if isinstance(child, str)), "")
