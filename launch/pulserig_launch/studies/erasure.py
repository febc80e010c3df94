"""Erase a subject from a study's folder, and name whatever may still hold their data."""

import filecmp
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from pulserig import Calibration, InputError, Recording
from pulserig.errors import suggest
from pulserig.files.encoding import read_text
from pulserig.system.saving import write_over
from pulserig_calibration.tables.cells import LIMIT_MB, quantity, tidy
from pulserig_calibration.tables.columns import FIELDS, STUDY_COLUMNS
from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.studies.data_files import NOTE, FileNote, is_place
from pulserig_launch.studies.folder import Ledger, is_being_recorded, ledger_of, located
from pulserig_launch.studies.model import Provenance, Row
from pulserig_launch.studies.provenance_file import (
    PROVENANCE_FILES,
    ProvenanceLookup,
    add_entries,
    entries_as_bytes,
    is_key,
    key_of,
    read_entries,
)
from pulserig_launch.studies.sources import CALIBRATION_COPIES
from pulserig_launch.studies.study import Study
from pulserig_launch.studies.table import read_unchecked

_NO_NAME = "a forgotten subject"
_HEAD_BYTES = 1 << 16  # enough for the title lines that people write above a table's header
_FREE_TEXT = {name for name, column in STUDY_COLUMNS.items() if column.is_free_text}

# These describe files as every release has written them, so they may grow but never change.
_STUDY_REPORT = re.compile(rb'<!doctype html>.*"Content-Security-Policy".*<title>Study ', re.DOTALL)
_STUDY_EXPORT = ("tests.csv", "beats.csv", "events.csv", "dictionary.csv")
_EXPORT_DICTIONARY = b"table,column,type,unit,meaning"
_MADE_FROM_RECORDING = re.compile(
    r"(?P<stem>.+?)(\.mcap(\.\d+)?\.cut|\.(html|xlsx|edf|wav|mat)|-(csv|xlsx|edf|wav|mat)/.+)"
)
_PARTIAL_WRITE = ".pulserig-*.partial"


@dataclass
class Erasure:
    """The plan for erasing a subject.

    The steps are ordered so that the evidence that a file is the subject's is removed after that
    file. After an interruption, a new plan therefore finds all that is left.
    """

    tests: list[int]
    """The ids of the subject's tests in the study's table."""
    deletions: list[Path] = field(default_factory=list)
    new_entries: dict[Path, dict[str, str]] = field(default_factory=dict)
    """What each provenance file must gain before the rewritten tables refer to it."""
    rewrites: dict[Path, bytes] = field(default_factory=dict)
    left: dict[Path, str] = field(default_factory=dict)
    """Files that may still hold the subject's data, each with the reason why it stays."""


def forget(study: Study, subject: str, *, confirmed: bool) -> Erasure:
    """Return the plan for erasing a subject, after carrying it out if it is `confirmed`."""
    study.warn_of_mistakes(rows := study.rows())
    study.refuse_exchanged_subjects(rows)  # or the wrong person's recording could be deleted
    plan = _Planner(study, tidy(subject)).plan()
    if confirmed:
        with study.editing():
            pass  # the ledger must learn the ids and the owners while the recordings still exist
        with study.locked():
            plan = _Planner(study, tidy(subject)).plan()
            _carry_out(plan, study.folder)
    return plan


def _carry_out(plan: Erasure, folder: Path) -> None:
    try:
        for path in plan.deletions:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(f"cannot delete {path}: {error.strerror}.") from error
            with suppress(OSError):  # it stops at the first folder that is not empty
                for parent in path.relative_to(folder).parents[:-1]:
                    (folder / parent).rmdir()
        for path, entries in plan.new_entries.items():
            add_entries(path, entries)
        for path, content in plan.rewrites.items():
            write_over(path, content)
    except InputError as error:
        raise InputError(
            f"{error} The subject is only partly erased. Run the command again to finish."
        ) from error


class _Planner:
    """Plan an erasure without changing anything. A source is a recording or a data file."""

    def __init__(self, study: Study, subject: str) -> None:
        self._study, self._subject = study, subject
        self._files, self._unsearched = _walk(study.folder)
        self._heads = {path: _head(path) for path in self._files if not path.is_symlink()}
        ours = {path for path, head in self._heads.items() if b"study_format" in head}
        # Sort oldest first. The study's own files are the most trusted, and are rewritten last.
        in_order = sorted(
            ours | {study.path},
            key=lambda p: (p in (study.path, ledger_of(study.path)), len(p.name), p.name),
        )
        ledgers = (path for path in in_order if b'"last_id"' in self._heads.get(path, b""))
        self._ledgers = {path: ledger for path in ledgers if (ledger := _ledger_in(path))}
        named = (path for path in self._files if path.match(PROVENANCE_FILES))
        self._entries = {path: entries for path in named if (entries := read_entries(path))}
        lookup = ProvenanceLookup(self._entries)
        self._tables = {path: table for path in in_order if (table := read_unchecked(path, lookup))}
        self._rows = {path: [*table.other_rows.values()] for path, table in self._tables.items()}
        # A table with a ledger is in use. Any other is an old table or a copy.
        self._live = {p for p in self._tables if p == study.path or ledger_of(p).exists()}
        self._recorded = {p: _recorded_nodes(p) for p in self._heads if p.suffix == ".mcap"}
        self._owners = self._find_owners()
        self._own = {path for path, owners in self._owners.items() if owners == {subject}}
        self._others = self._owners.keys() - self._own
        self._dropped = self._find_rows()
        # A test that was given to another subject since is theirs, and only its old rows go.
        erased = [row for row, source in self._dropped.items() if self._is_of_subject(source)]
        kept_ids = {row.id for row in self._rows[study.path] if row not in self._dropped}
        self._ids = {row.id for row in erased} - kept_ids
        staying = {_subject_of(r) for p in self._live for r in self._rows[p]}
        former = {name for row in erased for name in (row["subject"], row.provenance.subject)}
        self._names = {subject} | (former - staying - {""})
        either = "|".join(map(re.escape, self._names))
        self._mention = re.compile(rf"(?<![^\W_])({either})(?![^\W_])", re.IGNORECASE)

    def plan(self) -> Erasure:
        """Return the erasure's steps. Raises InputError if the study never had the subject."""
        listed = (names for ledger in self._ledgers.values() for names in ledger.subjects.values())
        in_ledger = any(self._subject in names for names in listed)
        is_known = self._dropped or self._own or in_ledger or self._has_rowless_entries()
        if not (self._subject and is_known):
            known = {row["subject"] for row in self._rows[self._study.path]} - {""}
            raise InputError(
                f"--subject: {self._study.path} has no subject '{self._subject}'. "
                f"{suggest(self._subject, known)}"
            )
        tests = (row.shown_id for row in self._rows[self._study.path] if row in self._dropped)
        plan = Erasure([test for test in dict.fromkeys(tests) if test is not None])
        self._plan_calibrations(plan)
        self._plan_files(plan)
        self._plan_tables(plan)
        self._plan_provenance_files(plan)
        self._plan_ledgers(plan)
        self._find_leftovers(plan)
        return plan

    def _has_rowless_entries(self) -> bool:
        """Return whether a provenance file has a test of the subject that no table has."""
        tabled = {row.as_entered for rows in self._rows.values() for row in rows}
        stored = (_provenance_in(text) for own in self._entries.values() for text in own.values())
        return any(p.subject == self._subject and (p.id, p.subject) not in tabled for p in stored)

    def _find_owners(self) -> dict[Path, set[str]]:
        """Return the subjects of each recording or data file, by the most recent evidence."""
        owners = {
            path.resolve(): named
            for path, nodes in self._recorded.items()
            if (named := {tidy(str(node["subject"])) for node in nodes if node.get("subject")})
        }
        for path in self._tables:
            owners |= self._owners_in([path])
        for path, ledger in self._ledgers.items():
            owners |= {_source(path, name): {*own} for name, own in ledger.subjects.items()}
        return owners | self._owners_in(self._live)

    def _owners_in(self, tables: Iterable[Path]) -> dict[Path, set[str]]:
        owners: dict[Path, set[str]] = {}
        for path in tables:
            for row in (row for row in self._rows[path] if row["recording"]):
                owners.setdefault(_source(path, row["recording"]), set()).add(_subject_of(row))
        return owners

    def _is_of_subject(self, source: Path | None) -> bool:
        return source is None or self._subject in self._owners[source]

    def _find_rows(self) -> dict[Row, Path | None]:
        """Return the rows to drop, each with its file. An old row may bear a former name."""
        current = (r for r in self._rows[self._study.path] if _subject_of(r) == self._subject)
        tests = {row.as_entered for row in current}
        dropped = {}
        for path, rows in self._rows.items():
            for row in rows:
                source = _source(path, row["recording"]) if row["recording"] else None
                is_same_test = source in self._own or row.as_entered in tests
                if _subject_of(row) == self._subject or (is_same_test and path not in self._live):
                    dropped[row] = source
        return dropped

    def _plan_calibrations(self, plan: Erasure) -> None:
        """Plan to delete the subject's calibrations, or to strip those that other tests need."""
        used = {
            path.parent / text
            for path, rows in self._rows.items()
            for row in rows
            if row not in self._dropped
            for text in row.provenance.options.values()
        }
        for path in (path for path in self._heads if path.suffix == ".yaml"):
            if not ((calibration := _calibration_in(path)) and self._is_fitted_on(calibration)):
                continue
            if path in used:
                plan.rewrites[path] = self._stripped(calibration).model_dump_json(indent=1).encode()
                plan.left[path] = (
                    "other subjects' tests need this calibration. The subject's name and "
                    "readings go, but the curve that was fitted on them stays."
                )
            elif calibration.subject or path.parent.name == CALIBRATION_COPIES:
                plan.deletions += [p for p in (path.with_suffix(".png"), path) if p in self._heads]
            else:
                plan.left[path] = "it may be fitted on the subject's tests. Calibrate again."

    def _is_fitted_on(self, calibration: Calibration) -> bool:
        """Return whether a calibration is the subject's, or was fitted on any of their tests."""
        if calibration.subject:
            return tidy(calibration.subject) in self._names
        return any("id" in point and point["id"] in self._ids for point in calibration.points)

    def _stripped(self, calibration: Calibration) -> Calibration:
        """Return a calibration without the subject's name and points."""
        if calibration.subject:
            return calibration.model_copy(update={"subject": _NO_NAME, "points": ()})
        points = tuple(point for point in calibration.points if point.get("id") not in self._ids)
        return calibration.model_copy(update={"points": points})

    def _plan_files(self, plan: Erasure) -> None:
        """Plan to delete the subject's files: copies and derived files first, then originals."""
        own_folders = _data_folders(self._own) - _data_folders(self._others)
        rewritten = (*self._tables, *self._entries, *self._ledgers)
        needed = {*self._others, *(path.resolve() for path in rewritten)}
        free = [path for path in self._files if path.resolve() not in needed]
        sources = [p for p in free if p.resolve() in self._own or p.resolve().parent in own_folders]
        for path in filter(is_being_recorded, [*sources]):
            sources.remove(path)
            plan.left[path] = "it is still being recorded. Run the command again afterwards."
        originals = [path for path in sources if path.name != NOTE and self._heads.get(path)]
        others_folders = _data_folders(self._others)
        for path in (path for path in free if path not in sources and path not in plan.left):
            is_copy = path.resolve().parent not in others_folders and bool(self._heads.get(path))
            is_copy = is_copy and any(filecmp.cmp(path, one, shallow=False) for one in originals)
            if is_copy or self._origin(path) in self._own or self._covers_all_subjects(path):
                plan.deletions.append(path)
        # An export is recognised by its dictionary, so that is deleted last.
        plan.deletions.sort(key=lambda path: path.name == _STUDY_EXPORT[-1])
        plan.deletions += sources

    def _origin(self, path: Path) -> Path | None:
        """Return the recording that this file is a report, an export or the cut original of."""
        name = path.relative_to(self._study.folder).as_posix()
        if not (found := _MADE_FROM_RECORDING.fullmatch(name)):
            return None
        stems = found["stem"], re.sub(r"\.\d+$", "", found["stem"])  # a second report is `a.2.html`
        recordings = ((self._study.folder / f"{stem}.mcap").resolve() for stem in stems)
        return next((one for one in recordings if one in self._owners or one.exists()), None)

    def _covers_all_subjects(self, path: Path) -> bool:
        """Return whether this is a report or an export of the study, or an unfinished write."""
        dictionary = self._heads.get(path.with_name(_STUDY_EXPORT[-1]), b"")
        return bool(
            (path.name in _STUDY_EXPORT and _EXPORT_DICTIONARY in dictionary)
            or (path.suffix == ".html" and _STUDY_REPORT.match(self._heads.get(path, b"")))
            or path.match(_PARTIAL_WRITE)
        )

    def _plan_tables(self, plan: Erasure) -> None:
        """Plan to rewrite each table without the subject's rows and name."""
        for path, table in self._tables.items():
            table.other_rows = {
                n: row for n, row in table.other_rows.items() if row not in self._dropped
            }
            unnamed = [row for row in table.other_rows.values() if self._remove_name(row, plan)]
            if unnamed or len(table.other_rows) < len(self._rows[path]):
                plan.rewrites[path] = table.as_bytes()
            texts = (text for row in table.other_rows.values() for text in _free_text(row))
            if any(map(self._mention.search, (table.title, *texts))):
                plan.left[path] = "another row may name the subject. Edit it yourself."

    def _remove_name(self, row: Row, plan: Erasure) -> bool:
        """Remove the subject's name from what pulserig wrote in a row. Return whether it did."""
        known = row.provenance
        before = row["warnings"], str(known)
        if known.subject in self._names:
            known.subject = row["subject"]
        for name in self._names:  # as in "the calibration is another subject's: A, not B"
            old, new = f": {name}, not ", f": {_NO_NAME}, not "
            if old in row["warnings"]:
                row["warnings"] = row["warnings"].replace(old, new)
            if "warnings" in known.analysed:
                known.analysed["warnings"] = known.analysed["warnings"].replace(old, new)
        if str(known) != before[1]:
            self._plan_new_provenance(row, plan)
        return (row["warnings"], str(known)) != before

    def _plan_new_provenance(self, row: Row, plan: Erasure) -> None:
        """Put a row's changed provenance into its cell, as a key if the cell had one."""
        old, text = row["provenance"], str(row.provenance)
        row["provenance"] = key_of(text) if is_key(old) else text
        for path, entries in self._entries.items():
            if old in entries:
                plan.new_entries.setdefault(path, {})[row["provenance"]] = text

    def _plan_provenance_files(self, plan: Erasure) -> None:
        """Plan to rewrite each provenance file with only the entries of the rows that stay.

        An entry that no row refers to cannot always be traced to its subject, who may have been
        renamed. So it stays only as another version of a row that stays, which a backup may need.
        """
        rows = (row for table in self._tables.values() for row in table.other_rows.values())
        staying = {_identity_and_names(row.provenance) for row in rows}
        for path, stored in self._entries.items():
            entries = (stored | plan.new_entries.get(path, {})).items()
            kept = {k: t for k, t in entries if _identity_and_names(_provenance_in(t)) in staying}
            if (content := entries_as_bytes(kept)) != path.read_bytes():
                plan.rewrites[path] = content

    def _plan_ledgers(self, plan: Erasure) -> None:
        """Plan to rewrite each ledger without the subject's recordings and name."""
        for path, stored in self._ledgers.items():
            ledger = stored.model_copy(deep=True)
            for name in {*ledger.slots, *ledger.subjects, *ledger.reported}:
                if _source(path, name) in self._own:
                    ledger.remove(name)
                elif subjects := ledger.subjects.get(name):
                    ledger.subjects[name] = [one for one in subjects if one not in self._names]
            if ledger != stored:
                plan.rewrites[path] = ledger.model_dump_json().encode()

    def _find_leftovers(self, plan: Erasure) -> None:
        """List in the plan the files that stay but may hold the subject's data."""
        folder = self._study.folder
        for source in filter(None, dict.fromkeys([*self._dropped.values(), *sorted(self._own)])):
            if not source.exists():
                continue
            if not source.is_relative_to(folder.resolve()):
                plan.left[source] = "it is outside the study."
            elif others := sorted(self._owners[source] - {self._subject}):
                path = folder / source.relative_to(folder.resolve())
                plan.left[path] = f"a test of {', '.join(others)} needs it."
        settled = {*plan.deletions, *plan.rewrites, *plan.left}
        settled |= {*self._tables, *self._entries, *self._ledgers}
        owned_folders = _data_folders(self._owners)
        for path in (path for path in self._files if path not in settled):
            is_owned = path.resolve() in self._owners or path.resolve().parent in owned_folders
            if reason := self._reason_to_check(path, is_owned=is_owned):
                plan.left[path] = reason
        plan.left |= dict.fromkeys(self._unsearched, "this folder was not searched.")

    def _reason_to_check(self, path: Path, *, is_owned: bool) -> str:
        """Return why a file that stays may hold the subject's data, or "" if it cannot."""
        if any(map(self._is_fitted_on, self._calibrations_within(path))):
            return "another subject's test needs it, and it holds a calibration from this one."
        if any(node.get("subject") in self._names for node in self._recorded.get(path, ())):
            return "it was recorded under the subject's name, and is now another's."
        if is_owned or self._origin(path) in self._others:
            return "its name may be the subject's." if self._mention.search(path.stem) else ""
        if path in self._recorded or path.with_name(NOTE).exists():
            return "it has no row, and nothing says whose it is."
        try:
            text = read_text(path, LIMIT_MB)
        except InputError:
            return "it could not be searched for the subject."
        name = path.relative_to(self._study.folder).as_posix()
        is_calibration_copy = path.parent.name == CALIBRATION_COPIES
        found = not is_calibration_copy and self._mention.search(f"{name}\n{text}")
        return "it may name the subject." if found else ""

    def _calibrations_within(self, path: Path) -> Iterator[Calibration]:
        """Yield the calibrations that a recording or a data file's note holds in full."""
        with suppress(InputError, ValidationError, yaml.YAMLError):
            settings = [node.get("calibration") for node in self._recorded.get(path, ())]
            if path.name == NOTE and (entry := FileNote.beside(path)):
                settings.append(yaml.safe_load(entry.options.get("calibration", "")))
            yield from map(Calibration.model_validate, filter(None, settings))


def _walk(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return a folder's files, and its folders that are hidden, unreadable or links."""
    files: list[Path] = []
    unsearched: list[Path] = []
    for parent, folders, names in os.walk(
        folder, onerror=lambda error: unsearched.append(Path(error.filename))
    ):
        for name in [*folders]:
            path = Path(parent, name)
            if name.startswith(".") or path.resolve() != Path(parent).resolve() / name:
                folders.remove(name)
                unsearched.append(path)
        paths = (Path(parent, name) for name in names)
        files += [path for path in paths if path.is_file() or path.is_symlink()]
    return sorted(files), unsearched


def _head(path: Path) -> bytes:
    """Return a file's first bytes, without the zero bytes of UTF-16."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD_BYTES).replace(b"\0", b"")
    return b""


def _source(listed_in: Path, name: str) -> Path:
    """Return the resolved path of a recording or data file that a table or a ledger names."""
    return located(listed_in.parent, name).resolve()


def _subject_of(row: Row) -> str:
    return row["subject"] or row.provenance.subject


def _data_folders(sources: Iterable[Path]) -> set[Path]:
    """Return the folders that `study add` made for the data files among these paths."""
    return {path.parent for path in sources if is_place(path.parent)}


def _free_text(row: Row) -> list[str]:
    """Return the parts of a row in which a name could stand."""
    columns = (column for column in row.saved if column in _FREE_TEXT or column not in FIELDS)
    cells = [row[column] for column in columns if not quantity(row[column])]
    return [*cells, row.provenance.launch]


def _identity_and_names(known: Provenance) -> tuple[object, ...]:
    """Return which test a provenance is of, and each part of it in which a name could stand."""
    return known.id, known.slot, known.subject, known.launch, known.analysed.get("warnings", "")


def _provenance_in(text: str) -> Provenance:
    with suppress(ValueError, KeyError):
        return Provenance.parse(text)
    return Provenance()


def _ledger_in(path: Path) -> Ledger | None:
    with suppress(InputError):
        return Ledger.read(path)
    return None


def _calibration_in(path: Path) -> Calibration | None:
    with suppress(InputError):
        return load_calibration(str(path))
    return None


def _recorded_nodes(path: Path) -> list[dict[str, Any]]:
    """Return the settings of a recording's nodes, or none if it cannot be read."""
    with suppress(InputError, yaml.YAMLError, KeyError, AttributeError, TypeError, ValueError):
        return [*map(dict, yaml.safe_load(Recording(path).metadata["launch"])["nodes"].values())]
    return []
