"""Analyse a study's files again for new results and plots, on all cores if there are many."""

import os
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing import get_context, parent_process
from pathlib import Path
from typing import NamedTuple, TypeVar

from pulserig import Finding, InputError, PulserigError, Signals
from pulserig.recording.span import Span
from pulserig.registry import METHODS
from pulserig.system.progress import tracked
from pulserig_launch.studies.corrections import Correction, is_pending
from pulserig_launch.studies.data_files import FileNote
from pulserig_launch.studies.folder import located
from pulserig_launch.studies.matching import (
    has_numbers_of,
    has_unknown_settings,
    has_vanished,
    match_results,
    overridden_columns,
    renew,
    revise,
)
from pulserig_launch.studies.model import Row, Slot
from pulserig_launch.studies.recordings import RecordedRun, Result, cells_of
from pulserig_launch.studies.sources import (
    Analysed,
    MethodCall,
    Setup,
    extent_of,
    reanalyse_file,
    replayed,
)
from pulserig_launch.studies.study import Study, StudyEdit

_NO_SIGNALS = (
    "it has no signals of its own to trim or exclude, as a mean of readings or a failed run has "
    "none. Reject it, or correct the tests that it comes from."
)
_UNKNOWN_SETTINGS = (
    "its numbers are not those in its recording, and the release that wrote them did not keep "
    "the settings behind them, so a correction would lose them. First run `study reanalyze` with "
    "the options of that time, such as --subject ID --set NODE.calibration=NAME."
)


@dataclass(frozen=True)
class Examined:
    """One test after it has been analysed again with its correction applied."""

    test: Row
    signals: Signals = field(default_factory=dict)
    """The corrected signals by role, on the clock of the recording or file."""
    finding: Finding | None = None
    """The method's finding. It is None after an error, or if no method measured the test."""
    error: str = ""
    """Why the test could not be analysed, or "" if it could."""
    source: Analysed | None = None
    result: Result | None = None

    @property
    def uncorrected(self) -> MethodCall | None:
        """The method call on the test's signals before any trim or exclusion."""
        return (
            self.source.measurements.get(self.result.slot) if self.source and self.result else None
        )

    @property
    def differs_from_table(self) -> bool:
        """Whether the row has other numbers, as from another release or before a correction."""
        return bool(self.result and not has_numbers_of(self.test, self.result))

    def update_row(self) -> None:
        """Write this result into the test's row.

        Raises InputError if the test could not be analysed, or if the settings behind the row's
        numbers are unknown.
        """
        if self.error:
            raise InputError(f"test {self.test['id']}: {self.error}")
        if self.source and has_unknown_settings(self.test, self.source.run):
            raise InputError(f"test {self.test['id']}: {_UNKNOWN_SETTINGS}")
        if self.source and self.result:
            renew(self.test, self.source.run, self.result, self.source.fitted_ids)
        self.test.provenance.corrected = str(Correction.of(self.test))


def _examine_in(
    source: Analysed, tests: Sequence[Row], entered: Collection[Slot]
) -> Iterator[Examined]:
    """Find each test's result in `source`, and apply the test's correction to it.

    `entered` has the slots of all the tests ever entered from this source, even deleted ones.
    """
    heirs = match_results(source.results, entered, source.run)
    results = {heirs.get(result.slot): result for result in source.results}
    for test in tests:
        slot = test.provenance.slot
        examined = Examined(test, source=source, result=results.get(slot) if slot else None)
        try:
            yield _corrected(examined)
        except InputError as error:
            yield replace(examined, error=str(error))


def _corrected(examined: Examined) -> Examined:
    """Run the method again on the corrected signals, if the test has a trim or an exclusion."""
    correction, result = Correction.of(examined.test), examined.result
    if not (result and (measured := examined.uncorrected)):
        if is_pending(examined.test) or (correction and result):
            raise InputError(_NO_SIGNALS)
        return examined
    if correction:
        slot, seen, trim = result.slot, extent_of(measured.signals), correction.trim
        whole = Span(min(slot.start_s, seen.start), max(slot.end_s, seen.end))
        measured = measured.on(correction.apply(measured.signals, whole))
        kept_s = max(min(slot.end_s, trim.end) - max(slot.start_s, trim.start), 0)
        duration_s = round(kept_s, 1) if "duration_s" in result.cells else None
        result = Result(slot, cells_of(measured.finding.result, duration_s))
    return replace(examined, signals=measured.signals, finding=measured.finding, result=result)


_Output = TypeVar("_Output")

_MOST_WORKERS = 61
"""The most processes that Windows can wait for."""
_NOTHING_NAMED = Setup()


@dataclass(frozen=True)
class Batch:
    """One subject's tests from one recording or data file."""

    folder: Path
    tests: Sequence[Row]
    entered: Collection[Slot]
    failure: str | None
    """Why the run failed, if the ledger knows that."""

    @property
    def recording(self) -> str:
        return self.tests[0]["recording"]

    @property
    def path(self) -> Path:
        return located(self.folder, self.recording)

    @property
    def subject(self) -> str:
        return self.tests[0]["subject"]

    def analyse(self, setup: Setup, wanted: Sequence[Row]) -> Analysed:
        """Analyse the batch's recording or file, keeping the signals of the `wanted` tests."""
        path = self.path
        if entry := FileNote.beside(path):
            return reanalyse_file(path, entry, self.subject, setup)
        slots = [slot for test in wanted if (slot := test.provenance.slot)]
        return replayed(path, self.subject, setup, slots)

    def examine(self, named: Setup) -> Iterator[Examined]:
        """Analyse the tests with their last settings and their current corrections.

        `named` has the launch file or the method that the user named, if the tests need one.
        """
        try:
            source = self._as_last_time(named)
        except InputError as error:
            yield from (Examined(test, error=str(error)) for test in self.tests)
        else:
            yield from _examine_in(source, self.tests, self.entered)

    def _as_last_time(self, named: Setup) -> Analysed:
        if not self.recording:
            raise InputError("it has no recording.")
        is_file = bool(FileNote.beside(self.path))
        setup = named.resuming(self.tests[0].provenance, self.folder, is_file=is_file)
        source = self.analyse(setup, self.tests)
        if self.failure is not None:
            source.run.failure = self.failure
        return source


def batches_of(study: Study, tests: Sequence[Row], *, anew: bool = False) -> list[Batch]:
    """Group the tests by recording, subject and the settings of their last analysis.

    With `anew`, all will get new settings, so the last ones are ignored.
    """
    ledger = study.preview(tests).ledger
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for test in tests:
        last_time = "" if anew else repr((test.provenance.launch, test.provenance.options))
        groups.setdefault((test["recording"], test["subject"], last_time), []).append(test)
    return [
        Batch(study.folder, group, ledger.slots.get(name, ()), ledger.failures.get(name))
        for (name, *_), group in groups.items()
    ]


def map_batches(
    batches: Sequence[Batch], work: Callable[[Batch], _Output], label: str, per_worker: int = 1
) -> Iterator[tuple[Batch, _Output]]:
    """Apply `work` to each batch while showing progress, and yield each with its result in order.

    The work is spread over processes, one for every `per_worker` batches at most. So `work` and its
    results must be picklable.
    """
    workers = min(len(batches) // per_worker, os.cpu_count() or 1, _MOST_WORKERS)
    results = _in_processes(workers, batches, work) if workers > 1 else map(work, batches)
    done = tracked(results, label, len(batches))
    return zip(batches, done, strict=True)


def examine(
    study: Study, tests: Sequence[Row], named: Setup = _NOTHING_NAMED
) -> Iterator[Examined]:
    """Analyse the tests again, and yield them recording by recording.

    It all runs in this process, because findings cannot be pickled.
    """
    for batch in batches_of(study, tests):
        yield from batch.examine(named)


def _in_processes(
    workers: int, batches: Sequence[Batch], work: Callable[[Batch], _Output]
) -> Iterator[_Output]:
    """Do the work in new processes. Unlike forked ones, they inherit no signal handler or port."""
    try:
        with ProcessPoolExecutor(workers, get_context("spawn"), _exit_with_parent) as pool:
            yield from pool.map(work, batches)
    except BrokenExecutor as error:
        raise PulserigError(
            "a process that analysed the study's files was ended, perhaps for lack of memory. "
            "Nothing was written. Close other programs, and run the command again."
        ) from error


def _exit_with_parent() -> None:
    """Make this worker exit as soon as its parent is gone, even if that was killed."""

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, name="parent watch", daemon=True).start()


_Visit = tuple[str, str]
"""A recording and a subject."""


class Reanalysis(NamedTuple):
    """The number of recordings that were re-analysed, and the errors that occurred."""

    redone: int
    errors: list[str]


class _BatchResult(NamedTuple):
    """The result of re-analysing one batch, in a form that can be pickled."""

    run: RecordedRun
    results: list[Result]
    fitted_ids: dict[str, set[float]]
    corrections: dict[Slot | None, str]
    """The correction that was applied to each test."""
    errors: dict[Slot | None, str]
    """The error of each test whose correction could not be applied."""


def reanalyze(study: Study, setup: Setup, subject: str | None) -> Reanalysis:
    """Re-analyse the tests of one subject, or of all, and rewrite the table once at the end.

    A recording that cannot be read does not stop the others.
    """
    tests = study.rows()
    every = batches_of(study, tests, anew=True)
    batches = [batch for batch in every if batch.recording and subject in (None, batch.subject)]
    if not batches:
        raise InputError(f"{study.path} has no recording of {subject or 'any subject'}.")
    _check_methods(study, setup, tests)
    redone, errors = {}, []
    for batch, outcome in map_batches(batches, partial(_reanalyse_batch, setup), "re-analysing"):
        if isinstance(outcome, InputError):
            errors.append(str(outcome))
        else:
            redone[batch.recording, batch.subject] = outcome
            errors += outcome.errors.values()
    if redone:
        with study.editing(keep_old=True) as draft:
            _revise(study, draft, redone, setup.kept_in(study.folder))
    return Reanalysis(len(redone), errors)


def warn_of_typed_cells(study: Study, test: Row) -> None:
    """Warn if the test keeps typed values in place of the analysis's."""
    if columns := [c for c in overridden_columns(test) if c not in ("valid", "reason", "time")]:
        study.warn(
            f"test {test['id']} keeps what was typed in {', '.join(columns)}. "
            "To have the analysis's value, empty the cell and re-analyse."
        )


def _check_methods(study: Study, setup: Setup, tests: Sequence[Row]) -> None:
    """Raise InputError if a study of data files gets a `--set` for a method that no test has.

    Each file ignores the options of other methods, so the mistake would otherwise go unnoticed.
    """
    if all(FileNote.beside(located(study.folder, test["recording"])) for test in tests):
        absent = {*METHODS.names()} - {test["method"] for test in tests}
        if key := next((k for k in setup.options if "." in k and k.split(".")[0] in absent), None):
            raise InputError(f"--set {key} would have no effect: no test has that method.")


def _revise(
    study: Study, draft: StudyEdit, redone: Mapping[_Visit, _BatchResult], setup: Setup
) -> None:
    """Write the new results into the rows, and warn of earlier settings that no longer apply."""
    by_recording: dict[str, list[Row]] = {}
    dropped: set[str] = set()
    reset: list[str] = []
    had_results = [row for row in draft.rows if not has_vanished(row)]
    for row in draft.rows:
        if row.provenance.slot:
            by_recording.setdefault(row["recording"], []).append(row)
    for (name, subject), (run, results, fitted_ids, corrections, errors) in redone.items():
        if not (rows := by_recording.get(name)):
            continue  # they were deleted while the replays ran
        run.failure = draft.ledger.failures.get(name, run.failure)
        own = [r for r in rows if r["subject"] == subject and r.provenance.slot not in errors]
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
    if vanished := [row["id"] for row in had_results if has_vanished(row)]:
        study.warn(
            f"test {', '.join(vanished)} no longer has a result in its recording. If the settings "
            "do not explain that, check its `recording` cell against the old table."
        )
    if dropped:
        study.warn(
            f"the last re-analysis had --set {', '.join(sorted(dropped))}, and this one has not. "
            "To keep that, run it again with the option."
        )
    if reset and not (setup.options or setup.launch):
        study.warn(
            f"test {', '.join(reset)} had numbers of unknown origin, and now has those of its "
            "recorded settings. Type back from the old table any that were typed. To apply a "
            "calibration again, re-analyse with --set NODE.calibration=NAME."
        )


def _reanalyse_batch(setup: Setup, batch: Batch) -> _BatchResult | InputError:
    """Re-analyse one batch with its corrections. An InputError is returned, and not raised."""
    corrected = [test for test in batch.tests if test["trim"] or test["exclude"]]
    try:
        source = batch.analyse(setup, corrected)
    except InputError as error:
        return error
    corrected_results, corrections, errors = {}, {}, {}
    for examined in _examine_in(source, corrected, batch.entered):
        test = examined.test
        if not examined.result:
            continue  # its result is gone, and `revise` will write that in its row
        if examined.error:
            errors[test.provenance.slot] = f"test {test['id']} is left as it is: {examined.error}"
        else:
            corrected_results[examined.result.slot] = examined.result
            corrections[test.provenance.slot] = str(Correction.of(test))
    results = [corrected_results.get(result.slot, result) for result in source.results]
    return _BatchResult(source.run, results, source.fitted_ids, corrections, errors)
