"""What happened during each test of a study, and what a person did to it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pulserig import Fault, Marker, Reading, Refusal, Value
from pulserig.messages import STEPS
from pulserig.recording.span import WHOLE
from pulserig_calibration.studies.corrections import Correction, is_rejected
from pulserig_calibration.studies.provenance import WHOLE_RUN, Slot
from pulserig_calibration.studies.rows import Row
from pulserig_launch.study_findings import Examined
from pulserig_launch.study_sources import Analysed
from pulserig_launch.wording import is_auxiliary, sentence


class EventRow(NamedTuple):
    time_s: float
    end_s: float | None
    kind: str
    source: str
    text: str


class Timeline:
    """A recording's events. Those between two tests of a node belong to the later one."""

    def __init__(self, source: Analysed | None) -> None:
        self.source = source
        rows = (
            EventRow(round(message.time, 6), None, _kind(topic, message), topic, text)
            for topic, message, _ in (source.events if source else ())
            if isinstance(message, Marker | Value | Fault) and not is_auxiliary(topic)
            if (text := sentence(message))
        )
        self._rows = sorted(rows, key=lambda row: row.time_s)
        self._times = np.array([row.time_s for row in self._rows])
        self._shares = _shares(source) if source else {}

    def of(self, examined: Examined) -> list[EventRow]:
        """In time order."""
        taps = examined.finding.details.get("taps_s", ()) if examined.finding else ()
        rows = [
            *self._recorded(examined.result.slot if examined.result else None, examined.test),
            *(EventRow(time, None, "tap", "", "") for time in taps),
            *_corrections(examined.test),
        ]
        return sorted(rows, key=lambda row: row.time_s)

    def _recorded(self, slot: Slot | None, test: Row) -> Sequence[EventRow]:
        if not slot:  # the row of a failed run has all its events
            return self._rows if test.provenance.slot == WHOLE_RUN else ()
        first, last = np.searchsorted(self._times, self._shares[slot])
        return self._rows[first:last]


def _shares(source: Analysed) -> dict[Slot, tuple[float, float]]:
    """From when a node's result before it came until its own did, or the recording ended."""
    arrivals = {
        (topic.partition("/")[0], round(message.time, 2)): now
        for topic, message, now in source.events
        if isinstance(message, Reading | Refusal)
    }
    last_tests = {slot.node: slot for slot, _ in source.results}
    shares, since = {}, dict[str, float]()
    for slot, _ in source.results:
        came = arrivals.get((slot.node, slot.end_s), slot.end_s)
        until = math.inf if slot == last_tests[slot.node] else came
        shares[slot], since[slot.node] = (since.get(slot.node, -math.inf), until), until
    return shares


def _kind(topic: str, message: Marker | Value | Fault) -> str:
    if isinstance(message, Marker):
        return "step" if topic == STEPS else "mark"
    return "value" if isinstance(message, Value) else "fault"


def _corrections(test: Row) -> Iterator[EventRow]:
    correction, why = Correction.of(test), test["correction"]
    if is_rejected(test):
        slot = test.provenance.slot or WHOLE_RUN
        yield EventRow(slot.start_s, slot.end_s, "reject", "", why or test["reason"])
    if correction.trim != WHOLE:
        yield EventRow(correction.trim.start, correction.trim.end, "trim", "", why)
    for span in correction.excluded:
        yield EventRow(span.start, span.end, "exclude", "", why)
