"""A study's copies of data files, each in a folder of its own with a note on how it is read."""

import hashlib
import shutil
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from pulserig import InputError, Reading, Refusal
from pulserig.files.text import read_text
from pulserig.saving import as_file_name, write_over
from pulserig_calibration.studies.labels import Pressures
from pulserig_calibration.studies.references import Reference
from pulserig_calibration.studies.rows import Slot
from pulserig_calibration.studies.runs import Result, Run, cells_of
from pulserig_calibration.studies.sheets import LIMIT_MB

FOLDER = "files"

_NOTE = "pulserig.json"
_WFDB = (".hea", ".dat")
_DIGITS = 12


class Entry(BaseModel):
    """What `study add` was told of a file."""

    method: str
    rate: float | None = None
    columns: dict[str, str] = {}
    options: dict[str, str] = {}
    """As `--set` gave them, but a calibration is here in full."""
    saved: AwareDatetime
    """When the file was last changed, which stands for the end of its test."""
    reference: Pressures | None = None

    @classmethod
    def beside(cls, copy: Path) -> "Entry | None":
        if copy.parent.parent.name != FOLDER or not (note := copy.with_name(_NOTE)).exists():
            return None
        try:
            return cls.model_validate_json(read_text(note, LIMIT_MB))
        except ValidationError as error:
            raise InputError(
                f"{note} is damaged. Restore it, or delete the file's rows and add it again."
            ) from error

    def run(self, outcomes: Sequence[Reading | Refusal], duration_s: float) -> Run:
        """As if the file were a recording of one node, which has the method's name."""
        run = Run(self.saved - timedelta(seconds=duration_s), False, "", duration_s, [], [])
        ends = [*(min(outcome.time, duration_s) for outcome in outcomes[:-1]), duration_s]
        for outcome, start_s, end_s in zip(outcomes, [0.0, *ends], ends, strict=False):
            slot = Slot(self.method, self.method, round(start_s, 2), round(end_s, 2))
            run.results.append(Result(slot, cells_of(outcome, round(end_s - start_s, 1))))
        if self.reference:
            run.references.append(Reference(run.moment(duration_s), *self.reference, None))
        return run


def place_for(path: Path, method: str) -> Path:
    """Its copy's folder within a study. It depends on the content alone, whatever the name."""
    digest = hashlib.sha256()
    for part in _parts(path):
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return Path(FOLDER, f"{as_file_name(method)}-{digest.hexdigest()[:_DIGITS]}")


def store(path: Path, entry: Entry, folder: Path) -> None:
    for part in _parts(path):
        with part.open("rb") as file:
            write_over(folder / part.name, partial(shutil.copyfileobj, file))
    write_over(folder / _NOTE, entry.model_dump_json(indent=1).encode())


def _parts(path: Path) -> list[Path]:
    """A WFDB record is a header and its samples."""
    if path.suffix.lower() not in _WFDB:
        return [path]
    return sorted({path, *filter(Path.is_file, map(path.with_suffix, _WFDB))})
