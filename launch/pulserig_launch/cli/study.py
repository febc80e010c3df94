"""`study`: its tests, its references and its re-analysis."""

from collections.abc import Mapping
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from pulserig import InputError, Recording
from pulserig.errors import suggest
from pulserig_calibration.references import read_export
from pulserig_calibration.study import Study, attach_references
from pulserig_launch.cli import output
from pulserig_launch.launchfile.plan import load_for_replay
from pulserig_launch.studies import add_to_study, reanalyze


def show(folder: Path) -> int:
    rows = (
        (
            test["id"],
            test["time"][:16],
            test["subject"],
            test["method"],
            *("/".join(filter(None, (test[f"{p}sbp"], test[f"{p}dbp"]))) for p in ("", "ref_")),
            test["valid"],
            " ".join(filter(None, (test["reason"], test["comment"]))),
        )
        for test in Study(folder).read()
    )
    output.table("", ("id", "time", "subject", "method", "mmHg", "reference", "valid", ""), rows)
    return 0


def add_recording(folder: Path, path: Path, subject: str, comment: str) -> int:
    study, recording = Study(folder), Recording(path)
    entered = (
        {(study.folder / t["recording"]).resolve() for t in study.read()}
        if study.path.exists()
        else ()
    )
    if path.resolve() in entered:
        raise InputError(f"{path} is in {study.path} already.")
    tests = add_to_study(study, path, load_for_replay(recording, None, {}), subject, comment, "")
    output.say(f"Entered {len(tests)} test(s) in {study.path}.")
    return 0


def import_references(folder: Path, export: Path, subject: str, within_min: float) -> int:
    study = Study(folder)
    if subject not in (subjects := {test["subject"] for test in study.read()}):
        raise InputError(f"{study.path} has no subject '{subject}'. {suggest(subject, subjects)}")
    references, notes = read_export(export)
    with study.editing() as tests:
        own = [test for test in tests if test["subject"] == subject]
        count = attach_references(own, references, 60 * within_min)
    for note in notes:
        output.note(note)
    output.say(f"{count} test(s) got a reference, from {len(references)} reading(s).")
    if not count:
        output.note(
            f"No test without one is within {within_min:g} min of a reading. "
            "Check the monitor's clock and time zone, or widen --within."
        )
    return 0 if count else 1


def run_reanalysis(
    folder: Path, launch: str | None, overrides: Mapping[str, str], subject: str | None
) -> int:
    study, troubles, total = Study(folder), [], 0
    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("re-analysing", total=None)
        for total, trouble in reanalyze(study, launch, overrides, subject):
            progress.update(task, total=total, advance=1)
            troubles += [trouble] if trouble else []
    for trouble in troubles:
        output.note(trouble)
    if total > len(troubles):
        output.say(
            f"Rewrote {study.path} from {total - len(troubles)} recording(s). "
            "The old table is beside it."
        )
    return 2 if troubles else 0
