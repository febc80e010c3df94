"""A study's copies of data files, each in a folder of its own with a note on how it is read."""

import gzip
import hashlib
import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from pulserig import InputError, Reading, Refusal
from pulserig.files.encoding import read_text
from pulserig.files.formats import wfdb
from pulserig.recording.span import Span
from pulserig.system.saving import as_file_name, copy_of, portable, write_over
from pulserig_calibration.studies.labels import Pressures
from pulserig_calibration.studies.provenance import Slot
from pulserig_calibration.studies.references import Reference
from pulserig_calibration.studies.runs import Result, Run, cells_of
from pulserig_calibration.studies.sheets import LIMIT_MB

FOLDER = "files"
NOTE = "pulserig.json"

_GZIP = b"\x1f\x8b"
_DIGITS = 12


class Entry(BaseModel):
    """What `study add` was told of a file."""

    method: str
    rate: float | None = None
    columns: dict[str, str] = {}
    options: dict[str, str] = {}
    """As `--set` gave them, but a calibration is here in full."""
    every_test: bool = False
    """Whether each of its cycles or presses is a test."""
    saved: AwareDatetime
    """When the file was last changed, which stands for the end of its test."""
    reference: Pressures | None = None
    reference_hr: float | None = None

    @classmethod
    def beside(cls, copy: Path) -> "Entry | None":
        if copy.parent.parent.name != FOLDER or not (note := copy.with_name(NOTE)).exists():
            return None
        try:
            return cls.model_validate_json(read_text(note, LIMIT_MB))
        except ValidationError as error:
            raise InputError(
                f"{note} is damaged. Restore it, or delete the file's rows and add it again."
            ) from error

    def run(self, duration_s: float) -> Run:
        """As if the file were a recording of one node, which has the method's name."""
        run = Run(self.saved - timedelta(seconds=duration_s), False, "", duration_s, [], [])
        if self.reference:
            run.references.append(
                Reference(run.moment(duration_s), *self.reference, self.reference_hr)
            )
        return run

    def results(
        self, outcomes: Sequence[Reading | Refusal], span: Span, duration_s: float
    ) -> list[Result]:
        """They share `span` between them, as the two sweeps of a cycle do."""
        first_s, last_s = max(span.start, 0.0), min(span.end, duration_s)
        ends = [*(min(outcome.time, last_s) for outcome in outcomes[:-1]), last_s]
        return [
            Result(
                Slot(self.method, self.method, round(start_s, 2), round(end_s, 2)),
                cells_of(outcome, round(end_s - start_s, 1)),
            )
            for outcome, start_s, end_s in zip(outcomes, [first_s, *ends], ends, strict=False)
        ]


def parts_of(path: Path) -> list[Path]:
    """The file to read comes first. A WFDB record has its header there, and then its samples."""
    return wfdb.files_of(path) or [path]


def place_for(path: Path, method: str) -> Path:
    """Its copy's folder within a study. It depends on the content alone, packed or not."""
    parts, digest = parts_of(path), hashlib.sha256()
    for part in parts[1:] or parts:  # a header holds its record's name
        with part.open("rb") as file:
            content = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return Path(FOLDER, f"{as_file_name(method)}-{digest.hexdigest()[:_DIGITS]}")


def is_place(folder: Path) -> bool:
    """Return whether a folder is named as `place_for` names them."""
    has_digest = re.search(rf"-[0-9a-f]{{{_DIGITS}}}$", folder.name)
    return folder.parent.name == FOLDER and bool(has_digest)


def store(path: Path, entry: Entry, folder: Path) -> str:
    """Returns the name of the copy to read."""
    parts = parts_of(path)
    for part in parts:
        write_over(folder / portable(part.name), copy_of(part))
    write_over(folder / NOTE, entry.model_dump_json(indent=1).encode())
    return portable(parts[0].name)
