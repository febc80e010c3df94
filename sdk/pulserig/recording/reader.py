"""Read a recording from front to back, which also works on a truncated file."""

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
    """An iterator over an MCAP file's records that skips damaged chunks.

    After a pass, `finished` says whether the file had a proper end, and `damaged_chunks` counts the
    chunks that were skipped.
    """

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
                task.done = file.tell() if task.total else 0  # a pipe has no position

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
    """Raise MemoryError if `error` is one and memory is really short.

    A damaged record can claim any size, so the file is to blame if the largest valid record fits.
    """
    if isinstance(error, MemoryError):
        bytes(_LARGEST_RECORD)


def _damage_error(path: Path, cause: Exception) -> InputError:
    return InputError(f"{path} is damaged ({cause!r}). Copy it from its source again.")


class Recording:
    """The recording in the MCAP file at `path`. Messages are read from disk only on request.

    Raises InputError if the file is unreadable, is not a recording, or has a newer format.

        recording = Recording("run.mcap")
        for topic, message, arrival_s in recording.messages():
            print(topic, message, arrival_s)
    """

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
            raise _damage_error(self.path, error) from error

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
        """Yield each message on `topics`, or by default on all topics, in recorded order.

        Each item is the topic, the message, and its arrival time in seconds on the run's clock.
        Raises InputError for a topic that the recording lacks.
        """
        for topic in topics:
            if topic not in self._topics:
                raise InputError(
                    f"{self.path} has no topic '{topic}'. {suggest(topic, self._topics)}"
                )
        for record in Scan(self.path):
            if entry := decode(self, record, topics):
                yield entry

    def signal(self, topic: str) -> Signal:
        """Return all the samples on `topic` as a single block.

        Raises InputError if the topic has no samples, or if its number of channels changes.
        """
        blocks = [block for _, block, _ in self.messages(topic) if isinstance(block, Signal)]
        if not blocks:
            raise InputError(f"{self.path} holds no samples on {topic}")
        if len({len(block.channels) for block in blocks}) > 1:
            raise InputError(
                f"{self.path}: the number of channels on {topic} changes midway. "
                "Read its blocks one by one with `messages`."
            )
        return joined(blocks)

    def _read_head(self) -> None:
        """Read the metadata, schemas and channels, which all come before the first message."""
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
    """Return the type, unit and source of each recorded topic, by name."""
    return recording._topics  # noqa: SLF001


def refresh_types(recording: Recording) -> None:
    """Look up the message classes again, so that any defined since opening replace stand-ins."""
    recording._read_head()  # noqa: SLF001


def decode(
    recording: Recording, record: records.McapRecord, topics: tuple[str, ...] = ()
) -> tuple[str, Message, float] | None:
    """Return a record's topic, message and arrival time, or None if it is not a wanted message.

    If `topics` is empty, the messages of all topics are wanted.
    """
    channels, start_ns = recording._channels, recording._start_ns  # noqa: SLF001
    if not isinstance(record, records.Message) or record.channel_id not in channels:
        return None
    topic, decoder = channels[record.channel_id]
    if topics and topic not in topics:
        return None
    try:
        return topic, decoder.decode(record.data), (record.log_time - start_ns) / 1e9
    except Exception as error:  # damage that no checksum covered
        raise _damage_error(recording.path, error) from error
