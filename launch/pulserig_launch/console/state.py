"""Keep the recent samples and messages of a run, for the console to draw live or paused."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pulserig import (
    Array,
    CuffCommand,
    DeviceStatus,
    Event,
    Fault,
    Guide,
    Marker,
    Message,
    Reading,
    Refusal,
    Signal,
)
from pulserig.messages import STEPS, Topic, joined
from pulserig.methods.plots import extremes
from pulserig.runtime.graph import Graph
from pulserig_launch.display.text import is_auxiliary, sentence
from pulserig_nodes.category import Category
from pulserig_nodes.methods.beats.nodes import Beat, SignalQuality

LONGEST_VIEW_S = 120.0

_THINNED_HZ = 100
"""A much faster signal is drawn from its minimum and maximum in this many intervals a second.

A trace cannot show more than that.
"""
_MAX_RAW_SAMPLES = 1_000_000
"""The most samples that are kept unthinned: enough for the longest view at 8 kHz, in 16 MB."""


class History:
    """The recent samples of one topic.

    `times` and `values` are for drawing, and may be thinned. Use `samples` for measuring.
    """

    def __init__(self, first: Signal) -> None:
        self.last, self.times, self.values = first, first.times[:0], first.values[:0]
        self._raw_blocks: deque[Signal] = deque()
        self._raw_count = 0
        began = float(first.times[0]) - 1 / (first.nominal_rate or 1)
        self._block_ends = deque([(began, 0)], maxlen=25)

    @property
    def rate(self) -> float:
        """The sample rate in Hz, measured over the latest blocks."""
        (start, _), *later = self._block_ends
        return sum(count for _, count in later) / (later[-1][0] - start or 1)

    @property
    def gap_s(self) -> float:
        """The longest interval between two samples, in seconds, that is not a gap."""
        return max(3 / (self.last.nominal_rate or 1), 0.1)

    def extend(self, block: Signal) -> None:
        """Add a block, and drop the samples that are older than the longest view."""
        self._block_ends.append((float(block.times[-1]), len(block)))
        times, values, oldest = block.times, block.values, block.times[-1] - LONGEST_VIEW_S
        if (size := int(block.nominal_rate // _THINNED_HZ)) > 2:
            times, values = extremes(times, values, size)
            self._keep_raw(block, oldest)
        kept = slice(np.searchsorted(self.times, oldest), None)
        self.times = np.concatenate([self.times[kept], times])
        self.values = np.concatenate([self.values[kept], values])
        self.last = block

    def samples(self, channel: str, start: float, end: float) -> tuple[Array, Array]:
        """Return the times and values of a channel's finite samples in a span, unthinned."""
        times, values = self.times, self.values
        if self._raw_blocks:
            blocks = [b for b in self._raw_blocks if b.times[-1] >= start and b.times[0] <= end]
            times = np.concatenate([times[:0], *(block.times for block in blocks)])
            values = np.concatenate([values[:0], *(block.values for block in blocks)])
        column = values[:, self.last.channels.index(channel)]
        inside = (times >= start) & (times <= end) & np.isfinite(column)
        return times[inside], column[inside]

    def value_at(self, channel: str, time: float) -> float | None:
        """Return the value of the sample nearest to `time`, or None in a gap."""
        times, values = self.samples(channel, time - self.gap_s, time + self.gap_s)
        return float(values[np.abs(times - time).argmin()]) if len(times) else None

    def snapshot(self) -> Self:
        """Return a copy that later blocks do not affect.

        It shares the arrays, which are replaced and never changed in place.
        """
        frozen = copy(self)
        frozen._raw_blocks = self._raw_blocks.copy()  # noqa: SLF001 (a copy of this same class)
        return frozen

    def _keep_raw(self, block: Signal, oldest: float) -> None:
        raw = self._raw_blocks
        raw.append(block)
        self._raw_count += len(block)
        while len(raw) > 1 and (raw[0].times[-1] < oldest or self._raw_count > _MAX_RAW_SAMPLES):
            self._raw_count -= len(raw.popleft())


_BACKLOG = 20_000
_LOG_STYLES = {"warning": "yellow", "error": "bold red", "alarm": "bold reverse red"}

Arrival = tuple[str, Message, float]
"""A topic, a message, and the time at which it arrived."""
Trace = tuple[str, str]
"""A topic and a channel."""


@dataclass
class State:
    """Everything that the console knows about a run, built up from its messages."""

    graph: Graph
    topics: dict[str, Topic]
    now: float = 0.0
    inbox: deque[Arrival] = field(default_factory=lambda: deque(maxlen=_BACKLOG))
    """The messages that have not been absorbed yet. Any thread may add to it."""
    missed: int = 0
    """The number of messages that came too fast to be shown."""
    histories: dict[str, History] = field(default_factory=dict)
    marks: defaultdict[tuple[str, str | None], deque[float]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=500))
    )
    """The times of beats and Korotkoff taps, by the topic and channel in which they were found."""
    counts: Counter[str] = field(default_factory=Counter)
    """The number of messages on each topic."""
    heard_at: dict[str, float] = field(default_factory=dict)
    """The time of each device's or node's latest message."""
    statuses: dict[str, DeviceStatus] = field(default_factory=dict)
    qualities: dict[tuple[str, str | None], str] = field(default_factory=dict)
    """The latest signal quality, by topic and channel."""
    log: deque[tuple[float, str, str]] = field(default_factory=lambda: deque(maxlen=200))
    steps: deque[tuple[int, str]] = field(default_factory=lambda: deque(maxlen=50))
    """The steps that were announced on run/steps, each with its number."""
    result: Reading | Refusal | None = None
    category: Category | None = None
    command: CuffCommand | None = None
    guide: Guide | None = None
    alarm: Fault | None = None

    def traces(self) -> list[Trace]:
        """Return each topic and channel that has samples: devices' first, auxiliary ones last."""
        topics = [topic for topic in self.topics if topic in self.histories]
        return [
            (topic, channel)
            for topic in sorted(topics, key=is_auxiliary)
            for channel in self.histories[topic].last.channels
        ]

    def latest(self, topic: str) -> float:
        """Return the latest value of a topic's first channel, or NaN if it has none."""
        history = self.histories.get(topic)
        return float(history.last.values[-1, 0]) if history else math.nan

    def snapshot(self) -> "State":
        """Return a copy whose traces and beats later messages do not affect."""
        histories = {topic: history.snapshot() for topic, history in self.histories.items()}
        return replace(self, histories=histories, marks=deepcopy(self.marks))

    def absorb(self, arrivals: Iterable[Arrival]) -> None:
        """Update the state from newly arrived messages."""
        blocks = defaultdict(list)
        for topic, message, now in arrivals:
            self.now = max(self.now, now)
            self.heard_at[topic.partition("/")[0]] = now
            self.counts[topic] += 1
            if isinstance(message, Signal):
                blocks[topic].append(message)
            elif isinstance(message, Event):
                self._absorb_event(topic, message, now)
        for topic, new in blocks.items():
            block = joined([b for b in new if b.channels == new[-1].channels])
            if topic not in self.histories or self.histories[topic].last.channels != block.channels:
                self.histories[topic] = History(block)
            self.histories[topic].extend(block)

    def _absorb_event(self, topic: str, event: Event, now: float) -> None:
        owner = topic.partition("/")[0]
        match event:
            case DeviceStatus():
                self.statuses[owner] = event
            case CuffCommand():
                self.command = event
            case Guide():
                self.guide = event
            case Category():
                self.category = event
            case SignalQuality():
                self.qualities[self._source(owner)] = event.state
            case Beat() | Marker(label=""):
                self.marks[self._source(owner)].append(event.time)
            case Marker() if topic == STEPS:
                self.steps.append((self.counts[STEPS], event.label))
            case _ if not is_auxiliary(topic):
                self._log(topic, event, now)

    def _log(self, topic: str, event: Event, now: float) -> None:
        """Add an event to the log, and keep it if it is the alarm or the result to show."""
        style = _LOG_STYLES[event.level] if isinstance(event, Fault) else ""
        if isinstance(event, Fault) and event.level != "warning":
            self.alarm = event if not self.alarm or event.level == "alarm" else self.alarm
        if isinstance(event, Reading | Refusal) and not topic.endswith("/part"):
            from_monitor = self.topics[topic].source == "device"
            if not (from_monitor and self.result):
                self.result = event
            style = "bold" if isinstance(event, Reading) else "yellow"
        for line in (sentence(event) or "").splitlines():
            self.log.append((now, line, style))

    def _source(self, name: str) -> tuple[str, str | None]:
        """Return the topic and channel that a node analyses: its audio, or else its first input."""
        for node, wiring in self.graph.nodes.items():
            if node.name == name and wiring:
                topic = wiring.get("audio") or next(iter(wiring.values()))
                return topic, getattr(node.settings, "channel", None)
        return name, None


class Pause:
    """A frozen copy of the traces, with the cursors and the scroll position for inspecting it."""

    def __init__(self, state: State, span_s: float) -> None:
        self.frozen = state.snapshot()
        self.end = self.frozen.now
        """The time at the right edge."""
        self.cursor = max(self.end - span_s / 2, self._oldest)
        self.second_cursor: float | None = None

    def move_cursor(self, by_s: float, span_s: float) -> None:
        """Move the cursor by `by_s` seconds, scrolling the traces if it reaches an edge."""
        self.cursor = min(max(self.cursor + by_s, self._oldest), self.frozen.now)
        self.end = min(max(self.end, self.cursor), self.cursor + span_s)

    def scroll(self, by_s: float, span_s: float) -> None:
        """Scroll the traces by `by_s` seconds. The cursor keeps its place on the screen."""
        before = self.end
        self._show_until(before + by_s, span_s)
        self.move_cursor(self.end - before, span_s)

    def zoom(self, span_s: float) -> None:
        """Centre a view of `span_s` seconds on the cursor, as far as the samples allow."""
        self._show_until(self.cursor + span_s / 2, span_s)

    @property
    def _oldest(self) -> float:
        starts = (float(history.times[0]) for history in self.frozen.histories.values())
        return min([self.frozen.now, *starts])

    def _show_until(self, end: float, span_s: float) -> None:
        self.end = min(max(end, self._oldest + span_s), self.frozen.now)
