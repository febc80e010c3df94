"""A study as tidy tables: a row a test, a row a beat and a row an event, and their dictionary."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from pulserig import Array, Finding, InputError, Reading
from pulserig.system.saving import all_or_none, unused, write_new
from pulserig_calibration.studies.corrections import is_pending
from pulserig_calibration.studies.rows import FIELDS, Row
from pulserig_calibration.studies.study import Study
from pulserig_launch.export.columns import BEATS, EVENTS, beat_column
from pulserig_launch.export.study_events import EventRow, Timeline
from pulserig_launch.export.study_tests import TidyTests
from pulserig_launch.export.writers import write_table
from pulserig_launch.study_findings import Examined

_FOLDER = "export"
_DICTIONARY = ("table", "column", "type", "unit", "meaning")
_DIFFERS = "the analysis gives other numbers than the table has. Run `study reanalyze`."

Rows = Iterable[Sequence[object]]


class TidyStudy:
    """Gathers what each test's examination gives, without keeping its signals."""

    def __init__(self, study: Study, tests: Sequence[Row]) -> None:
        counts = Counter(test.shown_id for test in tests)
        if None in counts or len(counts) < len(tests):
            shared = next(shown for shown, count in counts.items() if shown is None or count > 1)
            what = "a test has no id" if shared is None else f"several tests have the id {shared}"
            raise InputError(f"{study.path}: {what}, and the tables are joined by it. Renumber.")
        self._study, self._tests = study, tests
        self._beats: dict[Row, Mapping[str, Array]] = {}
        self._events: dict[Row, list[EventRow]] = {}
        self._notes: dict[Row, str] = {}
        self._units = defaultdict[str, defaultdict[str, set[str]]](partial(defaultdict, set))
        self._timeline = Timeline(None)

    def add(self, examined: Examined) -> None:
        """A correction that was only typed is applied, or else raises InputError."""
        test = examined.test
        if is_pending(test):
            examined.update_row()
        elif note := examined.trouble or (_DIFFERS if examined.differs_from_table else ""):
            self._notes[test] = note
            lack = "has no beats or events" if examined.trouble else "may not fit its beats"
            self._study.warn(f"test {test['id']} {lack}: {note}")
        elif test.typed_over:
            self._notes[test] = test.typed_over
            self._study.warn(f"test {test['id']} has {test.typed_over}")
        if examined.source is not self._timeline.source:
            self._timeline = Timeline(examined.source)
        self._events[test] = self._timeline.of(examined)
        if examined.finding:
            self._beats[test] = examined.finding.beats
            self._note_units(examined.finding)

    def write(self, out: Path | None) -> list[Path]:
        """All four files or none, in a folder that has none of their names."""
        tests = TidyTests(self._tests, self._units, self._notes)
        further = {name: beat_column(name, by) for name, by in self._further_beat_columns().items()}
        columns = {"tests": tests.columns, "beats": BEATS | further, "events": EVENTS}
        entries = [(t, name, *column) for t, own in columns.items() for name, column in own.items()]
        events = ((t.shown_id, *event) for t in self._tests for event in self._events[t])
        tables: dict[str, tuple[Sequence[str], Rows]] = {
            "tests.csv": ([*tests.columns], map(tests.row, self._tests)),
            "beats.csv": ([*BEATS, *further], self._beat_rows(["time_s", *further])),
            "events.csv": ([*EVENTS], events),
            "dictionary.csv": (_DICTIONARY, entries),
        }
        if not out or any(os.path.lexists(out / name) for name in tables):
            out = unused((out or self._study.folder) / _FOLDER)
        with all_or_none() as written:
            for name, (header, rows) in tables.items():
                written.append(write_new(out / name, partial(write_table, header, rows)))
        return written

    def _note_units(self, finding: Finding) -> None:
        if isinstance(reading := finding.result, Reading):
            for name in reading.features:
                column = f"feature_{name}" if name in FIELDS else name
                self._units[column][reading.units.get(name, "")].add(reading.method)

    def _further_beat_columns(self) -> dict[str, str]:
        """Each with the methods that give it."""
        methods: defaultdict[str, set[str]] = defaultdict(set)
        for test, beats in self._beats.items():
            for name in beats:
                methods[name].add(test["method"])
        return {name: ", ".join(sorted(by)) for name, by in methods.items() if name not in BEATS}

    def _beat_rows(self, names: Sequence[str]) -> Iterator[Sequence[object]]:
        for test in self._tests:
            beats = self._beats.get(test, {})
            for count, values in enumerate(zip(*beats.values(), strict=True), 1):
                beat = dict(zip(beats, map(float, values), strict=True))
                yield [test.shown_id, count, *(_shown(beat.get(n, math.nan)) for n in names)]


def _shown(value: float) -> float | None:
    return float(f"{value:.10g}") if math.isfinite(value) else None
