"""Write an MCAP file with a message for each sample, which viewers of ROS data can plot."""

import heapq
import json
import re
from collections.abc import Collection, Iterator
from typing import BinaryIO

from mcap import records
from mcap.writer import Writer

from pulserig import Recording, Signal
from pulserig.recording import format, ros2
from pulserig.recording.reader import Scan
from pulserig_launch.export.spool import Spool, Track

_EXPORT_RECORD = "pulserig.export"
"""The name of the metadata record. It is not a recording's, so an export never passes for one."""

_Entry = tuple[int, int, bytes, int]
"""A message's log time, channel, data and publish time."""


def write_samples(spool: Spool, file: BinaryIO) -> None:
    """Write the spool's samples and events to `file`, merged in order of time."""
    recording, writer = spool.recording, format.start_mcap(file)
    writer.add_metadata(_EXPORT_RECORD, recording.metadata)
    start_ns = int(recording.metadata["start_ns"])
    events = _events(recording, writer)
    streams: list[Iterator[_Entry]] = [
        (e for e in events if (e[-1] - start_ns) / 1e9 in spool.span)
    ]
    type_names: list[str] = []
    for track in spool.tracks:
        type_names.append(_unique(_ros_name(track.topic).title().replace("_", ""), type_names))
        streams.append(_samples(track, _register(track, type_names[-1], writer), start_ns))
    for logged, channel, data, published in heapq.merge(*streams, key=lambda entry: entry[0]):
        writer.add_message(channel, logged, data, published)
    writer.finish()  # type: ignore[no-untyped-call]


def _register(track: Track, type_name: str, writer: Writer) -> int:
    """Register a schema and a channel for the track, and return the channel's ID."""
    fields = ["time"]
    for channel in track.channels:
        fields.append(_unique(_ros_name(channel), fields))
    definition = "".join(f"float64 {field}\n" for field in fields).encode()
    schema = writer.register_schema(f"pulserig/msg/{type_name}Sample", "ros2msg", definition)
    metadata = {"channels": json.dumps(track.channels), "units": json.dumps(track.units)}
    return format.add_channel(writer, format.ros_topic(track.topic), schema, metadata)


def _samples(track: Track, channel: int, start_ns: int) -> Iterator[_Entry]:
    for chunk in track.chunks():
        for row in chunk:
            taken = start_ns + round(row[0] * 1e9)
            yield taken, channel, ros2.encode_numbers(row), taken


def _events(recording: Recording, writer: Writer) -> Iterator[_Entry]:
    """Yield every message that is not a signal, exactly as it was recorded."""
    schemas: dict[int, int] = {}
    channels: dict[int, int] = {}
    for record in Scan(recording.path):
        match record:
            case records.Schema() if record.name != ros2.type_name(Signal):
                schemas[record.id] = writer.register_schema(
                    record.name, record.encoding, record.data
                )
            case records.Channel() if record.schema_id in schemas:
                channels[record.id] = format.add_channel(
                    writer, record.topic, schemas[record.schema_id], record.metadata
                )
            case records.Message() if record.channel_id in channels:
                yield record.log_time, channels[record.channel_id], record.data, record.publish_time
            case records.DataEnd():
                break


def _ros_name(text: str) -> str:
    """Convert text to a ROS name: lower-case words joined by `_`, starting with a letter."""
    name = "_".join(re.findall("[a-z0-9]+", text.lower()))
    return name if name[:1].isalpha() else f"x{name}"


def _unique(name: str, taken: Collection[str]) -> str:
    """Return `name`, with a number added if it is already taken."""
    candidates = (name, *(f"{name}{number}" for number in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)
