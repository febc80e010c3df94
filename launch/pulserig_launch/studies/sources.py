"""Analyse one of a study's recordings or data files, with new or remembered options."""

import hashlib
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pulserig import (
    Fault,
    Finding,
    InputError,
    Marker,
    Message,
    Method,
    MethodSettings,
    Reading,
    Recording,
    Refusal,
    Settings,
    Signals,
    Value,
)
from pulserig.errors import naming
from pulserig.methods.method import settings_of_method
from pulserig.methods.nodes import MethodNode
from pulserig.node import duration_of
from pulserig.recording.span import WHOLE, Span
from pulserig.registry import METHODS
from pulserig.runtime.replay import Replay
from pulserig.system.saving import write_over
from pulserig_launch.analysis import FileAnalysis, LoadedFile
from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.launchfile.code import load_user_class
from pulserig_launch.launchfile.plan import load_for_replay
from pulserig_launch.studies.data_files import FileLabel, FileNote, parts_of
from pulserig_launch.studies.model import Provenance, Slot
from pulserig_launch.studies.recordings import Event, RecordedRun, Result, read_run

CALIBRATION_COPIES = "calibrations-used"

_DIGITS = 12

_NODE = "bp"
"""The node's name in the bundled cuff protocols. `--set bp.X` applies to data files too."""


@dataclass(frozen=True)
class Setup:
    """The options `--launch`, `--set` and `--method` of an analysis."""

    launch: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    method: str | None = None

    def __post_init__(self) -> None:
        if self.launch == "":
            raise InputError("--launch is empty. Name a launch file, or leave the option out.")

    def kept_in(self, folder: Path) -> "Setup":
        """Copy each calibration into the study, and return a setup that names the copies.

        The original name may refer to another calibration later.
        """
        options = {
            key: _copy(text, folder) if key.endswith("calibration") and text else text
            for key, text in self.options.items()
        }
        return replace(self, options=options)

    def resuming(self, known: Provenance, folder: Path, *, is_file: bool) -> "Setup":
        """Return the setup that repeats a test's last analysis.

        A study's data must never run code, so a launch file or a method comes only from `self`.
        Raises InputError if the last analysis needs code that `self` does not name.
        """
        if known.launch and not self.launch:
            raise InputError(f"it was last analysed with --launch {known.launch}. Pass that again.")
        if not is_file and (risky := next(filter(_may_name_code, known.options), None)):
            raise InputError(
                f"it was last analysed with --set {risky}, which may name code. "
                "Type the correction into the table, and pass that to `study reanalyze` again."
            )
        options = {
            key: str(folder / text) if text.startswith(f"{CALIBRATION_COPIES}/") else text
            for key, text in known.options.items()
        }
        return Setup(None if is_file else self.launch, options, self.method)


def _may_name_code(key: str) -> bool:
    """Return whether a `--set` key could load code.

    It could if it sets a node, a driver or an argument, which may be used anywhere in a launch
    file.
    """
    return key.partition(".")[2] in ("", "node", "driver")


def _copy(name: str, folder: Path) -> str:
    """Copy a calibration into the study and return the copy's name, or `name` if it is no file."""
    try:
        content = load_calibration(name).model_dump_json(indent=1).encode()
    except InputError:  # the analysis accepted it, so it is inline or is another setting
        return name
    copy = f"{CALIBRATION_COPIES}/{hashlib.sha256(content).hexdigest()[:_DIGITS]}.yaml"
    write_over(folder / copy, content)
    return copy


_OTHER_SWEEP = {"inflation": "deflation", "deflation": "inflation"}


class MethodCall(NamedTuple):
    """One call of a method: its input, its finding, and the functions to repeat and plot it."""

    signals: Signals
    finding: Finding
    sweep: str
    """The direction of the sweep that the finding is of, or "" if that is unknown."""
    analyse: Callable[[Signals], Finding]
    illustrate: Callable[[Signals], list[Finding]] = lambda _signals: []

    def on(self, signals: Signals) -> "MethodCall":
        """Repeat the call on other signals. If that reads both sweeps, keep the same sweep."""
        found = self.analyse(signals)
        own = next((one for one in found.all if _sweep_of(one, found) == self.sweep), found)
        return self._replace(signals=signals, finding=own)


@dataclass
class Analysed:
    """The analysis of one recording or data file."""

    run: RecordedRun
    results: list[Result]
    measurements: dict[Slot, MethodCall]
    """The method call behind each result, where it was kept."""
    fitted_ids: dict[str, set[float]]
    """For each node, the ids of the tests that its calibration was fitted on."""
    events: list[Event] = field(default_factory=list)
    """A recording's marks, steps, values, faults and results."""


def replayed(path: Path, subject: str, setup: Setup, wanted: Collection[Slot]) -> Analysed:
    """Replay a recording through its nodes, and return the analysis.

    Signals are kept only around the `wanted` tests, since a recording may last a day.
    """
    recording = Recording(path)
    graph = load_for_replay(recording, setup.launch, setup.options, subject)
    collector = _ReplayCollector(wanted)
    for node in graph.nodes:
        if isinstance(node, MethodNode):
            node.witness = partial(collector.on_method_call, node)
    replay = Replay(recording, graph, fast=True)
    replay.observers.append(collector.on_message)
    if errors := [f for f in replay.execute().faults if f.level != "warning"]:
        raise InputError(f"{recording.path}: {errors[0].source}: {errors[0].text}")
    durations = {node.name: duration_of(node) for node in graph.nodes}
    fitted_ids = {node.name: fitted_on(node.settings) for node in graph.nodes}
    run = read_run(recording)
    results = run.results_of(collector.events, durations)
    return Analysed(run, results, collector.calls_for(results), fitted_ids, collector.events)


def fitted_on(settings: Settings) -> set[float]:
    """Return the ids of the tests that the calibration in `settings` was fitted on."""
    calibration = getattr(settings, "calibration", None)
    return {point["id"] for point in calibration.points if "id" in point} if calibration else set()


def extent_of(signals: Signals) -> Span:
    """Return the span from the first sample of any signal to the last."""
    ends = [float(s.times[at]) for s in signals.values() if len(s.times) for at in (0, -1)]
    return Span(min(ends, default=0.0), max(ends, default=0.0))


class _ReplayCollector:
    """Collects a replay's events, and the method calls that overlap the wanted tests."""

    def __init__(self, wanted: Collection[Slot]) -> None:
        self.events: list[Event] = []
        self._wanted_seconds = {
            second for slot in wanted for second in range(int(slot.start_s), int(slot.end_s) + 1)
        }
        self._seen: defaultdict[tuple[str, float], deque[MethodCall]] = defaultdict(deque)

    def on_message(self, topic: str, message: Message, now: float) -> None:
        if isinstance(message, Reading | Refusal | Marker | Value | Fault):
            self.events.append((topic, message, now))

    def on_method_call(self, node: MethodNode, signals: Signals, finding: Finding) -> None:
        extent = extent_of(signals)
        if self._wanted_seconds.isdisjoint(range(int(extent.start), int(extent.end) + 1)):
            return
        snapshot = copy(node)  # the node's state may change with each cycle
        for one in finding.all:
            sweep = _sweep_of(one, finding)
            measurement = MethodCall(signals, one, sweep, snapshot.examine, snapshot.illustrate)
            self._seen[node.name, round(one.result.time, 2)].append(measurement)

    def calls_for(self, results: list[Result]) -> dict[Slot, MethodCall]:
        """Return the method call that gave each result, where one was kept."""
        queues = ((slot, self._seen[slot.node, slot.end_s]) for slot, _ in results)
        return {slot: queue.popleft() for slot, queue in queues if queue}


def _sweep_of(one: Finding, whole: Finding) -> str:
    """Return the direction of the sweep that `one` of `whole.all` was read from, or "".

    A refusal has no direction, so it is inferred from the cycle's other result. If both sweeps
    are refused, a cuff method gives the deflation's finding, with the inflation's in `others`.
    """
    if isinstance(one.result, Reading):
        return one.result.direction
    if len(whole.others) != 1:
        return ""
    other = whole.others[0] if one is whole else whole
    if isinstance(other.result, Reading):
        return _OTHER_SWEEP.get(other.result.direction, "")
    return "deflation" if one is whole else "inflation"


class FileImporter:
    """Reads data files with one method. Its options are checked before any file is read."""

    def __init__(
        self,
        name: str,
        options: Mapping[str, str],
        columns: Mapping[str, str],
        rate: float | None,
        *,
        every_test: bool,
    ) -> None:
        self._method, self._columns, self._rate = (
            load_user_class(METHODS, name),
            dict(columns),
            rate,
        )
        self._options = FileAnalysis(self._method, options, columns, rate).self_contained_options
        self._every_test = every_test

    def read(self, path: Path, label: FileLabel) -> tuple[FileNote, RecordedRun, list[str]]:
        """Analyse a file, and return the note to store with it, its run, and notes for the user."""
        entry = FileNote(
            method=self._method.name,
            rate=self._rate,
            columns=self._columns,
            options=self._options,
            every_test=self._every_test,
            saved=_last_changed(parts_of(path)[0]),
            reference=label.reference,
            reference_hr=label.reference_hr,
        )
        analysis = _analysis(path, entry, self._method, label.subject, {})
        file = analysis.load(path)
        notes = [*file.notes]
        if not entry.every_test and (count := len(analysis.tests_in(file, WHOLE))) > 1:
            notes.append(f"it holds {count} cycles or presses. Only --all enters each as a test.")
        return entry, _analyse(file, entry, analysis).run, notes


def reanalyse_file(copy: Path, entry: FileNote, subject: str, setup: Setup) -> Analysed:
    """Analyse a study's copy of a data file again, with `setup` overriding its stored options.

    A study's data must never run code, so `setup` must name a method that is not installed.
    """
    if setup.launch:
        raise InputError(f"{copy} is a data file, which has no nodes for --launch to replace.")
    method = load_user_class(METHODS, setup.method) if setup.method else None
    if not (method and method.name == entry.method):
        if entry.method not in METHODS.names():
            raise InputError(
                f"{copy}: its method {entry.method} is not installed. Pass --method FILE.py:Name."
            )
        method = METHODS.load(entry.method)
    own = _options_for(entry.method, setup.options)
    analysis = _analysis(copy, entry, method, subject, own)
    analysed = _analyse(analysis.load(copy), entry, analysis)
    # `run.results` stands for the original results, and a file's are known only to the ledger.
    return replace(analysed, run=replace(analysed.run, results=[]))


def _options_for(method: str, options: Mapping[str, str]) -> dict[str, str]:
    """Return the options for `method` without their prefix, leaving out other methods' options."""
    own = {}
    for key, text in options.items():
        owner, _, setting = key.partition(".")
        if setting and owner in (method, _NODE):
            own[setting] = text
        elif not (setting and owner in METHODS.names()):
            own[key] = text
    return own


def _analysis(
    path: Path, entry: FileNote, method: type[Method], subject: str, overrides: Mapping[str, str]
) -> FileAnalysis:
    model = settings_of_method(method)
    visit = {"subject": subject, "measured_on": str(entry.saved.date())}
    options = {**(visit if issubclass(model, MethodSettings) else {}), **entry.options, **overrides}
    with naming(path):
        return FileAnalysis(method, options, entry.columns, entry.rate)


def _analyse(file: LoadedFile, entry: FileNote, analysis: FileAnalysis) -> Analysed:
    run, measurements = entry.run(file.duration_s), {}
    again = partial(_find, analysis, file)
    for span in analysis.tests_in(file, WHOLE) if entry.every_test else [WHOLE]:
        signals = file.within(span)
        found = again(signals)
        findings = found.all
        results = entry.results([one.result for one in findings], span, file.duration_s)
        run.results += results
        for (slot, _), finding in zip(results, findings, strict=True):
            measurements[slot] = MethodCall(signals, finding, _sweep_of(finding, found), again)
    fitted_ids = {entry.method: fitted_on(analysis.method.settings)}
    return Analysed(run, run.results, measurements, fitted_ids)


def _find(analysis: FileAnalysis, file: LoadedFile, signals: Signals) -> Finding:
    return analysis.find(replace(file, signals=signals))


def _last_changed(path: Path) -> datetime:
    try:
        return datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its name.") from error
