"""Summarise a recording in one pass and in bounded memory."""

from dataclasses import dataclass, field

import numpy as np
from mcap import records

from pulserig.messages import GAP_PERIODS, Message, Reading, Refusal, Signal
from pulserig.recording import format
from pulserig.recording.reader import Recording, Scan, decode


@dataclass
class TopicSummary:
    """Running totals for one topic: its samples, gaps and rate."""

    samples: int = 0
    """The number of samples or, for a topic of events, of events."""
    gaps: int = 0
    nominal_rate: float | None = None
    _last_time: float | None = None
    _intervals: int = 0
    _covered_s: float = 0.0

    @property
    def rate(self) -> float | None:
        """A signal's measured rate in Hz, outside its gaps."""
        return self._intervals / self._covered_s if self._covered_s else None

    def add(self, message: Message) -> None:
        if not isinstance(message, Signal):
            self.samples += 1
            return
        times = message.times
        times = times if self._last_time is None else np.concatenate([[self._last_time], times])
        intervals = times[1:] - times[:-1]
        regular = intervals[intervals * message.nominal_rate <= GAP_PERIODS]
        self.samples += len(message)
        self.gaps += len(intervals) - len(regular)
        self._intervals += len(regular)
        self._covered_s += float(regular.sum())
        self._last_time, self.nominal_rate = float(message.times[-1]), message.nominal_rate


@dataclass
class Summary:
    """A recording's topics, results and duration, and the state of its file."""

    topics: dict[str, TopicSummary]
    results: list[tuple[str, Reading | Refusal]] = field(default_factory=list)
    """The readings and refusals, each with its topic."""
    duration_s: float = 0.0
    complete: bool = False
    """Whether the file is whole and has its index."""
    recovered: bool = False
    damaged_chunks: int = 0
    end_reason: str | None = None
    """Why the run failed. It is empty after a success, and None if no end was recorded."""

    @property
    def readings(self) -> list[Reading]:
        return [result for _, result in self.results if isinstance(result, Reading)]


def summarize(recording: Recording) -> Summary:
    """Read a whole recording, and return its summary."""
    summary = Summary({topic: TopicSummary() for topic in recording.topics})
    scan = Scan(recording.path)
    for record in scan:
        if entry := decode(recording, record):
            topic, message, summary.duration_s = entry
            summary.topics[topic].add(message)
            if isinstance(message, Reading | Refusal):
                summary.results.append((topic, message))
        elif isinstance(record, records.Metadata) and record.name == format.END_RECORD:
            summary.end_reason = record.metadata.get("reason")
        elif isinstance(record, records.Metadata) and record.name == format.RECOVERED_RECORD:
            summary.recovered = True
    summary.complete = scan.finished and not scan.damaged_chunks
    summary.damaged_chunks = scan.damaged_chunks
    return summary
