"""Rebuild the index of a truncated recording, for the tools that need one."""

import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO

from mcap import records

from pulserig.errors import InputError
from pulserig.recording import format
from pulserig.recording.reader import Recording, Scan
from pulserig.system import native
from pulserig.system.saving import copy_of, write_new, write_over


def recover(recording: Recording) -> Path | None:
    """Rewrite a truncated or damaged recording in place, keeping a copy of the original.

    Returns the path of that copy, or None if the recording was intact and is left as it is.
    """
    path = recording.path
    scan = Scan(path)
    for _ in scan:
        pass
    if scan.finished and not scan.damaged_chunks:
        return None
    with path.open("rb") as source:
        if not native.try_lock(source):
            raise InputError(f"{path} is still being recorded. Let the launch end first.")
    original = write_new(path.with_name(f"{path.name}.cut"), copy_of(path))
    with suppress(OSError):  # not every disk keeps permissions and times
        shutil.copystat(path, original)
    try:
        write_over(path, partial(_copy, path))
    except InputError as error:
        original.unlink()
        raise InputError(f"{error} The recording is unchanged.") from error
    return original


def _copy(path: Path, file: IO[bytes]) -> None:
    """Copy the readable records of the recording at `path` to `file`, and mark it as recovered."""
    writer = format.start_mcap(file)
    schemas: dict[int, int] = {}
    channels: dict[int, int] = {}
    is_in_head = True
    for record in Scan(path):
        is_in_head = is_in_head and not isinstance(record, records.Message)
        match record:
            case records.Metadata():
                writer.add_metadata(record.name, record.metadata)
            case records.Schema():
                schemas[record.id] = writer.register_schema(
                    record.name, record.encoding, record.data
                )
            case records.Channel() if record.id in channels and not is_in_head:
                pass  # MCAP lets it be repeated, and the reader knows only those of the head
            case records.Channel() if record.schema_id in schemas:
                channels[record.id] = format.add_channel(
                    writer, record.topic, schemas[record.schema_id], record.metadata
                )
            case records.Message() if record.channel_id in channels:
                writer.add_message(
                    channels[record.channel_id], record.log_time, record.data, record.publish_time
                )
            case records.DataEnd():
                break
    writer.add_metadata(format.RECOVERED_RECORD, {})
    writer.finish()  # type: ignore[no-untyped-call]
