"""Turn launches into a study's tests, and go through its recordings again."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError, Reading, Recording, Refusal, Settings
from pulserig.runtime.replay import Replay
from pulserig_calibration.studies.cells import tidy
from pulserig_calibration.studies.files import Entry
from pulserig_calibration.studies.labels import Pressures
from pulserig_calibration.studies.references import give
from pulserig_calibration.studies.revision import enter, overruled, revise
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.runs import CUT_SHORT, Event, Result, Run, read_run
from pulserig_calibration.studies.study import Draft, Study
from pulserig_launch.launchfile.plan import load_for_replay
from pulserig_launch.study_files import reanalyse_file


class _Replayed(NamedTuple):
    run: Run
    results: list[Result]
    fitted_ids: dict[str, set[float]]


def add_to_study(
    study: Study,
    path: Path,
    subject: str,
    comment: str,
    failure: str = "",
    reference: Pressures | None = None,
) -> list[Row]:
    """`failure` is why the launch failed, in case its recording could not say."""
    if not tidy(subject):
        raise InputError("--subject is empty. Say who was measured.")
    run = read_run(Recording(path))
    name = Path(os.path.relpath(path, study.folder)).as_posix()
    with study.editing(entering=path) as draft:
        if path.resolve() in {(study.folder / row["recording"]).resolve() for row in draft.rows}:
            raise InputError(f"{path} is in {study.path} already.")
        if failure and run.failure == CUT_SHORT:
            run.failure = draft.ledger.failures[name] = failure.replace("\n", "; ")
        new = enter(run, name, subject.strip(), comment, draft.ledger)
        draft.rows += new
        if reference:
            give(new, *reference)
    return new


def reanalyze(
    study: Study,
    launch: str | None,
    overrides: Mapping[str, str],
    subject: str | None,
    method: str | None = None,
) -> Iterator[tuple[int, str]]:
    """Yields the number of recordings and any trouble as each is done, then rewrites the table."""
    chosen = [t for t in study.read() if t["recording"] and subject in (None, t["subject"])]
    visits = dict.fromkeys((test["recording"], test["subject"]) for test in chosen)
    if not visits:
        raise InputError(f"{study.path} has no recording of {subject or 'any subject'}.")
    redone = {}
    workers = min(len(visits), os.cpu_count() or 1)
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        jobs = {
            pool.submit(_redo, study.folder / name, owner, launch, overrides, method): (name, owner)
            for name, owner in visits
        }
        for job in as_completed(jobs):
            try:
                redone[jobs[job]], trouble = job.result(), ""
            except InputError as error:
                trouble = str(error)
            yield len(visits), trouble
    if redone:
        with study.editing(keep_old=True) as draft:
            # In the table's order, so that new ids do not depend on which core was quicker.
            _revise(study, draft, {visit: redone[visit] for visit in visits if visit in redone})


def _revise(study: Study, draft: Draft, redone: Mapping[tuple[str, str], _Replayed]) -> None:
    by_recording: dict[str, list[Row]] = {}
    for row in draft.rows:
        if row.provenance.slot:
            by_recording.setdefault(row["recording"], []).append(row)
    for (name, subject), (run, results, fitted_ids) in redone.items():
        if not (rows := by_recording.get(name)):
            continue  # they were deleted while the replays ran
        run.failure = draft.ledger.failures.get(name, run.failure)
        new = revise(rows, subject, run, results, fitted_ids, draft.ledger)
        rows += new
        draft.rows += new
        for row in rows:
            if columns := [c for c in overruled(row) if c not in ("valid", "reason", "time")]:
                study.warn(
                    f"test {row['id']} keeps what was typed in {', '.join(columns)}. "
                    "To have the analysis's value, empty the cell and re-analyse."
                )


def _redo(
    path: Path, subject: str, launch: str | None, overrides: Mapping[str, str], method: str | None
) -> _Replayed:
    if not (entry := Entry.beside(path)):
        return _replay(path, subject, launch, overrides)
    if launch:
        raise InputError(f"{path} is a data file, which has no nodes for --launch to replace.")
    run, settings, _ = reanalyse_file(path, entry, subject, overrides, method)
    # What the file gave when it was entered is in the ledger, and is not this.
    return _Replayed(replace(run, results=[]), run.results, {entry.method: _fitted_on(settings)})


def _fitted_on(settings: Settings) -> set[float]:
    calibration = getattr(settings, "calibration", None)
    return {point["id"] for point in calibration.points if "id" in point} if calibration else set()


def _replay(
    path: Path, subject: str, launch: str | None, overrides: Mapping[str, str]
) -> _Replayed:
    recording = Recording(path)
    graph = load_for_replay(recording, launch, overrides, subject)
    replay = Replay(recording, graph, fast=True)
    events: list[Event] = []
    replay.taps.append(
        lambda topic, m, now: (
            events.append((topic, m, now)) if isinstance(m, Reading | Refusal) else None
        )
    )
    if errors := [f for f in replay.execute().faults if f.level != "warning"]:
        raise InputError(f"{recording.path}: {errors[0].source}: {errors[0].text}")
    durations = {node.name: getattr(node.settings, "seconds", None) for node in graph.nodes}
    fitted_ids = {node.name: _fitted_on(node.settings) for node in graph.nodes}
    run = read_run(recording)
    return _Replayed(run, run.results_of(events, durations), fitted_ids)
