"""Export a study as tidy tables of tests, beats and events, with a dictionary of their columns."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulserig import Array, Fault, Finding, InputError, Marker, Reading, Refusal, Value
from pulserig.messages import STEPS
from pulserig.recording.span import WHOLE
from pulserig.system.saving import all_or_none, unused, write_new
from pulserig_calibration.tables.cells import number, quantity
from pulserig_calibration.tables.columns import (
    FIELDS,
    OPTIONAL_COLUMNS,
    STUDY_COLUMNS,
    TableColumn,
    by_name,
)
from pulserig_launch.display.text import is_auxiliary, sentence
from pulserig_launch.export.writers import write_table
from pulserig_launch.studies.corrections import Correction, is_pending, is_rejected
from pulserig_launch.studies.model import WHOLE_RUN, Row, Slot
from pulserig_launch.studies.reanalysis import Examined
from pulserig_launch.studies.sources import Analysed
from pulserig_launch.studies.study import Study

_CLOCK = "on the clock of the test's recording or file"

_DESCRIBED = STUDY_COLUMNS | OPTIONAL_COLUMNS
_DERIVED = by_name(
    TableColumn("start_s", "number", f"Where the untrimmed test starts, {_CLOCK}", "s"),
    TableColumn("end_s", "number", "Where it ends", "s"),
    TableColumn("rejected", "boolean", "Whether a person made the test invalid"),
    TableColumn("export_note", "text", "Why its beats and events are missing or may not fit it"),
)
_FIRST = (
    *("id", "subject", "method", "time", "valid", "sbp", "dbp", "map", "hr", "spo2"),
    *("ref_sbp", "ref_dbp", "ref_hr", "quality", "direction", "start_s", "end_s", "duration_s"),
    *("reason", "warnings", "rejected", "trim", "exclude", "correction", "comment"),
    *("fitted_on", "simulated", "recording", "export_note"),
)
"""The columns whose positions scripts may rely on. Any other in the schema follows them."""
_EXPORTED = {name: column for name, column in (_DESCRIBED | _DERIVED).items() if column.is_exported}

_TESTS = {name: _EXPORTED[name] for name in (*_FIRST, *_EXPORTED)}
_BEATS = by_name(
    STUDY_COLUMNS["id"],
    TableColumn("beat", "integer", "Its number within the test, from 1"),
    TableColumn("time_s", "number", f"When it came, {_CLOCK}", "s"),
)
_EVENTS = by_name(
    STUDY_COLUMNS["id"],
    TableColumn("time_s", "number", f"When it happened or began, {_CLOCK}", "s"),
    TableColumn("end_s", "number", "When a stretch ended", "s"),
    TableColumn("kind", "text", "mark, step, value, fault, tap, trim, exclude or reject"),
    TableColumn("source", "text", "The topic on which it was recorded"),
    TableColumn("text", "text", "What it says, or the reason for a correction"),
)

_UNITS_BY_SUFFIX = {"s": "s", "ms": "ms", "mmhg": "mmHg", "bpm": "bpm", "hz": "Hz", "v": "V"}
_BEAT_MEANINGS = {
    "interval_ms": "Since the beat before; empty if that is unsure",
    "amplitude": "The pulse's height, in the unit of its signal",
    "clean": "1 if the beat is trusted, else 0",
    "likeness": "The correlation of its shape with the other beats'",
    "psus_s": "Its foot: the last zero of the first derivative before the upstroke",
    "ssus_s": "The peak of the second derivative after its foot",
    "msus_s": "The steepest point of its upstroke",
    "systolic_time_s": "From its foot to its peak",
    "third_width_s": "Its width at a third of its height",
    "pressure_mmhg": "The cuff's pressure under the pulse",
    "height_mmhg": "The pulse's height in the cuff",
}


def _beat_column(name: str, methods: str) -> TableColumn:
    """Describe a column that `methods` give for each beat. Its unit is the suffix of its name."""
    unit = _UNITS_BY_SUFFIX.get(name.rpartition("_")[2].lower(), "") if "_" in name else ""
    meaning = _BEAT_MEANINGS.get(name, f"Measured in each beat by {methods}")
    return TableColumn(name, "number", meaning, unit)


_Units = Mapping[str, Mapping[str, set[str]]]
"""For each feature and each of its units, the methods that gave it in that unit."""

# A code such as 007 or +49 is no number, and neither is one too long to be kept exactly.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d+)?(e[-+]\d+)?", re.IGNORECASE)


class _TidyTests:
    """The exported table of tests, with the standard columns and each extra one that is in use."""

    def __init__(self, tests: Sequence[Row], units: _Units, notes: Mapping[Row, str]) -> None:
        self._notes = notes
        used = dict.fromkeys(name for test in tests for name in test.saved if test[name])
        self.columns = dict(_TESTS)
        for name in (name for name in used if name not in _DESCRIBED):
            heading = name
            while heading in self.columns:
                heading += "_"
            self.columns[heading] = _extra_column(name, tests, units.get(name, {}))

    def row(self, test: Row) -> list[object]:
        """Return a test's values in the order of `columns`."""
        slot = test.provenance.slot if test.provenance.slot != WHOLE_RUN else None
        derived: dict[str, object] = {
            "id": test.shown_id,
            "time": test.time.isoformat(),
            "start_s": slot.start_s if slot else None,
            "end_s": slot.end_s if slot else None,
            "reason": test.reasons,
            "rejected": _format_bool(is_rejected(test)),
            "export_note": self._notes.get(test, ""),
        }
        return [
            derived[name] if name in derived else _cell(test, column)
            for name, column in self.columns.items()
        ]


def _cell(test: Row, column: TableColumn) -> object:
    name = column.name
    if column.type == "boolean":
        return _format_bool(test[name] == "yes")
    if column.type == "number":
        return value if math.isfinite(value := number(test[name], name)) else None
    return test[name]


def _format_bool(value: bool) -> str:
    """Format a boolean so that both R and pandas read it as one."""
    return "TRUE" if value else "FALSE"


def _extra_column(name: str, tests: Sequence[Row], units: Mapping[str, set[str]]) -> TableColumn:
    """Describe an extra column: a feature, a procedure's value, or one that a person added."""
    filled = [test for test in tests if test[name]]
    is_numeric = all(_is_number(test, name) for test in filled)
    by_unit = {unit: ", ".join(sorted(methods)) for unit, methods in sorted(units.items())}
    if by_unit:
        meaning = f"A feature of {', '.join(sorted(set[str]().union(*units.values())))}"
    elif any(name in test.provenance.analysed for test in filled):
        meaning = "From the analysis or the procedure"
    else:
        meaning = "Added to the study's table by hand"
    several = "; ".join(f"{unit or 'none'} ({methods})" for unit, methods in by_unit.items())
    unit = several if len(by_unit) > 1 else "".join(by_unit)
    return TableColumn(name, "number" if is_numeric else "text", meaning, unit)


def _is_number(test: Row, name: str) -> bool:
    """Return whether a cell is a number. It may have a unit if it replaces an analysed number."""
    text, analysed = test[name], test.provenance.analysed.get(name, "")
    is_typed_over = _PLAIN_NUMBER.fullmatch(analysed) and quantity(text)
    return bool(_PLAIN_NUMBER.fullmatch(text) or is_typed_over)


class _EventRow(NamedTuple):
    """A row of the exported table of events, without the test's id."""

    time_s: float
    end_s: float | None
    kind: str
    source: str
    text: str


class _EventLog:
    """A recording's events, divided among its tests.

    An event between two tests of a node belongs to the later one.
    """

    def __init__(self, source: Analysed | None) -> None:
        self.source = source
        rows = (
            _EventRow(round(message.time, 6), None, _kind(topic, message), topic, text)
            for topic, message, _ in (source.events if source else ())
            if isinstance(message, Marker | Value | Fault) and not is_auxiliary(topic)
            if (text := sentence(message))
        )
        self._rows = sorted(rows, key=lambda row: row.time_s)
        self._times = np.array([row.time_s for row in self._rows])
        self._event_spans = _event_spans(source) if source else {}

    def of(self, examined: Examined) -> list[_EventRow]:
        """Return a test's recorded events, Korotkoff taps and corrections, in time order."""
        taps = examined.finding.details.get("taps_s", ()) if examined.finding else ()
        rows = [
            *self._recorded(examined.result.slot if examined.result else None, examined.test),
            *(_EventRow(time, None, "tap", "", "") for time in taps),
            *_corrections(examined.test),
        ]
        return sorted(rows, key=lambda row: row.time_s)

    def _recorded(self, slot: Slot | None, test: Row) -> Sequence[_EventRow]:
        if not slot:  # the row of a failed run has all its events
            return self._rows if test.provenance.slot == WHOLE_RUN else ()
        first, last = np.searchsorted(self._times, self._event_spans[slot])
        return self._rows[first:last]


def _event_spans(source: Analysed) -> dict[Slot, tuple[float, float]]:
    """Return the span of time whose events belong to each test.

    It runs from the arrival of the node's previous result to the arrival of the test's own. A
    node's first and last spans are open-ended.
    """
    arrivals = {
        (topic.partition("/")[0], round(message.time, 2)): now
        for topic, message, now in source.events
        if isinstance(message, Reading | Refusal)
    }
    last_tests = {slot.node: slot for slot, _ in source.results}
    spans, since = {}, dict[str, float]()
    for slot, _ in source.results:
        came = arrivals.get((slot.node, slot.end_s), slot.end_s)
        until = math.inf if slot == last_tests[slot.node] else came
        spans[slot], since[slot.node] = (since.get(slot.node, -math.inf), until), until
    return spans


def _kind(topic: str, message: Marker | Value | Fault) -> str:
    if isinstance(message, Marker):
        return "step" if topic == STEPS else "mark"
    return "value" if isinstance(message, Value) else "fault"


def _corrections(test: Row) -> Iterator[_EventRow]:
    correction, why = Correction.of(test), test["correction"]
    if is_rejected(test):
        slot = test.provenance.slot or WHOLE_RUN
        yield _EventRow(slot.start_s, slot.end_s, "reject", "", why or test["reason"])
    if correction.trim != WHOLE:
        yield _EventRow(correction.trim.start, correction.trim.end, "trim", "", why)
    for span in correction.excluded:
        yield _EventRow(span.start, span.end, "exclude", "", why)


_FOLDER = "export"
_DICTIONARY = ("table", "column", "type", "unit", "meaning")
_DIFFERS = "the analysis gives other numbers than the table has. Run `study reanalyze`."

_Rows = Iterable[Sequence[object]]


class TidyStudy:
    """Collects the beats and events of each test, without keeping its signals, and writes them."""

    def __init__(self, study: Study, tests: Sequence[Row]) -> None:
        counts = Counter(test.shown_id for test in tests)
        if None in counts or len(counts) < len(tests):
            shared = next(shown for shown, count in counts.items() if shown is None or count > 1)
            what = "a test has no id" if shared is None else f"several tests have the id {shared}"
            raise InputError(f"{study.path}: {what}, and the tables are joined by it. Renumber.")
        self._study, self._tests = study, tests
        self._beats: dict[Row, Mapping[str, Array]] = {}
        self._events: dict[Row, list[_EventRow]] = {}
        self._notes: dict[Row, str] = {}
        self._units = defaultdict[str, defaultdict[str, set[str]]](partial(defaultdict, set))
        self._event_log = _EventLog(None)

    def add(self, examined: Examined) -> None:
        """Collect one test's beats and events, and warn if they may not fit its row.

        A correction that was typed but not yet applied is applied to the exported row. Raises
        InputError if that fails.
        """
        test = examined.test
        if is_pending(test):
            examined.update_row()
        elif note := examined.error or (_DIFFERS if examined.differs_from_table else ""):
            self._notes[test] = note
            lack = "has no beats or events" if examined.error else "may not fit its beats"
            self._study.warn(f"test {test['id']} {lack}: {note}")
        elif test.typed_over:
            self._notes[test] = test.typed_over
            self._study.warn(f"test {test['id']} has {test.typed_over}")
        if examined.source is not self._event_log.source:
            self._event_log = _EventLog(examined.source)
        self._events[test] = self._event_log.of(examined)
        if examined.finding:
            self._beats[test] = examined.finding.beats
            self._note_units(examined.finding)

    def write(self, out: Path | None) -> list[Path]:
        """Write all four files or none, and return their paths.

        They go into `out`, unless it has a file of one of their names. Then they go into a new
        folder within `out`, or without `out` within the study.
        """
        tests = _TidyTests(self._tests, self._units, self._notes)
        extra = {name: _beat_column(name, by) for name, by in self._extra_beat_columns().items()}
        columns = {"tests": tests.columns, "beats": _BEATS | extra, "events": _EVENTS}
        entries = [
            (table, heading, column.type, column.unit, column.meaning)
            for table, own in columns.items()
            for heading, column in own.items()
        ]
        events = ((t.shown_id, *event) for t in self._tests for event in self._events[t])
        tables: dict[str, tuple[Sequence[str], _Rows]] = {
            "tests.csv": ([*tests.columns], map(tests.row, self._tests)),
            "beats.csv": ([*_BEATS, *extra], self._beat_rows(["time_s", *extra])),
            "events.csv": ([*_EVENTS], events),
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

    def _extra_beat_columns(self) -> dict[str, str]:
        """Return each extra column of the beats table, with the methods that give it."""
        methods: defaultdict[str, set[str]] = defaultdict(set)
        for test, beats in self._beats.items():
            for name in beats:
                methods[name].add(test["method"])
        return {name: ", ".join(sorted(by)) for name, by in methods.items() if name not in _BEATS}

    def _beat_rows(self, names: Sequence[str]) -> Iterator[Sequence[object]]:
        for test in self._tests:
            beats = self._beats.get(test, {})
            for count, values in enumerate(zip(*beats.values(), strict=True), 1):
                beat = dict(zip(beats, map(float, values), strict=True))
                yield [test.shown_id, count, *(_shown(beat.get(n, math.nan)) for n in names)]


def _shown(value: float) -> float | None:
    return float(f"{value:.10g}") if math.isfinite(value) else None
