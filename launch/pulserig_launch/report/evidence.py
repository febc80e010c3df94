"""The signals behind a study's tests, from their recording or their data file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pulserig import Finding, InputError, MethodSettings, Recording, Signals
from pulserig.methods.method import settings_of_method
from pulserig.methods.node import MethodNode
from pulserig.registry import METHODS
from pulserig_calibration.studies.files import Entry
from pulserig_calibration.studies.rows import Row
from pulserig_launch.analysis import FileAnalysis
from pulserig_launch.launchfile.plan import Wired, nodes_for_report
from pulserig_launch.report.excerpts import AFTER_CYCLE_S, LONGEST_CYCLE_S, Excerpt, filled


class Evidence(NamedTuple):
    signals: Callable[[], Signals]
    analyse: Callable[[Signals], list[Finding]]
    """A finding for each plot. The last is the test's own."""


def signals_and_findings(test: Row, evidence: Evidence) -> tuple[Signals, list[Finding]]:
    """All that was measured for a test, and what its plot shows of the analysis."""
    signals = evidence.signals()
    return signals, [_of_sweep(found, test["direction"]) for found in evidence.analyse(signals)]


def evidence_in(path: Path, tests: Sequence[Row]) -> Iterator[tuple[Row, Evidence]]:
    """A recording is read once, and each test's samples are let go when the next are given."""
    if entry := Entry.beside(path):
        return _in_file(path, entry, tests)
    return _in_recording(Recording(path), tests)


def _of_sweep(finding: Finding, direction: str) -> Finding:
    own = (one for one in finding.others if getattr(one.result, "direction", None) == direction)
    return next(own, finding)


def _in_file(path: Path, entry: Entry, tests: Sequence[Row]) -> Iterator[tuple[Row, Evidence]]:
    if entry.method not in METHODS.names():  # a study never runs code
        raise InputError(f"its method {entry.method} is not installed.")
    method = METHODS.load(entry.method)
    visit = {"subject": tests[0]["subject"], "measured_on": str(entry.saved.date())}
    known = visit if issubclass(settings_of_method(method), MethodSettings) else {}
    analysis = FileAnalysis(method, known | entry.options, entry.columns, entry.rate)
    file = analysis.load(path)

    def analyse(signals: Signals) -> list[Finding]:
        return [analysis.find(replace(file, signals=signals))]

    for test in tests:
        yield test, Evidence(lambda: file.signals, analyse)


def _in_recording(recording: Recording, tests: Sequence[Row]) -> Iterator[tuple[Row, Evidence]]:
    nodes, troubles = nodes_for_report(recording, None)
    wanted = {excerpt: test for test in tests if (excerpt := _excerpt(test, tests, nodes))}
    topics = {topic for excerpt in wanted for topic in excerpt.inputs.values()}
    for excerpt in filled(wanted, recording.messages(*topics.intersection(recording.topics))):
        yield wanted[excerpt], Evidence(excerpt.signals, excerpt.node.illustrate)
    if troubles:  # they may be why some test has had none
        raise InputError(" ".join(troubles))


def _excerpt(test: Row, siblings: Sequence[Row], nodes: Wired) -> Excerpt | None:
    slot = test.provenance.slot
    node = next((node for node in nodes if slot and node.name == slot.node), None)
    if not (slot and isinstance(node, MethodNode)):
        return None
    start, end = slot.start_s, slot.end_s
    if node.method.per_cuff_cycle:
        for sibling in siblings:  # the other sweep of the same cycle
            if (other := sibling.provenance.slot) and other.source == slot.source:
                if sibling["direction"] == "inflation" and other.end_s == slot.start_s:
                    start = other.start_s
                if test["direction"] == "inflation" and other.start_s == slot.end_s:
                    end = other.end_s
        start, end = max(start, end - LONGEST_CYCLE_S), end + AFTER_CYCLE_S
    return Excerpt(node, nodes[node], start, end)
