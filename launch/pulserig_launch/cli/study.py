"""`study`: its tests, its references and its re-analysis."""

from collections.abc import Mapping
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from pulserig import InputError
from pulserig.errors import suggest
from pulserig_calibration.studies.cells import tidy
from pulserig_calibration.studies.monitor_exports import read_export
from pulserig_calibration.studies.references import attach, pair
from pulserig_calibration.studies.study import Study
from pulserig_launch import output
from pulserig_launch.studies import add_to_study, reanalyze


def show(folder: Path) -> int:
    rows = (
        (
            test["id"],
            f"{test.time:%Y-%m-%d %H:%M}",
            test["subject"],
            test["method"],
            *("/".join(filter(None, (test[f"{p}sbp"], test[f"{p}dbp"]))) for p in ("", "ref_")),
            test["valid"],
            " ".join(filter(None, (test.reasons, test["comment"]))),
        )
        for test in Study(folder, output.note).read()
    )
    output.table("", ("id", "time", "subject", "method", "mmHg", "reference", "valid", ""), rows)
    return 0


def add_recording(folder: Path, path: Path, subject: str, comment: str) -> int:
    study = Study(folder, output.note)
    tests = add_to_study(study, path, subject, comment)
    output.say(f"Entered {len(tests)} test(s) in {study.path}.")
    return 0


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
    folder: Path, launch: str | None, overrides: Mapping[str, str], subject: str | None
) -> int:
    if launch == "":
        raise InputError("--launch is empty. Name a launch file, or leave the option out.")
    study, troubles, total = Study(folder, output.note), [], 0
    subject = None if subject is None else _known_subject(study, subject)
    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("re-analysing", total=None)
        for total, trouble in reanalyze(study, launch, overrides, subject):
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
