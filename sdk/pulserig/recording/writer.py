"""Record every topic to disk, flushing so often that a crash loses less than a second."""

import itertools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from pulserig.errors import InputError, explain
from pulserig.messages import Event, Message, Signal, Topic
from pulserig.recording import format, ros2
from pulserig.system import forks, native
from pulserig.system.saving import portable

_FLUSH_PERIOD_S = 0.4
_CATCH_UP_AT = 5_000
_BACKLOG_LIMIT = 500_000
_SYNC_WITHIN_S = 5.0

BLOCKED_S = 1.2
"""A write that takes longer counts as blocked. With the flush period, that is known within 2 s."""


class CannotRecordError(InputError):
    """An error in writing a recording. Its `problem` is its text without the advice."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.problem}. Choose another folder with --out."


class Recorder:
    """A writer of one new recording in `folder`, named after `stem` and the time.

    `write` only queues a message, and a background thread does the disk I/O. If the disk fails or
    falls far behind, `failure` says so. If it hangs, `blocked_s` grows.
    """

    def __init__(
        self, folder: Path, stem: str, topics: Mapping[str, Topic], metadata: Mapping[str, str]
    ) -> None:
        self.failure: str | None = None
        self._start_ns = time.time_ns()
        self._backlog: deque[tuple[str, Message, float]] = deque()
        self.timer: Callable[[], float] = time.monotonic
        self.writing_since: float | None = None
        self.end_reason: str | None = None
        self._flushing = threading.Lock()
        self._flush_requested, self._flushed, self._written = (threading.Event() for _ in range(3))
        self._types = {name: topic.message_type for name, topic in topics.items()}
        try:
            self.path, self.file = _create(folder, f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}")
            native.try_lock(self.file)  # so that `recover` leaves it alone
            forks.withhold(self.file)
            self._begin(topics, metadata)
        except OSError as error:
            raise CannotRecordError(f"cannot record in {folder}: {error.strerror}") from error
        self._thread = threading.Thread(target=self._record, name="recorder", daemon=True)
        self._thread.start()

    @property
    def blocked_s(self) -> float:
        """The seconds for which the current write has made no progress."""
        since = self.writing_since
        return 0.0 if since is None else self.timer() - since

    def write(self, topic: str, message: Message, now: float) -> None:
        """Queue a message that arrived at `now`, or set `failure` if the queue is full."""
        if len(self._backlog) < _BACKLOG_LIMIT:
            self._backlog.append((topic, message, now))
        else:
            self.failure = f"the disk is too slow for {self.path}; messages were lost"

    def catch_up(self) -> None:
        """Wait briefly for a flush if the queue is long.

        This is for a publisher that can afford to wait, such as one on a virtual clock.
        """
        if len(self._backlog) > _CATCH_UP_AT and self.blocked_s < BLOCKED_S:
            self._flushed.clear()
            self._flush_requested.set()
            self._flushed.wait(_FLUSH_PERIOD_S)

    def close(self, reason: str, wait_s: float | None = None) -> bool:
        """End the recording, and return whether everything was written within `wait_s` seconds.

        `reason` says why the run failed, and is empty if it did not.
        """
        if self.end_reason is None:
            self.end_reason = reason
            self._flush_requested.set()
        if written := self._written.wait(wait_s):
            self._thread.join(_SYNC_WITHIN_S)  # the system has it all, and finishes the sync anyway
        return written

    def _begin(self, topics: Mapping[str, Topic], metadata: Mapping[str, str]) -> None:
        """Write the start record, and a schema and a channel for each topic."""
        self._writer = writer = format.start_mcap(self.file)
        header = {
            "format": str(format.FORMAT_VERSION),
            "start_ns": str(self._start_ns),
            "utc_offset_s": str(time.localtime(self._start_ns / 1e9).tm_gmtoff),
        }
        writer.add_metadata(format.START_RECORD, {**header, **metadata})
        schemas = {
            kind: writer.register_schema(
                ros2.type_name(kind), "ros2msg", ros2.definition(kind).encode()
            )
            for kind in dict.fromkeys(self._types.values())
        }
        self._channels = {
            name: format.add_channel(
                writer,
                format.ros_topic(name),
                schemas[topic.message_type],
                {"unit": topic.unit or "", "source": topic.source},
            )
            for name, topic in topics.items()
        }
        writer.flush()  # type: ignore[no-untyped-call]

    def _record(self) -> None:
        """Flush periodically until closed, then finish the file. This is the background thread."""
        try:
            while self.end_reason is None:
                self._flush_requested.wait(_FLUSH_PERIOD_S)
                self._flush_requested.clear()
                self.flush()
            self.flush()
            with self.writing():
                self._writer.add_metadata(format.END_RECORD, {"reason": self.end_reason})
                self._writer.finish()  # type: ignore[no-untyped-call]
                self.file.flush()
        except Exception as error:  # on this thread it would otherwise go unreported
            self.failure = self.failure or f"cannot write {self.path}: {explain(error)}"
        self._written.set()
        try:
            os.fsync(self.file.fileno())
        except OSError as error:
            self._disk_failed(error)
        with suppress(OSError):
            self.file.close()

    def flush(self) -> None:
        """Write all queued messages to the file."""
        with self.writing():
            for _ in range(len(self._backlog)):
                self._add(*self._backlog.popleft())
                self.writing_since = self.timer()
            self._writer.flush()  # type: ignore[no-untyped-call]
        self._flushed.set()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the file's lock, time the write for `blocked_s`, and turn OSError into `failure`."""
        with self._flushing:
            self.writing_since = self.timer()
            try:
                yield
            except OSError as error:
                self._disk_failed(error)
            finally:
                self.writing_since = None

    def _add(self, topic: str, message: Message, now: float) -> None:
        try:
            data = ros2.encode(message, self._types[topic])
            own_time = message.time if isinstance(message, Event) else now
            own_time = message.times[0] if isinstance(message, Signal) else own_time
            logged, published = (self._start_ns + round(t * 1e9) for t in (now, own_time))
        except Exception as error:  # one bad message must not cost the others
            self.failure = self.failure or f"cannot record a message on {topic}: {explain(error)}"
        else:
            self._writer.add_message(self._channels[topic], logged, data, published)

    def _disk_failed(self, error: OSError) -> None:
        self.failure = self.failure or (
            f"cannot write {self.path}: {error.strerror}. What was written so far can be read."
        )


def _create(folder: Path, stem: str) -> tuple[Path, IO[bytes]]:
    """Create and open a new file, adding a number to its name rather than overwriting another."""
    folder.mkdir(parents=True, exist_ok=True)
    for attempt in itertools.count(1):
        path = folder / portable(f"{stem}.mcap" if attempt == 1 else f"{stem}-{attempt}.mcap")
        with suppress(FileExistsError):
            return path, path.open("xb")
    raise AssertionError("unreachable")
