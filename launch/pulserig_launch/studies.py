"""Turn launches into a study's tests, and go through its recordings again."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError, Recording
from pulserig.registry import METHODS
from pulserig_calibration.studies.cells import tidy
from pulserig_calibration.studies.corrections import Correction
from pulserig_calibration.studies.files import Entry
from pulserig_calibration.studies.locations import located, name_in
from pulserig_calibration.studies.provenance import Slot
from pulserig_calibration.studies.revision import enter, has_unknown_settings, overruled, revise
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.runs import CUT_SHORT, Result, Run, read_run
from pulserig_calibration.studies.study import Draft, Study
from pulserig_launch.study_batches import Batch, batches_of, work_through
from pulserig_launch.study_findings import examine_in
from pulserig_launch.study_setups import Setup

_Visit = tuple[str, str]
"""A recording and a subject."""


class Reanalysis(NamedTuple):
    redone: int
    """How many recordings were."""
    troubles: list[str]


class _Redone(NamedTuple):
    run: Run
    results: list[Result]
    fitted_ids: dict[str, set[float]]
    corrections: dict[Slot | None, str]
    """Those that were applied, by test."""
    troubles: dict[Slot | None, str]
    """Of the tests whose correction could not be."""


def add_to_study(
    study: Study, path: Path, subject: str, comment: str, failure: str = ""
) -> list[Row]:
    """`failure` is why the launch failed, in case its recording could not say."""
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


def reanalyze(study: Study, setup: Setup, subject: str | None) -> Reanalysis:
    """A recording that cannot be read does not stop the others. The table is written once."""
    tests = study.rows()
    every = batches_of(study, tests, anew=True)
    batches = [batch for batch in every if batch.recording and subject in (None, batch.subject)]
    if not batches:
        raise InputError(f"{study.path} has no recording of {subject or 'any subject'}.")
    _check_methods(study, setup, tests)
    redone, troubles = {}, []
    for batch, outcome in work_through(batches, partial(_redo, setup), "re-analysing"):
        if isinstance(outcome, InputError):
            troubles.append(str(outcome))
        else:
            redone[batch.recording, batch.subject] = outcome
            troubles += outcome.troubles.values()
    if redone:
        with study.editing(keep_old=True) as draft:
            _revise(study, draft, redone, setup.kept_in(study.folder))
    return Reanalysis(len(redone), troubles)


def warn_of_typed_cells(study: Study, test: Row) -> None:
    if columns := [c for c in overruled(test) if c not in ("valid", "reason", "time")]:
        study.warn(
            f"test {test['id']} keeps what was typed in {', '.join(columns)}. "
            "To have the analysis's value, empty the cell and re-analyse."
        )


def _check_methods(study: Study, setup: Setup, tests: Sequence[Row]) -> None:
    """A file passes over a setting for another method, so some test must have that method."""
    if all(Entry.beside(located(study.folder, test["recording"])) for test in tests):
        absent = {*METHODS.names()} - {test["method"] for test in tests}
        if key := next((k for k in setup.options if "." in k and k.split(".")[0] in absent), None):
            raise InputError(f"--set {key} would have no effect: no test has that method.")


def _revise(study: Study, draft: Draft, redone: Mapping[_Visit, _Redone], setup: Setup) -> None:
    by_recording: dict[str, list[Row]] = {}
    dropped: set[str] = set()
    reset: list[str] = []
    for row in draft.rows:
        if row.provenance.slot:
            by_recording.setdefault(row["recording"], []).append(row)
    for (name, subject), (run, results, fitted_ids, corrections, troubles) in redone.items():
        if not (rows := by_recording.get(name)):
            continue  # they were deleted while the replays ran
        run.failure = draft.ledger.failures.get(name, run.failure)
        own = [r for r in rows if r["subject"] == subject and r.provenance.slot not in troubles]
        reset += [row["id"] for row in own if has_unknown_settings(row, run)]
        new = revise(rows, own, subject, run, results, fitted_ids, draft.ledger)
        rows += new
        draft.rows += new
        for row in (*own, *new):
            known = row.provenance
            dropped |= known.options.keys() - setup.options.keys()
            known.launch, known.options = setup.launch or "", dict(setup.options)
            known.corrected = corrections.get(known.slot, "")
            warn_of_typed_cells(study, row)
    if dropped:
        study.warn(
            f"the last re-analysis had --set {', '.join(sorted(dropped))}, and this one has not. "
            "To keep that, run it again with the option."
        )
    if reset and not (setup.options or setup.launch):
        study.warn(
            f"test {', '.join(reset)} had numbers from settings that an older release did not "
            "keep, and this re-analysis used the recorded ones. To apply a calibration again, "
            "run it with --set NODE.calibration=NAME."
        )


def _redo(setup: Setup, batch: Batch) -> _Redone | InputError:
    corrected = [test for test in batch.tests if test["trim"] or test["exclude"]]
    try:
        source = batch.analyse(setup, corrected)
    except InputError as error:
        return error
    better, corrections, troubles = {}, {}, {}
    for examined in examine_in(source, corrected, batch.entered):
        test = examined.test
        if not examined.result:
            continue  # its result is gone, which its row is about to say
        if examined.trouble:
            troubles[test.provenance.slot] = (
                f"test {test['id']} is left as it is: {examined.trouble}"
            )
        else:
            better[examined.result.slot] = examined.result
            corrections[test.provenance.slot] = str(Correction.of(test))
    results = [better.get(result.slot, result) for result in source.results]
    return _Redone(source.run, results, source.fitted_ids, corrections, troubles)
