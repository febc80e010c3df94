"""Sort a recording by topic into scratch files, so that it need not fit in memory."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from pulserig import Array, Event, Recording, Signal
from pulserig.files.formats import signal_name
from pulserig.messages import GAP_PERIODS, interval_around
from pulserig.recording.span import WHOLE, Span
from pulserig.recording.summary import TopicSummary
from pulserig.system.progress import working
from pulserig_launch.display.text import printable, sentence

EVENT_FIELDS = ("time [s]", "duration [s]", "topic", "text", "sbp", "dbp", "map", "hr", "fields")

_CHUNK_ROWS = 50_000

EventRow = list[str | float | None]


@dataclass
class Track:
    """One topic's samples, kept in a scratch file as rows of the time and each channel."""

    topic: str
    channels: tuple[str, ...]
    units: tuple[str, ...]
    path: Path
    origin: int
    """The second of the recording at which the even grid begins."""
    start: float
    gap_s: float
    """The longest interval between samples that is not a gap."""
    end: float = 0.0
    low: Array | float = math.inf
    """Each channel's lowest finite value so far. `high` is likewise its highest."""
    high: Array | float = -math.inf
    summary: TopicSummary = field(default_factory=TopicSummary)
    _pending: list[Array] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The name under which each channel is exported."""
        return [signal_name(self.topic, channel, self.channels) for channel in self.channels]

    @property
    def header(self) -> list[str]:
        """The column headings, with units, for a table of the samples."""
        return [
            "time [s]",
            *(f"{n} [{unit}]" for n, unit in zip(self.names, self.units, strict=True)),
        ]

    @property
    def whole_rate(self) -> int:
        """A whole sample rate in Hz, for the formats that need an even grid.

        It is the nominal rate, or the measured rate if that differs by 2 % or more. It is rounded
        up, so that nothing aliases.
        """
        measured, nominal = self.summary.rate or 1, self.summary.nominal_rate or 1
        return math.ceil(nominal if abs(measured / nominal - 1) < 0.02 else measured)

    def chunks(self) -> Iterator[Array]:
        """Yield the samples in chunks, as rows of the time and each channel."""
        width = 1 + len(self.channels)
        with self.path.open("rb") as file, working(self.topic, self.path.stat().st_size) as task:
            while len(rows := np.fromfile(file, count=_CHUNK_ROWS * width)):
                yield rows.reshape(-1, width)
                task.done += rows.nbytes

    def on_grid(self, count: int) -> Iterator[Array]:
        """Yield chunks of `count` rows in all, resampled at `whole_rate` from `origin`.

        The rows have no time column, and are NaN where there is no signal.
        """
        done, rate, last = 0, self.whole_rate, np.empty((0, 1 + len(self.channels)))
        for chunk in self.chunks():
            rows = np.vstack([last, chunk])
            times, last = rows[:, 0] - self.origin, rows[-1:]
            due = min(math.floor(times[-1] * rate) + 1, count)
            for first in range(done, due, _CHUNK_ROWS):
                grid = np.arange(first, min(first + _CHUNK_ROWS, due)) / rate
                values = np.column_stack(
                    [np.interp(grid, times, c, left=np.nan) for c in rows.T[1:]]
                )
                values[interval_around(times, grid) > self.gap_s] = np.nan
                yield values
            done = max(done, due)
        for first in range(done, count, _CHUNK_ROWS):
            yield np.full((min(_CHUNK_ROWS, count - first), len(self.channels)), np.nan)

    def add(self, block: Signal) -> None:
        """Buffer a block of samples. Call `flush` after the last one."""
        self.summary.add(block)
        self.end = float(block.times[-1])
        self._pending.append(np.column_stack([block.times, block.values]))
        if len(self._pending) >= 200:
            self.flush()

    def flush(self) -> None:
        """Append the buffered samples to the scratch file, and update `low` and `high`."""
        if self._pending:
            rows, self._pending = np.vstack(self._pending), []
            finite = np.where(np.isfinite(rows[:, 1:]), rows[:, 1:], np.nan)
            self.low = np.fmin(self.low, np.fmin.reduce(finite))
            self.high = np.fmax(self.high, np.fmax.reduce(finite))
            with self.path.open("ab") as file:
                file.write(rows.tobytes())  # `tofile` would lose the cause of a failure


class Spool:
    """The signals and events of one span of a recording, written to scratch files in `folder`."""

    def __init__(self, recording: Recording, folder: Path, span: Span = WHOLE) -> None:
        self.recording, self.span, self._events = recording, span, folder / "events"
        self.origin = math.floor(max(span.start, 0))
        """The second at which an even grid begins."""
        tracks: dict[str, Track] = {}
        with self._events.open("w") as events:
            for topic, message, _ in span.clip(recording.messages()):
                rows = [_event_row(topic, message)] if isinstance(message, Event) else []
                if isinstance(message, Signal):
                    if topic not in tracks:
                        path, start = folder / str(len(tracks)), float(message.times[0])
                        gap_s = GAP_PERIODS / (message.nominal_rate or 1)
                        tracks[topic] = Track(
                            topic,
                            message.channels,
                            message.units,
                            path,
                            self.origin,
                            start,
                            gap_s,
                            start,
                        )
                    rows = _gap_rows(tracks[topic], message)
                    tracks[topic].add(message)
                events.writelines(json.dumps(row) + "\n" for row in rows)
        self.tracks = [tracks[topic] for topic in recording.topics if topic in tracks]
        for track in self.tracks:
            track.flush()

    def events(self) -> Iterator[EventRow]:
        """Yield a row of `EVENT_FIELDS` for each event, and for each gap in a signal."""
        with self._events.open() as file:
            yield from map(json.loads, file)


def _event_row(topic: str, event: Event) -> EventRow:
    fields = {name: value for name, value in asdict(event).items() if name != "time"}
    text = printable(sentence(event) or "").replace("\n", ";")
    vitals = (
        value if isinstance(value := fields.get(n), float) else None for n in EVENT_FIELDS[4:8]
    )
    return [event.time, None, topic, text, *vitals, json.dumps(fields, default=list)]


def _gap_rows(track: Track, block: Signal) -> list[EventRow]:
    """Return an event row for each gap before or within the block."""
    times = np.append(track.end, block.times)
    return [
        [times[at], times[at + 1] - times[at], track.topic, "gap", None, None, None, None, ""]
        for at in np.flatnonzero(np.diff(times) > track.gap_s)
    ]
