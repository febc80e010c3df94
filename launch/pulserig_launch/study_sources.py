"""Analyse one of a study's recordings or files again, and keep what lies behind its results."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pulserig import (
    Fault,
    Finding,
    InputError,
    Marker,
    Message,
    Reading,
    Recording,
    Refusal,
    Settings,
    Signals,
    Value,
)
from pulserig.methods.nodes import MethodNode
from pulserig.recording.span import Span
from pulserig.runtime.replay import Replay
from pulserig_calibration.studies.provenance import Slot
from pulserig_calibration.studies.runs import Event, Result, Run, read_run
from pulserig_launch.launchfile.plan import load_for_replay
from pulserig_launch.study_setups import Setup

_SWEEPS = ("inflation", "deflation")


class Measurement(NamedTuple):
    """What a method was given for one result, what it found, and how to ask it again."""

    signals: Signals
    finding: Finding
    analyse: Callable[[Signals], Finding]
    illustrate: Callable[[Signals], list[Finding]] = lambda _signals: []

    def on(self, signals: Signals) -> "Measurement":
        """Where both sweeps of a cycle are read, it stays with its own."""
        found, sweep = self.analyse(signals), _sweep_of(self.finding)
        own = next((one for one in found.all if _sweep_of(one) == sweep), found)
        return self._replace(signals=signals, finding=own)


@dataclass
class Analysed:
    run: Run
    results: list[Result]
    measurements: dict[Slot, Measurement]
    fitted_ids: dict[str, set[float]]
    """By node, the tests that its calibration was fitted on."""
    events: list[Event] = field(default_factory=list)
    """A recording's marks, steps, values, faults and results."""


def replayed(path: Path, subject: str, setup: Setup, wanted: Collection[Slot]) -> Analysed:
    """Only the measurements around the `wanted` tests are kept, as a recording may last a day."""
    recording = Recording(path)
    graph = load_for_replay(recording, setup.launch, setup.options, subject)
    witness = _Witness(wanted)
    for node in graph.nodes:
        if isinstance(node, MethodNode):
            node.witness = partial(witness.see, node)
    replay = Replay(recording, graph, fast=True)
    replay.taps.append(witness.hear)
    if errors := [f for f in replay.execute().faults if f.level != "warning"]:
        raise InputError(f"{recording.path}: {errors[0].source}: {errors[0].text}")
    durations = {node.name: getattr(node.settings, "seconds", None) for node in graph.nodes}
    fitted_ids = {node.name: fitted_on(node.settings) for node in graph.nodes}
    run = read_run(recording)
    results = run.results_of(witness.events, durations)
    return Analysed(run, results, witness.behind(results), fitted_ids, witness.events)


def fitted_on(settings: Settings) -> set[float]:
    calibration = getattr(settings, "calibration", None)
    return {point["id"] for point in calibration.points if "id" in point} if calibration else set()


def extent_of(signals: Signals) -> Span:
    """From the first sample to the last."""
    ends = [float(s.times[at]) for s in signals.values() if len(s.times) for at in (0, -1)]
    return Span(min(ends, default=0.0), max(ends, default=0.0))


class _Witness:
    def __init__(self, wanted: Collection[Slot]) -> None:
        self.events: list[Event] = []
        self._wanted_seconds = {
            second for slot in wanted for second in range(int(slot.start_s), int(slot.end_s) + 1)
        }
        self._seen: defaultdict[tuple[str, float], deque[Measurement]] = defaultdict(deque)

    def hear(self, topic: str, message: Message, now: float) -> None:
        if isinstance(message, Reading | Refusal | Marker | Value | Fault):
            self.events.append((topic, message, now))

    def see(self, node: MethodNode, signals: Signals, finding: Finding) -> None:
        extent = extent_of(signals)
        if self._wanted_seconds.isdisjoint(range(int(extent.start), int(extent.end) + 1)):
            return
        as_it_was = copy(node)  # it may learn from each cycle
        for one in finding.all:
            measurement = Measurement(signals, one, as_it_was.examine, as_it_was.illustrate)
            self._seen[node.name, round(one.result.time, 2)].append(measurement)

    def behind(self, results: list[Result]) -> dict[Slot, Measurement]:
        queues = ((slot, self._seen[slot.node, slot.end_s]) for slot, _ in results)
        return {slot: queue.popleft() for slot, queue in queues if queue}


def _sweep_of(finding: Finding) -> str:
    """A refusal names its sweep only in its advice."""
    if isinstance(result := finding.result, Reading):
        return result.direction
    return next((sweep for sweep in _SWEEPS if result.advice.startswith(f"on {sweep}")), "")
