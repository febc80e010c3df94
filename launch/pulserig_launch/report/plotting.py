"""Plot all the tests of a study, file by file."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from pulserig import InputError, PulserigError
from pulserig.errors import explain
from pulserig_calibration.studies.rows import Row
from pulserig_launch.report.evidence import evidence_in
from pulserig_launch.report.one_test import plot_of, without_plot

_STUDY_BYTES = 20_000_000
"""For the signals of all tests together. Their methods' plots take about as much again."""
_FILES_A_WORKER = 25
"""Fewer are plotted before another process has started."""


def plots_of(folder: Path, tests: Sequence[Row]) -> Iterator[tuple[int, str]]:
    """Each test's place among `tests`, and its plot as JSON. A large study takes all cores."""
    by_file: dict[str, dict[Row, int]] = {}
    for number, test in enumerate(tests):
        by_file.setdefault(test["recording"], {})[test] = number
    budget = _STUDY_BYTES // (len(tests) or 1)
    workers = min(len(by_file) // _FILES_A_WORKER, os.cpu_count() or 1)
    if workers < 2:
        for numbers in by_file.values():
            yield from _plots_in(folder, budget, numbers)
        return
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for plots in pool.map(partial(_all_plots_in, folder, budget), by_file.values()):
            yield from plots


def _all_plots_in(folder: Path, budget: int, numbers: Mapping[Row, int]) -> list[tuple[int, str]]:
    return list(_plots_in(folder, budget, numbers))


def _plots_in(folder: Path, budget: int, numbers: Mapping[Row, int]) -> Iterator[tuple[int, str]]:
    """Of the tests of one file. A fault in it, or in a plug-in, costs only their plots."""
    left, name = dict(numbers), next(iter(numbers))["recording"]
    trouble = f"no method measured it. `pulserig report {name}` shows that recording."
    try:
        if not name:
            raise InputError("it names no recording.")
        for test, evidence in evidence_in(folder / name, list(numbers)):
            try:
                plot = plot_of(test, evidence, budget)
            except Exception as error:
                plot = without_plot(test, _reason(error))
            yield left.pop(test), plot
    except Exception as error:
        trouble = _reason(error)
    for test, number in left.items():
        yield number, without_plot(test, trouble)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, PulserigError) else explain(error)
