"""A study's copies of data files, and the subject and the reference that each is labelled with."""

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
from pulserig_calibration.tables.columns import PLAUSIBLE_BPM
from pulserig_launch.studies.model import Slot
from pulserig_launch.studies.recordings import RecordedRun, Result, cells_of
from pulserig_launch.studies.references import ReferenceReading
from pulserig_nodes.file_names import told_by_name

_TYPED = re.compile(r"\s*(\d+(?:\.\d+)?)\s*/\s*(\d+(?:\.\d+)?)\s*")
_PLAUSIBLE_MMHG = (10, 350)
_HEADINGS = {
    "file": re.compile(r"file|file[ _]?name|path|recording"),
    "subject": re.compile(r"subject|participant|person"),
    "sbp": re.compile(r"(ref_)?(sbp|sys|systolic)( ?[(\[]mmhg[)\]])?"),
    "dbp": re.compile(r"(ref_)?(dbp|dia|diastolic)( ?[(\[]mmhg[)\]])?"),
    "hr": re.compile(r"(ref_)?(hr|pulse|heart[ _]rate)( ?[(\[]bpm[)\]])?"),
}

Pressures = tuple[float, float]


class FileLabel(NamedTuple):
    subject: str = ""
    reference: Pressures | None = None
    reference_hr: float | None = None


class Labels:
    """An option goes before the table, and the table before the name."""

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
                self._given.subject, _checked(typed[1], typed[2], "--reference")
            )
        elif Path(reference).is_file():
            self.table = Path(reference)
            self._rows = _read(self.table, warn)
            for listed, label in self._rows.items():
                self._by_name.setdefault(listed.name, []).append(label)
        else:
            raise InputError(
                f"--reference: '{reference}' is neither a pressure, such as 120/80, "
                "nor a table with the columns file, sbp and dbp."
            )

    def of(self, path: Path) -> FileLabel:
        named = told_by_name(path)
        by_name = FileLabel(named.subject, (named.sbp, named.dbp)) if named else FileLabel()
        sources = (self._given, self._listed(path), by_name)
        if not (subject := next((label.subject for label in sources if label.subject), "")):
            raise InputError(f"{path}: nothing says who was measured. Pass --subject ID.")
        return next((s for s in sources if s.reference), FileLabel())._replace(subject=subject)

    def _listed(self, path: Path) -> FileLabel:
        """By its path from the table's folder, or else by its name if that leaves no doubt."""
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


def _read(table: Path, warn: Callable[[str], None]) -> dict[Path, FileLabel]:
    sheet = read_sheet(
        table, lambda cells: _places(cells).keys() >= {"file", "sbp", "dbp"}, "file, sbp and dbp"
    )
    for doubt in sheet.doubts:
        warn(doubt)
    places, rows = _places(sheet.headings), dict[Path, FileLabel]()
    for line, cells in sheet.rows.items():
        row = {name: tidy("".join(cells[place : place + 1])) for name, place in places.items()}
        if not row["file"]:
            continue
        where, given = f"{table}, line {line}", row["sbp"] or row["dbp"]
        pressures = _checked(row["sbp"], row["dbp"], where) if given else None
        label = FileLabel(row.get("subject", ""), pressures, _heart_rate(row.get("hr", ""), where))
        path = (table.parent / PureWindowsPath(row["file"]).as_posix()).resolve()
        if rows.setdefault(path, label) != label:
            raise InputError(f"{where}: {row['file']} has another row above. Keep one.")
    return rows


def _places(headings: Sequence[str]) -> dict[str, int]:
    """Of `sbp` and `ref_sbp`, the second is the reference."""
    names = sorted(enumerate(tidy(h).lower() for h in headings), key=lambda h: "ref_" in h[1])
    return {
        role: place
        for place, name in names
        for role, pattern in _HEADINGS.items()
        if pattern.fullmatch(name)
    }


def _heart_rate(text: str, where: str) -> float | None:
    if text and not PLAUSIBLE_BPM[0] <= number(text, "ref_hr") <= PLAUSIBLE_BPM[1]:
        raise InputError(f"{where}: {text} is no heart rate. Correct it, or empty the cell.")
    return number(text, "ref_hr") if text else None


def _checked(systolic: str, diastolic: str, where: str) -> Pressures:
    sbp, dbp = number(systolic, "ref_sbp"), number(diastolic, "ref_dbp")
    if not _PLAUSIBLE_MMHG[0] <= dbp < sbp <= _PLAUSIBLE_MMHG[1]:
        raise InputError(
            f"{where}: {systolic}/{diastolic} is no blood pressure. Give systolic first, in mmHg."
        )
    return sbp, dbp


FOLDER = "files"
NOTE = "pulserig.json"

_GZIP = b"\x1f\x8b"
_DIGITS = 12


class FileNote(BaseModel):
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
    def beside(cls, copy: Path) -> "FileNote | None":
        if copy.parent.parent.name != FOLDER or not (note := copy.with_name(NOTE)).exists():
            return None
        try:
            return cls.model_validate_json(read_text(note, LIMIT_MB))
        except ValidationError as error:
            raise InputError(
                f"{note} is damaged. Restore it, or delete the file's rows and add it again."
            ) from error

    def run(self, duration_s: float) -> RecordedRun:
        """As if the file were a recording of one node, which has the method's name."""
        run = RecordedRun(self.saved - timedelta(seconds=duration_s), False, "", duration_s, [], [])
        if self.reference:
            run.references.append(
                ReferenceReading(run.moment(duration_s), *self.reference, self.reference_hr)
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


def store(path: Path, entry: FileNote, folder: Path) -> str:
    """Returns the name of the copy to read."""
    parts = parts_of(path)
    for part in parts:
        write_over(folder / portable(part.name), copy_of(part))
    write_over(folder / NOTE, entry.model_dump_json(indent=1).encode())
    return portable(parts[0].name)
