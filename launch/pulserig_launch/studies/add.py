"""Add launches, recordings and data files to a study, without adding any of them twice."""

import filecmp
from collections import defaultdict
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError, Recording
from pulserig.system.saving import copy_of, portable, unused, write_new
from pulserig_calibration.tables.cells import tidy
from pulserig_launch.studies.data_files import (
    FOLDER,
    FileLabel,
    FileNote,
    parts_of,
    place_for,
    store,
)
from pulserig_launch.studies.folder import RECORDINGS, located, name_in
from pulserig_launch.studies.matching import (
    enter,
    is_test_of,
)
from pulserig_launch.studies.model import Row
from pulserig_launch.studies.recordings import CUT_SHORT, RecordedRun, read_run
from pulserig_launch.studies.references import attach_reading
from pulserig_launch.studies.study import Study, StudyEdit

_HASHED_BYTES = 1 << 16
"""How much of a recording is hashed. Its start time lies within it, so hashes rarely collide."""


class PendingImport(NamedTuple):
    """A recording or a data file that has been read, and is ready to be added."""

    path: Path
    label: FileLabel
    run: RecordedRun
    entry: FileNote | None = None
    """How a data file was read. It is None for a recording."""


class Additions:
    """Adds files to a study that is being edited, recognising those that it already has."""

    def __init__(self, study: Study, draft: StudyEdit, comment: str) -> None:
        self._study, self._draft, self._comment = study, draft, comment
        self._by_folder: defaultdict[Path, list[Row]] = defaultdict(list)
        for row in draft.rows:
            self._by_folder[Path(row["recording"]).parent].append(row)

    def enter(self, pending: PendingImport) -> tuple[list[Row], str]:
        """Add a file, and return its new rows and a note for the user.

        A file that the study already has gives a note and no rows, and a new file gives no note.
        Raises InputError for a duplicate of a recording.
        """
        path, label, run, entry = pending
        if entry:
            place = place_for(path, entry.method)
            if self._by_folder[place]:
                return [], f"{path}: {self._add_file_again(pending, entry, place)}"
            name = place / store(path, entry, self._study.folder / place)
        else:
            self._refuse_copy(path, label.subject)
            known = self._rows_missing(run)
            name = self._copy_into_study(path, label.subject, known)
            if known:
                return [], f"{path}: {self._reattach(known, name)}"
        new = enter(run, name.as_posix(), label.subject, self._comment, self._draft.ledger)
        if label.reference:
            attach_reading(new, *label.reference, label.reference_hr)
        self._draft.rows += new
        self._by_folder[name.parent] += new
        return new, ""

    def _add_file_again(self, pending: PendingImport, entry: FileNote, place: Path) -> str:
        """Restore the study's copy of a data file if it is gone, and return a note for the user."""
        known = self._by_folder[place]
        copy = located(self._study.folder, known[0]["recording"])
        stored = FileNote.beside(copy)
        if stored and copy.exists() and all(part.exists() for part in parts_of(copy)):
            return _already_there(known, pending.label)
        slot, time = known[0].provenance.slot, known[0].provenance.time
        if slot and time:  # a re-analysis counts from `saved`, and must not move the tests
            saved = time + timedelta(seconds=pending.run.end_s - slot.end_s)
            entry = entry.model_copy(update={"saved": saved})
        name = place / store(pending.path, stored or entry, self._study.folder / place)
        return self._reattach(known, name)

    def _reattach(self, rows: list[Row], name: Path) -> str:
        """Point rows whose file was missing at `name`, and return a note for the user."""
        for old in {row["recording"] for row in rows}:
            self._draft.ledger.rename(old, name.as_posix())
            self._missing.pop(old, None)
        for row in rows:
            row["recording"] = name.as_posix()
        return (
            f"it is the missing file of test {', '.join(row['id'] for row in rows)}, of "
            f"{rows[0]['subject']}, and is now in the study as {name.as_posix()}."
        )

    def _rows_missing(self, run: RecordedRun) -> list[Row]:
        """Return the rows of this run, if the study has them but has lost their recording."""
        for name, history in self._missing.items():
            if any(is_test_of(row, run) for row in history):
                return [row for row in self._draft.rows if row["recording"] == name]
        return []

    @cached_property
    def _missing(self) -> dict[str, list[Row]]:
        """The rows of each missing recording, from the current table and from old tables."""
        missing: dict[str, list[Row]] = {}
        for row in self._draft.rows:
            name = row["recording"]
            if not (name.startswith(f"{FOLDER}/") or located(self._study.folder, name).exists()):
                missing.setdefault(name, []).append(row)
        names = {row.as_entered: name for name, rows in missing.items() for row in rows}
        for row in self._study.earlier_rows() if missing else ():
            if (name := names.get(row.as_entered, row["recording"])) in missing:
                missing[name].append(row)
        return missing

    def _copy_into_study(self, recording: Path, subject: str, own_rows: list[Row]) -> Path:
        """Return a recording's path within the study. One from outside is copied in."""
        folder, path = self._study.folder.resolve(), recording.resolve()
        if not path.is_relative_to(folder):
            # Under the name of another recording that is missing, it would inherit that one's rows.
            taken = self._missing.keys() - {row["recording"] for row in own_rows}
            target = folder / RECORDINGS / portable(recording.name)
            while f"{RECORDINGS}/{unused(target).name}" in taken:
                target = target.with_stem(f"{target.stem}_")
            path = write_new(target, copy_of(recording))
        self._recordings[_hash_of_start(recording)].append((path, tidy(subject)))
        return path.relative_to(folder)

    def _refuse_copy(self, recording: Path, subject: str) -> None:
        """Raise InputError if the study has this file.

        A copy under another name and for another subject gives only a warning.
        """
        for known, owner in self._recordings[_hash_of_start(recording)]:
            if not filecmp.cmp(known, recording, shallow=False):
                continue
            if owner == tidy(subject) or known.name == recording.name:
                raise InputError(f"{recording} is in {self._study.path} already, as {known.name}.")
            self._study.warn(
                f"{recording} is a copy of {known.name}, which is of {owner}. "
                "Its tests count twice, unless you delete one subject's rows."
            )

    @cached_property
    def _recordings(self) -> defaultdict[int, list[tuple[Path, str]]]:
        """The study's recordings, each with its subject, by the hash of their first bytes."""
        owners = {
            located(self._study.folder, row["recording"]): row["subject"]
            for row in self._draft.rows
        }
        found = defaultdict(list)
        for path, owner in owners.items():
            if path.is_file() and not FileNote.beside(path):
                found[_hash_of_start(path)].append((path, owner))
        return found


def _hash_of_start(path: Path) -> int:
    with path.open("rb") as file:
        return hash(file.read(_HASHED_BYTES))


def _already_there(known: list[Row], label: FileLabel) -> str:
    """Give a known file's reference to its tests that have none, and return a note on it."""
    known_as = f"it is test {known[0]['id']} already, of {known[0]['subject']}"
    if label.reference and attach_reading(known, *label.reference, label.reference_hr):
        return f"{known_as}, which got the reference."
    return (
        f"{known_as}, and is left as it is. To change that test, edit the table. "
        "To read the file in another way, delete its rows and add it again."
    )


def add_to_study(
    study: Study, path: Path, subject: str, comment: str, failure: str = ""
) -> list[Row]:
    """Add the recording of a launch to a study without copying it, and return its new rows.

    `failure` is why the launch failed, for a recording that was cut short before it could say.
    """
    if not tidy(subject):
        raise InputError("--subject is empty. Say who was measured.")
    run = read_run(Recording(path))
    name = name_in(study.folder, path)
    with study.editing(entering=[path]) as draft:
        if path.resolve() in {
            located(study.folder, row["recording"]).resolve() for row in draft.rows
        }:
            raise InputError(f"{path} is in {study.path} already.")
        if failure and run.failure == CUT_SHORT:
            run.failure = draft.ledger.failures[name] = failure.replace("\n", "; ")
        new = enter(run, name, subject.strip(), comment, draft.ledger)
        draft.rows += new
    return new
