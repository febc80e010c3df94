"""Go through a study's tests file by file: each is read once, and a large study takes all cores."""

import os
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context, parent_process
from pathlib import Path
from typing import TypeVar

from pulserig import InputError, PulserigError
from pulserig.system.progress import tracked
from pulserig_calibration.studies.files import Entry
from pulserig_calibration.studies.locations import located
from pulserig_calibration.studies.provenance import Slot
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.study import Study
from pulserig_launch.study_findings import Examined, analyse, examine_in
from pulserig_launch.study_setups import Setup
from pulserig_launch.study_sources import Analysed

Done = TypeVar("Done")

_MOST_WORKERS = 61
"""Windows cannot wait for more."""
_NOTHING_NAMED = Setup()


@dataclass(frozen=True)
class Batch:
    """One subject's tests of one recording or file."""

    folder: Path
    tests: Sequence[Row]
    entered: Collection[Slot]
    failure: str | None
    """As the study remembers it, if the run failed."""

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
        """The `wanted` tests can be examined in it afterwards."""
        return analyse(self.path, self.subject, setup, wanted)

    def examine(self, named: Setup) -> Iterator[Examined]:
        """With its last analysis's settings, and each row's correction. `named` has user code."""
        try:
            source = self._as_last_time(named)
        except InputError as error:
            yield from (Examined(test, trouble=str(error)) for test in self.tests)
        else:
            yield from examine_in(source, self.tests, self.entered)

    def _as_last_time(self, named: Setup) -> Analysed:
        if not self.recording:
            raise InputError("it has no recording.")
        is_file = bool(Entry.beside(self.path))
        setup = named.resuming(self.tests[0].provenance, self.folder, is_file=is_file)
        source = self.analyse(setup, self.tests)
        if self.failure is not None:
            source.run.failure = self.failure
        return source


def batches_of(study: Study, tests: Sequence[Row], *, anew: bool = False) -> list[Batch]:
    """A batch's tests were last analysed alike, unless all are to be analysed `anew`."""
    ledger = study.preview(tests).ledger
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for test in tests:
        last_time = "" if anew else repr((test.provenance.launch, test.provenance.options))
        groups.setdefault((test["recording"], test["subject"], last_time), []).append(test)
    return [
        Batch(study.folder, group, ledger.slots.get(name, ()), ledger.failures.get(name))
        for (name, *_), group in groups.items()
    ]


def work_through(
    batches: Sequence[Batch], work: Callable[[Batch], Done], label: str, per_worker: int = 1
) -> Iterator[tuple[Batch, Done]]:
    """In their order. `work` and what it returns may be pickled, for a newly started process.

    It takes `per_worker` batches to be worth starting one.
    """
    workers = min(len(batches) // per_worker, os.cpu_count() or 1, _MOST_WORKERS)
    results = _in_processes(workers, batches, work) if workers > 1 else map(work, batches)
    done = tracked(results, label, len(batches))
    return zip(batches, done, strict=True)


def examine(
    study: Study, tests: Sequence[Row], named: Setup = _NOTHING_NAMED
) -> Iterator[Examined]:
    """They come recording by recording, and from this process, as findings cannot be pickled."""
    for batch in batches_of(study, tests):
        yield from batch.examine(named)


def _in_processes(
    workers: int, batches: Sequence[Batch], work: Callable[[Batch], Done]
) -> Iterator[Done]:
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
