"""Read what a study needs from a recording: its results, their times, and how the run ended."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import yaml

from pulserig import Fault, InputError, Marker, Message, Reading, Recording, Refusal, Value
from pulserig.messages import CUFF, FAULTS, MEASURE, VALUES, CuffCommand
from pulserig.recording.summary import Summary, summarize
from pulserig_calibration.tables.cells import yes_or_no
from pulserig_calibration.tables.columns import FIELDS
from pulserig_calibration.tables.datetimes import zone_around
from pulserig_launch.studies.model import MEASURES, WHOLE_RUN, Slot, cells_at
from pulserig_launch.studies.references import ReferenceReading

Event = tuple[str, Message, float]
"""A topic, a message on it, and the message's time of arrival in seconds."""
_Durations = Mapping[str, float | None]
"""For each node, the seconds that it is set to measure, or None if it has no such setting."""

NO_RESULT = "it gave no result"
CUT_SHORT = "the recording was cut short, by a crash or a full disk"

_CLOCKS_DIFFER_S = 0.5  # a result's last sample can be stamped just after the next test's start
_LONG_BEFORE_S = 300.0  # the usual rest between two tests
_LONGEST_RUN_S = 1e10  # centuries, so only a damaged time exceeds it


class Result(NamedTuple):
    """One test as an analysis gave it: its slot, and the cells for its row."""

    slot: Slot
    cells: dict[str, str]


@dataclass
class RecordedRun:
    """What a study needs to know of one run. Times in seconds count from its start."""

    start: datetime
    """The start in the recording's own time zone or, if it is too old to say, this computer's."""
    simulated: bool
    failure: str
    """Why the run failed, or "" if it ran to its end."""
    end_s: float
    measures: list[Marker]
    inflations_s: list[float]
    results: list[Result] = field(default_factory=list)
    """The results as they were recorded, before any re-analysis."""
    references: list[ReferenceReading] = field(default_factory=list)
    values: list[Value] = field(default_factory=list)

    def moment(self, seconds: float) -> datetime:
        """Return the date and time at `seconds` into the run, to the whole second."""
        moment = (self.start + timedelta(seconds=seconds)).replace(microsecond=0)
        return moment.astimezone(zone_around(self.start))

    def end_of(self, slot: Slot) -> float:
        return self.end_s if slot == WHOLE_RUN else slot.end_s

    def spoils(self, slot: Slot) -> bool:
        """Return whether the run failed before it had moved on from this test."""
        if not self.failure or self.end_s - slot.end_s >= _LONG_BEFORE_S:
            return False
        starts = (
            *self.inflations_s,
            *(marker.time for marker in self.measures),
            *(result.slot.start_s for result in self.results),
        )
        after = max(slot.end_s - _CLOCKS_DIFFER_S, slot.start_s)
        return not any(after < start < self.end_s for start in starts)

    def slot(self, node: str, method: str, end_s: float, duration_s: float | None) -> Slot:
        """Return the slot of a result that ended at `end_s`.

        It starts no earlier than the step that began the measurement, if the run had one.
        """
        own = self._asked_s.get(node)
        asked = own or self._asked_s[None]
        steps = asked if duration_s or own else self.inflations_s or asked
        earlier = bisect_left(steps, end_s - _CLOCKS_DIFFER_S)
        start_s = max(0.0, end_s - (duration_s or end_s), steps[earlier - 1] if earlier else 0.0)
        return Slot(node, method, round(start_s, 2), round(end_s, 2))

    @cached_property
    def _asked_s(self) -> dict[str | None, list[float]]:
        """The times at which each node was asked to measure. The key None has them all."""
        times: dict[str | None, list[float]] = {None: []}
        for marker in sorted(self.measures, key=lambda marker: marker.time):
            times[None].append(marker.time)
            times.setdefault(marker.label, []).append(marker.time)
        return times

    def results_of(self, events: Iterable[Event], durations: _Durations) -> list[Result]:
        """Return a result for each reading or refusal of a node, except the parts of a fusion."""
        results: list[Result] = []
        last_ends: dict[tuple[str, str], float] = {}
        for topic, event, arrival in events:
            node, _, port = topic.partition("/")
            if node in durations and port != "part" and isinstance(event, Reading | Refusal):
                # A refusal for lack of any data has no time of its own.
                slot = self.slot(node, event.method, event.time or arrival, durations[node])
                start_s = min(max(slot.start_s, last_ends.get(slot.source, 0.0)), slot.end_s)
                last_ends[slot.source] = slot.end_s
                cells = cells_of(event, _actual_duration(durations[node], slot.end_s - start_s))
                results.append(Result(slot._replace(start_s=start_s), cells))
        return results

    def complete(self, results: Sequence[Result]) -> list[Result]:
        """Complete the results with what holds for the run: its failure, values and simulation.

        A failure invalidates the tests that it spoils. If it spoils none, or if there are no
        results, an invalid result for the whole run is appended.
        """
        completed = [Result(slot, self._with_failure(slot, cells)) for slot, cells in results]
        if not results or (self.failure and not any(self.spoils(slot) for slot, _ in results)):
            cells = {"valid": "no", "reason": self.failure or NO_RESULT}
            completed.append(Result(WHOLE_RUN, cells))
        common = {"fitted_on": "no", "simulated": yes_or_no(self.simulated)}
        return [
            Result(slot, common | cells | cells_at(self.values, self.end_of(slot), cells))
            for slot, cells in completed
        ]

    def _with_failure(self, slot: Slot, cells: dict[str, str]) -> dict[str, str]:
        if not self.failure:
            return cells
        if not self.spoils(slot):
            warnings = (cells.get("warnings"), f"the run failed later ({self.failure})")
            return cells | {"warnings": "; ".join(filter(None, warnings))}
        reason = "; ".join(filter(None, (self.failure, cells.get("reason"))))
        return cells | {"valid": "no", "reason": reason}


def read_run(recording: Recording) -> RecordedRun:
    """Read a recording's results, references and outcome. Raise InputError if it is damaged."""
    summary = summarize(recording)
    topics = {FAULTS, MEASURE, CUFF, VALUES, *(topic for topic, _ in summary.results)}
    events = list(recording.messages(*topics.intersection(recording.topics)))
    times = (getattr(message, "time", 0.0) for _, message, _ in events)
    if not all(abs(time) < _LONGEST_RUN_S for time in times):
        raise InputError(f"{recording.path} has an event whose time is damaged. Copy it again.")
    faults = [m for _, m, _ in events if isinstance(m, Fault) and m.level != "warning"]
    commands = [m for _, m, _ in events if isinstance(m, CuffCommand)]
    run = RecordedRun(
        start=start_of(recording),
        simulated=recording.is_simulated,
        failure=_failure(faults, summary).replace("\n", "; "),
        end_s=faults[0].time if faults else summary.duration_s,
        measures=[m for _, m, _ in events if isinstance(m, Marker)],
        inflations_s=_inflations(commands),
        values=[m for _, m, _ in events if isinstance(m, Value)],
    )
    durations = _recorded_durations(recording)
    run.results = run.results_of(events, durations)
    run.references = [
        ReferenceReading(run.moment(event.time), event.sbp, event.dbp, event.hr)
        for topic, event, _ in events
        if topic.partition("/")[0] not in durations
        if isinstance(event, Reading) and event.sbp and event.dbp
    ]
    return run


def start_of(recording: Recording) -> datetime:
    """Return when a recording started, with its own offset or else this computer's."""
    try:
        start = datetime.fromtimestamp(int(recording.metadata["start_ns"]) / 1e9, UTC)
        offset = recording.metadata.get("utc_offset_s")
        return start.astimezone(timezone(timedelta(seconds=int(offset))) if offset else None)
    except (ValueError, OverflowError, OSError) as error:
        raise InputError(f"{recording.path} has a damaged start time. Copy it again.") from error


def _failure(faults: Sequence[Fault], summary: Summary) -> str:
    """Return why the run failed, or "" if it did not."""
    if faults:
        return "; ".join(f"{fault.source}: {fault.text}" for fault in faults)
    if summary.end_reason is None:
        return CUT_SHORT
    # Without a fault the end record lists the refusals, which spoil only their own tests.
    refused = any(isinstance(result, Refusal) for _, result in summary.results)
    return "" if refused else summary.end_reason


def _inflations(commands: Sequence[CuffCommand]) -> list[float]:
    """Return the time at which the pump first ran after each venting."""
    vented = CuffCommand(time=0.0, pump=0.0, valve_closed=False)
    turns = [vented, *(command for command in commands if command.pump or not command.valve_closed)]
    return [now.time for before, now in pairwise(turns) if now.pump and not before.pump]


def _recorded_durations(recording: Recording) -> _Durations:
    """Read the nodes' durations from the recorded launch file, without loading any plug-in."""
    try:
        nodes = yaml.safe_load(recording.metadata["launch"]).get("nodes", {})
        return {name: float(node.get("seconds") or 0) or None for name, node in nodes.items()}
    except Exception as error:  # damage can make any part of it into anything
        raise InputError(f"{recording.path} has a damaged launch file. Copy it again.") from error


def _actual_duration(set_s: float | None, span_s: float) -> float | None:
    """Return the duration that was set, or the actual one if the measurement was cut short."""
    return round(span_s, 1) if set_s and span_s < set_s - 2 * _CLOCKS_DIFFER_S else set_s


def cells_of(event: Reading | Refusal, duration_s: float | None) -> dict[str, str]:
    """Return the table cells for a reading or a refusal."""
    numbers = {"duration_s": duration_s}
    if isinstance(event, Refusal):
        cells = {"valid": "no", "reason": event.reason}
    else:
        cells = {"valid": "yes", "warnings": "; ".join(event.warnings)}
        cells |= {"direction": event.direction} if event.direction else {}
        numbers |= {name: getattr(event, name) for name in (*MEASURES, "spo2")}
        numbers |= {
            f"feature_{name}" if name in FIELDS else name: value
            for name, value in event.features.items()
        }
    shown = {name: f"{value:.7g}" for name, value in numbers.items() if value is not None}
    return {"method": event.method} | cells | shown
