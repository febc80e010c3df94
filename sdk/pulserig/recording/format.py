"""What makes an MCAP file a pulserig recording. The layout is in docs/reference/recordings.md."""

from collections.abc import Iterator, Mapping
from typing import IO

from mcap.data_stream import RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer

FORMAT_VERSION = 1
START_RECORD = "pulserig"
END_RECORD = "pulserig.end"
RECOVERED_RECORD = "pulserig.recovered"


class _PackedIndex:
    """A compact replacement for the MCAP writer's list of chunk indexes.

    It takes a fifth of the memory of that list, which grows by 5 MB an hour.
    """

    def __init__(self) -> None:
        self._packed = bytearray()

    def append(self, index: ChunkIndex) -> None:
        index.write(builder := RecordBuilder())
        self._packed += builder.end()  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator["_PackedIndex"]:
        yield self

    def write(self, builder: RecordBuilder) -> None:
        builder.write(bytes(self._packed))


def start_mcap(file: IO[bytes]) -> Writer:
    """Write the MCAP header to `file`, and return a writer with the ROS 2 profile."""
    writer = Writer(file)
    vars(writer)["_Writer__chunk_indices"] = _PackedIndex()
    writer.start(profile="ros2", library="pulserig")
    return writer


def add_channel(writer: Writer, topic: str, schema: int, metadata: Mapping[str, str]) -> int:
    """Register a channel of CDR messages, and return its id.

    MCAP's ROS 2 profile requires the key `offered_qos_profiles`, which is left empty.
    """
    return writer.register_channel(topic, "cdr", schema, {"offered_qos_profiles": "", **metadata})


def ros_topic(topic: str) -> str:
    """Return a topic's name as it is stored, with the leading slash that ROS requires."""
    return f"/{topic}"
