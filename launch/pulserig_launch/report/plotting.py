"""Plot all the tests of a study, file by file."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from multiprocessing import get_context

from pulserig import PulserigError
from pulserig.errors import explain
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.study import Study
from pulserig_launch.report.one_test import plot_of, without_plot
from pulserig_launch.study_findings import Batch, Examined, batches_of
from pulserig_launch.study_setups import Setup

_STUDY_BYTES = 20_000_000
"""For the signals of all tests together. Their methods' plots take about as much again."""
_FILES_A_WORKER = 25
"""Fewer are plotted before another process has started."""


def plots_of(study: Study, tests: Sequence[Row], named: Setup) -> Iterator[tuple[int, str]]:
    """Each test's place among `tests`, and its plot as JSON."""
    batches, places = batches_of(study, tests), {test: place for place, test in enumerate(tests)}
    order = (places[test] for batch in batches for test in batch.tests)
    plots = _plot_all(batches, named, _STUDY_BYTES // (len(tests) or 1))
    return zip(order, plots, strict=True)


def _plot_all(batches: Sequence[Batch], named: Setup, budget: int) -> Iterator[str]:
    """A large study takes all cores."""
    workers = min(len(batches) // _FILES_A_WORKER, os.cpu_count() or 1)
    if workers < 2:
        for batch in batches:
            yield from _plots_in(named, budget, batch)
        return
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        yield from chain.from_iterable(pool.map(partial(_all_plots_in, named, budget), batches))


def _all_plots_in(named: Setup, budget: int, batch: Batch) -> list[str]:
    return list(_plots_in(named, budget, batch))


def _plots_in(named: Setup, budget: int, batch: Batch) -> Iterator[str]:
    """A fault in the file, or in a plug-in, costs only these plots."""
    done = 0
    try:
        for examined in batch.examine(named):
            yield _plot_or_reason(examined, budget)
            done += 1
    except Exception as error:
        yield from (without_plot(test, _reason(error)) for test in batch.tests[done:])


def _plot_or_reason(examined: Examined, budget: int) -> str:
    try:
        return plot_of(examined, budget)
    except Exception as error:
        return without_plot(examined.test, _reason(error))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, PulserigError) else explain(error)
