"""`pulserig study show`, `references`, `reanalyze` and `forget`."""

from pathlib import Path

from pulserig import InputError
from pulserig.errors import suggest
from pulserig_calibration.tables.cells import tidy
from pulserig_launch.display import output
from pulserig_launch.studies.corrections import described
from pulserig_launch.studies.erasure import forget
from pulserig_launch.studies.model import Row, is_valid
from pulserig_launch.studies.reanalysis import reanalyze
from pulserig_launch.studies.references import attach, pair, read_export
from pulserig_launch.studies.sources import Setup
from pulserig_launch.studies.study import Study

_ERASURE_LIMITS_NOTE = (
    "Nothing outside the study's folder is touched. Look there for exports, reports, "
    "calibrations, the originals of added files, backups and a sync tool's earlier versions."
)


def show(folder: Path) -> int:
    """Print a table of the study's tests."""
    rows = (
        (
            test["id"],
            f"{test.time:%Y-%m-%d %H:%M}",
            test["subject"],
            test["method"],
            pressures_of(test, ""),
            pressures_of(test, "ref_"),
            test["valid"],
            described(test),
            " ".join(filter(None, (test.reasons, test["comment"]))),
        )
        for test in Study(folder, output.note).read()
    )
    headings = (
        "id",
        "time",
        "subject",
        "method",
        "mmHg",
        "reference",
        "valid",
        "correction",
        "remarks",
    )
    output.table("", headings, rows)
    return 0


def outcome_of(test: Row) -> str:
    """Return a test's pressures as text, or "valid" if it has none, or why it is invalid."""
    if not is_valid(test):
        return test.reasons or "invalid"
    return pressures_of(test, "") or "valid"


def pressures_of(test: Row, prefix: str) -> str:
    """Return a test's pressures as in "120/80". With the `prefix` "ref_", return its reference."""
    return "/".join(filter(None, (test[f"{prefix}sbp"], test[f"{prefix}dbp"])))


def import_references(folder: Path, export: Path, subject: str, within_min: float) -> int:
    """Give a subject's tests the nearest readings in a monitor's export.

    Return 1 if no test got a reference.
    """
    if not within_min >= 0:
        raise InputError(f"--within must be 0 minutes or more, not {within_min:g}.")
    study = Study(folder, output.note)
    subject = _known_subject(study, study.read(), subject)
    references, notes = read_export(export)
    with study.editing() as draft:
        own = [test for test in draft.rows if test["subject"] == subject]
        pairing = pair(own, references, 60 * within_min)
        count = attach(pairing, own)
    for note in (*notes, *pairing.warnings):
        output.note(note)
    output.say(f"{count} test(s) got a reference, from {len(references)} reading(s).")
    if not (count or pairing.warnings):
        output.note(
            f"No test without one is within {within_min:g} min of a reading. "
            "Check the monitor's clock and time zone, or widen --within."
        )
    return 0 if count else 1


@output.showing_progress()
def run_reanalysis(folder: Path, setup: Setup, subject: str | None) -> int:
    """Analyse the study's recordings again, or only those of `subject`. Return 2 on any error."""
    study = Study(folder, output.note)
    subject = None if subject is None else _known_subject(study, study.rows(), subject)
    count, errors = reanalyze(study, setup, subject)
    for error in errors:
        output.note(error)
    if count:
        output.say(f"Rewrote {study.path} from {count} recording(s).")
    return 2 if errors else 0


def run_forget(folder: Path, subject: str, *, confirmed: bool, as_json: bool) -> int:
    """Erase a subject from the study if `confirmed`, or else list what would be erased."""
    plan = forget(Study(folder, output.note), subject, confirmed=confirmed)
    if as_json:
        output.emit(
            {
                "ok": True,
                "erased": confirmed,
                "tests": plan.tests,
                "deleted": [str(path) for path in plan.deletions],
                "rewritten": [str(path) for path in plan.rewrites],
                "left": {str(path): reason for path, reason in plan.left.items()},
            }
        )
        output.note(_ERASURE_LIMITS_NOTE)
        return 0
    sections: dict[str, list[object]] = {
        "Deleted" if confirmed else "To delete": [*plan.deletions],
        "Rewritten" if confirmed else "To rewrite": [*plan.rewrites],
        "Left for you to check": [f"{path}: {reason}" for path, reason in plan.left.items()],
    }
    verb = "Erased" if confirmed else "This would erase"
    output.say(f"{verb} the subject {tidy(subject)}, with {len(plan.tests)} test(s).")
    for heading, lines in sections.items():
        if lines:
            output.say("\n  ".join([f"{heading}:", *map(str, lines)]))
    output.say(_ERASURE_LIMITS_NOTE)
    if not confirmed:
        output.say("Nothing was changed. Add --yes to erase, which cannot be undone.")
    return 0


def _known_subject(study: Study, tests: list[Row], subject: str) -> str:
    """Return the subject's ID as the table has it, or raise an InputError if no test has it."""
    subjects = {test["subject"] for test in tests} - {""}
    if tidy(subject) not in subjects:
        raise InputError(
            f"--subject: {study.path} has no subject '{subject}'. {suggest(subject, subjects)}"
        )
    return tidy(subject)
