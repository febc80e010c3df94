"""Read a recording from front to back, which also works on a file that was cut short."""

import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import cast

from mcap import records
from mcap.stream_reader import StreamReader, breakup_chunk

from pulserig.errors import InputError, suggest
from pulserig.messages import Message, Signal, Source, Topic, joined
from pulserig.recording import format
from pulserig.recording.ros2 import Decoder
from pulserig.system.progress import working

_LARGEST_RECORD = 1 << 28
_MCAP_TIMES = range(1 << 64)


class Scan:
    """One pass over a file's records. Afterwards it tells in what state the file is."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.finished = False
        self.damaged_chunks = 0

    def __iter__(self) -> Iterator[records.McapRecord]:
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from error
        with file, working(self._path.name, os.fstat(file.fileno()).st_size) as task:
            stream = StreamReader(file, emit_chunks=True, record_size_limit=_LARGEST_RECORD).records
            while record := self._next(stream):
                yield from self._unpack(record) if isinstance(record, records.Chunk) else [record]
                task.done = file.tell() if task.total else 0  # a pipe cannot tell

    def _next(self, stream: Iterator[records.McapRecord]) -> records.McapRecord | None:
        try:
            return next(stream)
        except StopIteration:
            self.finished = True
        except Exception as error:  # a cut can fall anywhere, and mcap raises whatever it meets
            _raise_if_short_of_memory(error)
            self.finished = False
        return None

    def _unpack(self, chunk: records.Chunk) -> list[records.McapRecord]:
        try:
            if chunk.uncompressed_size <= _LARGEST_RECORD:
                return breakup_chunk(chunk, validate_crc=True)
        except Exception as error:  # from the decompressor or the checksum
            _raise_if_short_of_memory(error)
        self.damaged_chunks += 1
        return []


def _raise_if_short_of_memory(error: Exception) -> None:
    """Damage can claim any size, so it is to blame only if the largest true record would fit."""
    if isinstance(error, MemoryError):
        bytes(_LARGEST_RECORD)


class Recording:
    """A recording on disk. Nothing is held in memory but what you ask for."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.metadata: dict[str, str] = {}
        """The resolved launch file, the versions and the start time."""
        self._topics: dict[str, Topic] = {}
        self._channels: dict[int, tuple[str, Decoder]] = {}
        try:
            self._read_head()
        except InputError:
            raise
        except Exception as error:  # damage can make a definition into anything
            raise self._damaged(error) from error

    @property
    def topics(self) -> list[str]:
        """The names of the recorded topics."""
        return list(self._topics)

    @property
    def started(self) -> datetime:
        """The local time at which the run's clock was zero."""
        return datetime.fromtimestamp(self._start_ns / 1e9)

    @property
    def is_simulated(self) -> bool:
        """Whether the run was made under `--sim`."""
        return self.metadata.get("simulated") == "true"

    def messages(self, *topics: str) -> Iterator[tuple[str, Message, float]]:
        """Topic, message and time of arrival, in recorded order. By default, of all topics."""
        for topic in topics:
            if topic not in self._topics:
                raise InputError(
                    f"{self.path} has no topic '{topic}'. {suggest(topic, self._topics)}"
                )
        for record in Scan(self.path):
            if entry := decode(self, record, topics):
                yield entry

    def signal(self, topic: str) -> Signal:
        """All the samples of one signal topic, as a single block."""
        blocks = [block for _, block, _ in self.messages(topic) if isinstance(block, Signal)]
        if not blocks:
            raise InputError(f"{self.path} holds no samples on {topic}")
        if len({len(block.channels) for block in blocks}) > 1:
            raise InputError(
                f"{self.path}: the number of channels on {topic} changes midway. "
                "Read its blocks one by one with `messages`."
            )
        return joined(blocks)

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.path} is damaged ({error!r}). Copy it from its source again.")

    def _read_head(self) -> None:
        """Every schema and channel is written before the first message."""
        decoders = {}
        for record in Scan(self.path):
            if isinstance(record, records.Metadata) and record.name == format.START_RECORD:
                self.metadata = record.metadata
                self._check_version()
                self._start_ns = int(self.metadata["start_ns"])
                if self._start_ns not in _MCAP_TIMES:
                    raise ValueError("its start is no time")
            elif isinstance(record, records.Schema) and self.metadata:
                decoders[record.id] = Decoder(record.name, record.data.decode())
            elif isinstance(record, records.Channel) and record.schema_id in decoders:
                name, decoder = record.topic.removeprefix("/"), decoders[record.schema_id]
                unit, source = record.metadata["unit"], cast(Source, record.metadata["source"])
                self._channels[record.id] = (name, decoder)
                self._topics[name] = Topic(decoder.message_type, unit or None, source)
            elif isinstance(record, records.Message):
                break
        if not self.metadata:
            advice = "Give an .mcap file that a launch wrote."
            if self.path.suffix.lower() == ".mat":
                advice = "Turn the cuff rig's workspace into one with `pulserig import`."
            raise InputError(f"{self.path} is not a pulserig recording. {advice}")

    def _check_version(self) -> None:
        version = self.metadata.get("format", "?")
        if not version.isdecimal() or int(version) > format.FORMAT_VERSION:
            raise InputError(
                f"{self.path} has recording format {version}, and this release reads up to "
                f"{format.FORMAT_VERSION}. Upgrade pulserig."
            )


def topics_in(recording: Recording) -> Mapping[str, Topic]:
    return recording._topics


def refresh_types(recording: Recording) -> None:
    """Let event classes that were defined since it was opened replace their stand-ins."""
    recording._read_head()


def decode(
    recording: Recording, record: records.McapRecord, topics: tuple[str, ...] = ()
) -> tuple[str, Message, float] | None:
    """Topic, message and time of arrival, if the record is a message on one of `topics`."""
    if not isinstance(record, records.Message) or record.channel_id not in recording._channels:
        return None
    topic, decoder = recording._channels[record.channel_id]
    if topics and topic not in topics:
        return None
    try:
        return topic, decoder.decode(record.data), (record.log_time - recording._start_ns) / 1e9
    except Exception as error:  # damage that no checksum covered
        raise recording._damaged(error) from error
