"""`study`: its tests, its references and its re-analysis."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from pulserig import InputError
from pulserig.errors import suggest
from pulserig_calibration.studies.cells import tidy
from pulserig_calibration.studies.labels import Label, Labels
from pulserig_calibration.studies.monitor_exports import read_export
from pulserig_calibration.studies.references import attach, pair
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.study import Study
from pulserig_launch import output
from pulserig_launch.studies import add_to_study, reanalyze
from pulserig_launch.study_files import FileReading

_USUAL_METHOD = "oscillometric"
_MCAP = b"\x89MCAP"


def show(folder: Path) -> int:
    rows = (
        (
            test["id"],
            f"{test.time:%Y-%m-%d %H:%M}",
            test["subject"],
            test["method"],
            _pressures(test, ""),
            _pressures(test, "ref_"),
            test["valid"],
            " ".join(filter(None, (test.reasons, test["comment"]))),
        )
        for test in Study(folder, output.note).read()
    )
    output.table("", ("id", "time", "subject", "method", "mmHg", "reference", "valid", ""), rows)
    return 0


@dataclass(frozen=True, kw_only=True)
class Addition:
    """The options of `study add`."""

    subject: str | None
    reference: str | None
    comment: str
    method: str | None
    options: Mapping[str, str]
    columns: Mapping[str, str]
    rate: float | None

    def run(self, folder: Path, paths: list[Path]) -> int:
        """A bad file does not stop the others."""
        study = Study(folder, output.note)
        labels = Labels(self.subject, self.reference, study.warn)
        reading = FileReading(self.method or _USUAL_METHOD, self.options, self.columns, self.rate)
        status, count = 0, 0
        for path in paths:
            if labels.table and path.resolve() == labels.table.resolve():
                continue  # a wildcard took in the table too
            try:
                count += len(self._add(study, path, labels.of(path), reading))
            except InputError as error:
                status = 2
                output.note(str(error))
        if count or not status:
            output.say(f"Entered {count} test(s) in {study.path}.")
        return status

    def _add(self, study: Study, path: Path, label: Label, reading: FileReading) -> list[Row]:
        if _is_recording(path) and not self.method:
            if self.options or self.columns or self.rate:
                raise InputError(
                    f"{path} is a recording, whose own results are entered. Leave --set, --column "
                    "and --rate out, or pass --method to analyse its signals as a file's."
                )
            return add_to_study(study, path, label.subject, self.comment, reference=label.reference)
        tests, notes = reading.add(study, path, label, self.comment)
        for line in notes:
            output.note(f"{path}: {line}")
        for test in tests:
            result = test.reasons or _pressures(test, "") or "valid"
            reference = _pressures(test, "ref_") or "none"
            output.say(
                f"{path}: test {test['id']} of {label.subject}, reference {reference}: {result}"
            )
        return tests


def _is_recording(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:  # if it cannot be read, its reader says so
        if file.read(len(_MCAP)) == _MCAP:
            return True
    return path.suffix.lower() == ".mcap"


def _pressures(test: Row, prefix: str) -> str:
    return "/".join(filter(None, (test[f"{prefix}sbp"], test[f"{prefix}dbp"])))


def import_references(folder: Path, export: Path, subject: str, within_min: float) -> int:
    if not within_min >= 0:
        raise InputError(f"--within must be 0 minutes or more, not {within_min:g}.")
    study = Study(folder, output.note)
    subject = _known_subject(study, subject)
    references, notes = read_export(export)
    with study.editing() as draft:
        own = [test for test in draft.rows if test["subject"] == subject]
        pairing = pair(own, references, 60 * within_min)
        count = attach(pairing, own)
    for note in (*notes, *pairing.doubts):
        output.note(note)
    output.say(f"{count} test(s) got a reference, from {len(references)} reading(s).")
    if not (count or pairing.doubts):
        output.note(
            f"No test without one is within {within_min:g} min of a reading. "
            "Check the monitor's clock and time zone, or widen --within."
        )
    return 0 if count else 1


def run_reanalysis(
    folder: Path,
    launch: str | None,
    overrides: Mapping[str, str],
    subject: str | None,
    method: str | None,
) -> int:
    if launch == "":
        raise InputError("--launch is empty. Name a launch file, or leave the option out.")
    study, troubles, total = Study(folder, output.note), [], 0
    subject = None if subject is None else _known_subject(study, subject)
    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("re-analysing", total=None)
        for total, trouble in reanalyze(study, launch, overrides, subject, method):
            progress.update(task, total=total, advance=1)
            troubles += [trouble] if trouble else []
    for trouble in troubles:
        output.note(trouble)
    if total > len(troubles):
        output.say(f"Rewrote {study.path} from {total - len(troubles)} recording(s).")
    return 2 if troubles else 0


def _known_subject(study: Study, subject: str) -> str:
    subjects = {test["subject"] for test in study.read()} - {""}
    if tidy(subject) not in subjects:
        raise InputError(
            f"--subject: {study.path} has no subject '{subject}'. {suggest(subject, subjects)}"
        )
    return tidy(subject)
