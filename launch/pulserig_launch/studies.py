"""Turn launches into a study's tests, and go through its recordings again."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError, Recording
from pulserig.registry import METHODS
from pulserig_calibration.studies.cells import tidy
from pulserig_calibration.studies.corrections import Correction
from pulserig_calibration.studies.files import Entry
from pulserig_calibration.studies.revision import enter, overruled, revise
from pulserig_calibration.studies.rows import Row, Slot
from pulserig_calibration.studies.runs import CUT_SHORT, Result, Run, read_run
from pulserig_calibration.studies.study import Draft, Study
from pulserig_launch.study_findings import analyse, examine_in
from pulserig_launch.study_setups import Setup

_Visit = tuple[str, str]
"""A recording and a subject."""


class Progress(NamedTuple):
    """One more of `total` recordings is done."""

    total: int
    is_redone: bool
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
    name = Path(os.path.relpath(path, study.folder)).as_posix()
    with study.editing(entering=[path]) as draft:
        if path.resolve() in {(study.folder / row["recording"]).resolve() for row in draft.rows}:
            raise InputError(f"{path} is in {study.path} already.")
        if failure and run.failure == CUT_SHORT:
            run.failure = draft.ledger.failures[name] = failure.replace("\n", "; ")
        new = enter(run, name, subject.strip(), comment, draft.ledger)
        draft.rows += new
    return new


def reanalyze(study: Study, setup: Setup, subject: str | None) -> Iterator[Progress]:
    """Yields as each recording is done, and then rewrites the table."""
    before = study.preview(study.rows())
    visits: dict[_Visit, list[Row]] = {}
    for test in before.rows:
        if test["recording"] and subject in (None, test["subject"]):
            corrected = visits.setdefault((test["recording"], test["subject"]), [])
            corrected += [test] if test["trim"] or test["exclude"] else []
    if not visits:
        raise InputError(f"{study.path} has no recording of {subject or 'any subject'}.")
    _check_methods(study, setup, before.rows)
    redone = {}
    workers = min(len(visits), os.cpu_count() or 1)
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        jobs = {}
        for (name, owner), corrected in visits.items():
            entered = before.ledger.slots.get(name, [])
            job = pool.submit(_redo, study.folder / name, owner, setup, corrected, entered)
            jobs[job] = name, owner
        for job in as_completed(jobs):
            try:
                redone[jobs[job]] = job.result()
            except InputError as error:
                yield Progress(len(visits), False, [str(error)])
            else:
                yield Progress(len(visits), True, [*job.result().troubles.values()])
    if redone:
        with study.editing(keep_old=True) as draft:
            # In the table's order, so that new ids do not depend on which core was quicker.
            in_order = {visit: redone[visit] for visit in visits if visit in redone}
            _revise(study, draft, in_order, setup.kept_in(study.folder))


def warn_of_typed_cells(study: Study, test: Row) -> None:
    if columns := [c for c in overruled(test) if c not in ("valid", "reason", "time")]:
        study.warn(
            f"test {test['id']} keeps what was typed in {', '.join(columns)}. "
            "To have the analysis's value, empty the cell and re-analyse."
        )


def _check_methods(study: Study, setup: Setup, tests: Sequence[Row]) -> None:
    """A file passes over a setting for another method, so some test must have that method."""
    if all(Entry.beside(study.folder / test["recording"]) for test in tests):
        absent = {*METHODS.names()} - {test["method"] for test in tests}
        if key := next((k for k in setup.options if "." in k and k.split(".")[0] in absent), None):
            raise InputError(f"--set {key} would have no effect: no test has that method.")


def _revise(study: Study, draft: Draft, redone: Mapping[_Visit, _Redone], setup: Setup) -> None:
    by_recording: dict[str, list[Row]] = {}
    dropped: set[str] = set()
    for row in draft.rows:
        if row.provenance.slot:
            by_recording.setdefault(row["recording"], []).append(row)
    for (name, subject), (run, results, fitted_ids, corrections, troubles) in redone.items():
        if not (rows := by_recording.get(name)):
            continue  # they were deleted while the replays ran
        run.failure = draft.ledger.failures.get(name, run.failure)
        own = [r for r in rows if r["subject"] == subject and r.provenance.slot not in troubles]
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


def _redo(
    path: Path, subject: str, setup: Setup, corrected: Sequence[Row], entered: Collection[Slot]
) -> _Redone:
    source = analyse(path, subject, setup, corrected)
    better, corrections, troubles = {}, {}, {}
    for examined in examine_in(source, corrected, entered):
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
