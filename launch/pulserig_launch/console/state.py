"""What the console knows of a run, kept up to date from its messages."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace

from pulserig import (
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
from pulserig.runtime.graph import Graph
from pulserig_launch.console.history import History
from pulserig_launch.wording import is_auxiliary, sentence
from pulserig_nodes.category import Category
from pulserig_nodes.methods.beats.nodes import Beat, SignalQuality

_BACKLOG = 20_000
_LOG_STYLES = {"warning": "yellow", "error": "bold red", "alarm": "bold reverse red"}

Arrival = tuple[str, Message, float]
Trace = tuple[str, str]
"""A topic and a channel."""


@dataclass
class State:
    graph: Graph
    topics: dict[str, Topic]
    now: float = 0.0
    inbox: deque[Arrival] = field(default_factory=lambda: deque(maxlen=_BACKLOG))
    """What has yet to be absorbed. Any thread may add to it."""
    missed: int = 0
    """Messages that came too fast to be shown."""
    histories: dict[str, History] = field(default_factory=dict)
    marks: defaultdict[tuple[str, str | None], deque[float]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=500))
    )
    """Beats and taps, by the topic and the channel in which they were found."""
    counts: Counter[str] = field(default_factory=Counter)
    """Messages by topic."""
    heard_at: dict[str, float] = field(default_factory=dict)
    statuses: dict[str, DeviceStatus] = field(default_factory=dict)
    qualities: dict[tuple[str, str | None], str] = field(default_factory=dict)
    """Keyed as the marks are."""
    log: deque[tuple[float, str, str]] = field(default_factory=lambda: deque(maxlen=200))
    steps: deque[tuple[int, str]] = field(default_factory=lambda: deque(maxlen=50))
    """What was told on run/steps, with its number."""
    result: Reading | Refusal | None = None
    category: Category | None = None
    command: CuffCommand | None = None
    guide: Guide | None = None
    alarm: Fault | None = None

    def traces(self) -> list[Trace]:
        """Every topic and channel with samples: devices' first, and the auxiliary ones last."""
        topics = [topic for topic in self.topics if topic in self.histories]
        return [
            (topic, channel)
            for topic in sorted(topics, key=is_auxiliary)
            for channel in self.histories[topic].last.channels
        ]

    def latest(self, topic: str) -> float:
        history = self.histories.get(topic)
        return float(history.last.values[-1, 0]) if history else math.nan

    def snapshot(self) -> "State":
        """Its traces, and their beats, stay as they are."""
        histories = {topic: history.snapshot() for topic, history in self.histories.items()}
        return replace(self, histories=histories, marks=deepcopy(self.marks))

    def absorb(self, arrivals: Iterable[Arrival]) -> None:
        blocks = defaultdict(list)
        for topic, message, now in arrivals:
            self.now = max(self.now, now)
            self.heard_at[topic.partition("/")[0]] = now
            self.counts[topic] += 1
            if isinstance(message, Signal):
                blocks[topic].append(message)
            elif isinstance(message, Event):
                self._note(topic, message, now)
        for topic, new in blocks.items():
            block = joined([b for b in new if b.channels == new[-1].channels])
            if topic not in self.histories or self.histories[topic].last.channels != block.channels:
                self.histories[topic] = History(block)
            self.histories[topic].extend(block)

    def _note(self, topic: str, event: Event, now: float) -> None:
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
        style = _LOG_STYLES[event.level] if isinstance(event, Fault) else ""
        if isinstance(event, Fault) and event.level != "warning":
            self.alarm = event if not self.alarm or event.level == "alarm" else self.alarm
        if isinstance(event, Reading | Refusal) and not topic.endswith("/part"):
            from_monitor = self.topics[topic].source == "device"
            self.result = self.result if from_monitor and self.result else event
            style = "bold" if isinstance(event, Reading) else "yellow"
        for line in (sentence(event) or "").splitlines():
            self.log.append((now, line, style))

    def _source(self, name: str) -> tuple[str, str | None]:
        """The signal that a node listens to: its sound, if it has one, or else its first input."""
        for node, wiring in self.graph.nodes.items():
            if node.name == name and wiring:
                topic = wiring.get("audio") or next(iter(wiring.values()))
                return topic, getattr(node.settings, "channel", None)
        return name, None
