"""Store copies of data files in a study, and find the subject and the reference of each."""

import gzip
import hashlib
import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from pydantic import AwareDatetime, BaseModel, ValidationError

from pulserig import InputError, Reading, Refusal
from pulserig.files.encoding import read_text
from pulserig.files.formats import wfdb
from pulserig.recording.span import Span
from pulserig.system.saving import as_file_name, copy_of, portable, write_over
from pulserig_calibration.tables.cells import LIMIT_MB, number, read_sheet, tidy
from pulserig_calibration.tables.columns import COLUMNS, find_headings
from pulserig_launch.studies.model import Slot
from pulserig_launch.studies.recordings import RecordedRun, Result, cells_of
from pulserig_launch.studies.references import ReferenceReading
from pulserig_nodes.file_names import parse_file_name

FOLDER = "files"
NOTE = "pulserig.json"

_GZIP = b"\x1f\x8b"
_DIGITS = 12

_TYPED = re.compile(r"\s*(\d+(?:\.\d+)?)\s*/\s*(\d+(?:\.\d+)?)\s*")
_PRESSURE_COLUMNS = ("ref_sbp", "ref_dbp")
_COLUMNS = ("file", "subject", *_PRESSURE_COLUMNS, "ref_hr")

_Pressures = tuple[float, float]


class FileLabel(NamedTuple):
    """Who was measured in a file, and the reference reading taken with it."""

    subject: str = ""
    reference: _Pressures | None = None
    reference_hr: float | None = None


class Labels:
    """Finds the subject and the reference of each file to be added.

    A command-line option takes precedence over the table of references, and that over the file's
    name. `reference` is a pressure such as `120/80`, or the path of such a table.
    """

    def __init__(self, subject: str | None, reference: str | None, warn: Callable[[str], None]):
        if subject is not None and not tidy(subject):
            raise InputError("--subject is empty. Say who was measured.")
        self._warn, self._rows = warn, dict[Path, FileLabel]()
        self._by_name: dict[str, list[FileLabel]] = {}
        self._given = FileLabel((subject or "").strip())
        self.table: Path | None = None
        if reference is None:
            return
        if typed := _TYPED.fullmatch(reference):
            self._given = FileLabel(
                self._given.subject, _parse_pressures(typed[1], typed[2], "--reference")
            )
        elif Path(reference).is_file():
            self.table = Path(reference)
            self._rows = _read_labels(self.table, warn)
            for listed, label in self._rows.items():
                self._by_name.setdefault(listed.name, []).append(label)
        else:
            raise InputError(
                f"--reference: '{reference}' is neither a pressure, such as 120/80, "
                "nor a table with the columns file, sbp and dbp."
            )

    def of(self, path: Path, known: Sequence[str] = ()) -> FileLabel:
        """Return a file's label. Raise InputError if nothing names its subject.

        `known` are the subjects that the study has had this file under.
        """
        named = parse_file_name(path)
        by_name = FileLabel(named.subject, (named.sbp, named.dbp)) if named else FileLabel()
        sources = (self._given, self._listed(path), FileLabel(known[0] if known else ""), by_name)
        if not (subject := next((label.subject for label in sources if label.subject), "")):
            raise InputError(f"{path}: nothing says who was measured. Pass --subject ID.")
        if known and tidy(subject) not in known:
            self._warn(f"{path} has been {' and '.join(known)}'s, and is now added as {subject}'s.")
        return next((s for s in sources if s.reference), FileLabel())._replace(subject=subject)

    def _listed(self, path: Path) -> FileLabel:
        """Look a file up in the table by its path, or else by its name if that is unambiguous."""
        if label := self._rows.get(path.resolve()):
            return label
        names = {path.name, path.name.removesuffix(".gz"), path.name.partition(".")[0]}
        alike = [label for name in names for label in self._by_name.get(name, ())]
        if len(alike) > 1:
            raise InputError(
                f"{self.table} has several rows that may be {path}. "
                "Give each file's path from the table's folder."
            )
        if self.table and not alike:
            self._warn(f"{self.table} has no row for {path}.")
        return alike[0] if alike else FileLabel()


def _read_labels(table: Path, warn: Callable[[str], None]) -> dict[Path, FileLabel]:
    """Read a table of references, and return each file's label by its resolved path."""
    sheet = read_sheet(
        table,
        lambda cells: _find_columns(cells).keys() >= {"file", *_PRESSURE_COLUMNS},
        "file, sbp and dbp",
    )
    for warning in sheet.warnings:
        warn(warning)
    found, rows = _find_columns(sheet.headings), dict[Path, FileLabel]()
    for name, (used, *others) in found.items():
        if others:
            warn(
                f"{table}: several columns could be {name}, and '{sheet.headings[used]}' is used. "
                "To use another, rename or remove that one."
            )
    for line, row in sheet.named_rows({name: at[0] for name, at in found.items()}).items():
        if not row["file"]:
            continue
        where, sbp, dbp = f"{table}, line {line}", row["ref_sbp"], row["ref_dbp"]
        pressures = _parse_pressures(sbp, dbp, where) if sbp or dbp else None
        heart_rate = _heart_rate(row.get("ref_hr", ""), where)
        label = FileLabel(row.get("subject", ""), pressures, heart_rate)
        path = (table.parent / PureWindowsPath(row["file"]).as_posix()).resolve()
        if rows.setdefault(path, label) != label:
            raise InputError(f"{where}: {row['file']} has another row above. Keep one.")
    return rows


def _find_columns(headings: Sequence[str]) -> dict[str, list[int]]:
    """Return the indexes of the headings that fit each known column, from the last to the first.

    The pulse is optional, so a longer heading such as `Pulse oximeter` is not taken for it.
    """
    last_first = {at: tidy(headings[at]) for at in reversed(range(len(headings)))}
    return find_headings(last_first, _COLUMNS, in_phrases=_PRESSURE_COLUMNS)


def _heart_rate(text: str, where: str) -> float | None:
    if text and not COLUMNS["ref_hr"].is_plausible(number(text, "ref_hr")):
        raise InputError(f"{where}: {text} is no heart rate. Correct it, or empty the cell.")
    return number(text, "ref_hr") if text else None


def _parse_pressures(systolic: str, diastolic: str, where: str) -> _Pressures:
    """Parse a blood pressure in mmHg. Raise InputError if it is implausible."""
    sbp, dbp = number(systolic, "ref_sbp"), number(diastolic, "ref_dbp")
    in_range = COLUMNS["ref_sbp"].is_plausible(sbp) and COLUMNS["ref_dbp"].is_plausible(dbp)
    if not (in_range and dbp < sbp):
        raise InputError(
            f"{where}: {systolic}/{diastolic} is no blood pressure. Give systolic first, in mmHg."
        )
    return sbp, dbp


class FileNote(BaseModel):
    """How `study add` read a data file. It is stored beside the study's copy of the file."""

    method: str
    rate: float | None = None
    columns: dict[str, str] = {}
    options: dict[str, str] = {}
    """The `--set` options, with a calibration's content in place of its name."""
    every_test: bool = False
    """Whether each cuff cycle or finger press in the file is a test of its own."""
    saved: AwareDatetime
    """When the file was last modified, which is taken as the end of its data."""
    reference: _Pressures | None = None
    reference_hr: float | None = None

    @classmethod
    def beside(cls, copy: Path) -> "FileNote | None":
        """Read the note of a study's copy of a data file. Return None for any other file."""
        if copy.parent.parent.name != FOLDER or not (note := copy.with_name(NOTE)).exists():
            return None
        try:
            return cls.model_validate_json(read_text(note, LIMIT_MB))
        except ValidationError as error:
            raise InputError(
                f"{note} is damaged. Restore it, or delete the file's rows and add it again."
            ) from error

    def run(self, duration_s: float) -> RecordedRun:
        """Describe the file as a run without results, whose one node is named after the method."""
        run = RecordedRun(self.saved - timedelta(seconds=duration_s), False, "", duration_s, [], [])
        if self.reference:
            run.references.append(
                ReferenceReading(run.moment(duration_s), *self.reference, self.reference_hr)
            )
        return run

    def results(
        self, outcomes: Sequence[Reading | Refusal], span: Span, duration_s: float
    ) -> list[Result]:
        """Return a result for each outcome, dividing `span` among them as between two sweeps."""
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
    """Return the files that make up a data file, starting with the one to open.

    A WFDB record has a header, followed by its sample files. Any other format has one file.
    """
    return wfdb.files_of(path) or [path]


def place_for(path: Path, method: str) -> Path:
    """Return the folder for a data file's copy, relative to the study.

    Its name depends only on the method and the content, whether or not that is gzipped.
    """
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


def store(path: Path, entry: FileNote, folder: Path) -> str:
    """Copy a data file into `folder` with its note, and return the name of the copy to open."""
    parts = parts_of(path)
    for part in parts:
        write_over(folder / portable(part.name), copy_of(part))
    write_over(folder / NOTE, entry.model_dump_json(indent=1).encode())
    return portable(parts[0].name)
