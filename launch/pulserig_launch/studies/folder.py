"""The files in a study's folder, and the ledger of every test that was ever entered."""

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
    """Return the name under which a study stores a path: relative to `folder`, and with `/`.

    A path on another drive stays absolute.
    """
    with suppress(ValueError):
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.absolute().as_posix()


def located(folder: Path, name: str) -> Path:
    """Return the path of the file that a study stores as `name`.

    It is also found if the name has Windows backslashes, or differs in case or in how its accents
    are encoded, as after a copy through macOS.
    """
    if os.path.lexists(path := folder / name):
        return path
    typed = folder / name.replace("\\", "/")
    with suppress(OSError, ValueError):
        alike = [each for each in typed.parent.iterdir() if _plain(each) == _plain(typed)]
        if len(alike) == 1:
            return alike[0]
    return path


def ledger_of(table: Path) -> Path:
    """Return the path of the ledger that belongs to a table."""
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
    """What a study must remember even after rows are deleted from its table.

    It keeps ids from being reused, and a re-analysis from bringing deleted tests back.
    """

    study_format: Literal[2] = 2
    """The study format in which the ledger last changed."""
    last_id: int = 0
    slots: dict[str, list[Slot]] = {}
    """The slots of all the tests ever entered, by recording."""
    failures: dict[str, str] = {}
    """Why a run failed, by recording, for runs that could not write that to their recording."""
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
        """Add the rows' ids, slots and subjects to the ledger."""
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
        """Move a recording's slots and failure to its new name, and drop its other entries."""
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
