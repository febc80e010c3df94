"""A study's folder: how it names its files, and the ledger of all that it has ever entered."""

import os
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from pulserig import InputError
from pulserig.files.encoding import read_text
from pulserig.system import native
from pulserig.system.saving import write_over
from pulserig_calibration.tables.cells import LIMIT_MB
from pulserig_launch.studies.model import Row, Slot

RECORDINGS = "recordings"


def name_in(folder: Path, path: Path) -> str:
    """Relative to the study and with `/`. Only a path on another drive has to stay whole."""
    with suppress(ValueError):
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.absolute().as_posix()


def located(folder: Path, name: str) -> Path:
    """Also if the name was typed on Windows, or a copy through macOS respelled its accents."""
    if os.path.lexists(path := folder / name):
        return path
    typed = folder / name.replace("\\", "/")
    with suppress(OSError, ValueError):
        alike = [each for each in typed.parent.iterdir() if _plain(each) == _plain(typed)]
        if len(alike) == 1:
            return alike[0]
    return path


def ledger_of(table: Path) -> Path:
    return table.with_suffix(".ledger.json")


def recordings_in(folder: Path) -> list[Path]:
    """Return the files in a study's folder of recordings, whether or not they have a row."""
    return sorted((folder / RECORDINGS).glob("[!.]*.mcap"))


def is_being_recorded(path: Path) -> bool:
    """Return whether a running launch holds the file's lock."""
    with suppress(OSError), path.open("rb") as file:
        return not native.try_lock(file)
    return False


def _plain(path: Path) -> str:
    return unicodedata.normalize("NFC", path.name).casefold()


class Ledger(BaseModel):
    study_format: Literal[2] = 2
    last_id: int = 0
    slots: dict[str, list[Slot]] = {}
    """By recording."""
    failures: dict[str, str] = {}
    """By recording: a run that could not write its recording could not record that either."""
    subjects: dict[str, list[str]] = {}
    """The subjects of each recording, as its rows last named them."""
    reported: list[str] = []
    """Recordings without a row that the user has been warned of, kept to avoid repeats."""

    @classmethod
    def read(cls, path: Path) -> "Ledger":
        try:
            return cls.model_validate_json(read_text(path, LIMIT_MB))
        except ValidationError as error:
            raise InputError(
                f"{path} is damaged. Restore it, or delete it to have it rebuilt."
            ) from error

    def write(self, path: Path) -> None:
        write_over(path, self.model_dump_json().encode())

    def note(self, rows: Iterable[Row]) -> None:
        subjects: dict[str, set[str]] = {}
        known = {(name, slot) for name, slots in self.slots.items() for slot in slots}
        for row in rows:
            if row["recording"] and row["subject"]:
                subjects.setdefault(row["recording"], set()).add(row["subject"])
            self.last_id = max(self.last_id, row.id or 0, row.shown_id or 0)
            if (slot := row.provenance.slot) and (row["recording"], slot) not in known:
                known.add((row["recording"], slot))
                self.slots.setdefault(row["recording"], []).append(slot)
        self.subjects |= {recording: sorted(own) for recording, own in subjects.items()}

    def rename(self, old: str, new: str) -> None:
        """Keep a recording's entries under its new name."""
        if old in self.failures:
            self.failures[new] = self.failures[old]
        slots = self.slots.get(old, [])
        if old != new:
            self.remove(old)
        self.slots[new] = slots

    def remove(self, recording: str) -> None:
        """Remove every entry of a recording. The ids of its tests stay used."""
        for entries in (self.slots, self.failures, self.subjects):
            entries.pop(recording, None)
        self.reported = [name for name in self.reported if name != recording]

    def new_id(self) -> int:
        self.last_id += 1
        return self.last_id
