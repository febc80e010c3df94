"""Collect what a report needs from a recording in one pass. Samples go to scratch files."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pulserig import Event, Fault, Marker, Reading, Recording, Signal, Value
from pulserig.messages import GAP_PERIODS
from pulserig.recording.span import Arrival
from pulserig_launch.display.plots import data_url, figure_of
from pulserig_launch.display.text import is_auxiliary, sentence
from pulserig_launch.export.spool import Track
from pulserig_launch.report.excerpts import Excerpt, fill_excerpts
from pulserig_nodes.methods.beats.nodes import Beat, SignalQuality

MAX_ROWS = 500

_MAX_TICKS = 100_000
"""The most beats or Korotkoff taps that are kept of one topic, which is about a day's beats."""


class EventEntry(NamedTuple):
    """One row of the report's table of events."""

    time: float
    topic: str
    text: str


class Picture(NamedTuple):
    """A method's plot, as an image in a data URL."""

    caption: str
    url: str


class Contents:
    """The signals, events and plots that a report shows of one recording."""

    def __init__(self, excerpts: list[Excerpt], scratch: Path) -> None:
        self.excerpts, self._scratch = excerpts, scratch
        self.tracks: dict[str, Track] = {}
        self.qualities: dict[str, Counter[str]] = defaultdict(Counter)
        self.beats: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.taps: dict[str, array[float]] = defaultdict(lambda: array("d"))
        """The times of markers without a label, which are Korotkoff taps, by topic."""
        self.values: list[tuple[str, str, str]] = []
        self.events: list[EventEntry] = []
        self.unlisted = 0
        """The number of events that did not fit in `events`."""
        self.pictures: list[Picture] = []

    def read(self, recording: Recording) -> None:
        """Read the whole recording, and plot the analysis of each excerpt."""
        for excerpt in fill_excerpts(self.excerpts, self._collect(recording.messages())):
            for finding in excerpt.findings():
                caption = (
                    f"{excerpt.node.name}, up to {excerpt.end:.0f} s. {sentence(finding.result)}"
                )
                figure = figure_of(finding.draw, caption, height=7)
                self.pictures.append(Picture(caption, data_url(figure)))
        for track in self.tracks.values():
            track.flush()

    def _collect(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        """Collect what the report needs from each message, and then yield the message."""
        for topic, message, arrival in arrivals:
            if isinstance(message, Signal) and not is_auxiliary(topic):
                self._add_block(topic, message)
            elif isinstance(message, Event) and not is_auxiliary(topic):
                self._add_event(topic, message)
            yield topic, message, arrival

    def _add_block(self, topic: str, block: Signal) -> None:
        if topic not in self.tracks:
            path, start = self._scratch / str(len(self.tracks)), float(block.times[0])
            gap_s = GAP_PERIODS / (block.nominal_rate or 1)
            self.tracks[topic] = Track(topic, block.channels, block.units, path, 0, start, gap_s)
        self.tracks[topic].add(block)

    def _add_event(self, topic: str, event: Event) -> None:
        match event:
            case SignalQuality():
                self.qualities[topic][event.state] += 1
            case Beat() | Marker(label=""):
                ticks = (self.beats if isinstance(event, Beat) else self.taps)[topic]
                if len(ticks) < _MAX_TICKS:
                    ticks.append(event.time)
            case Value():
                if sentence(event) and len(self.values) < MAX_ROWS:
                    self.values.append((f"{event.time:.0f}", event.name, event.text))
            case _ if text := sentence(event):
                fatal = isinstance(event, Fault) and event.level != "warning"
                if len(self.events) >= MAX_ROWS and not fatal:
                    self.unlisted += 1
                elif not isinstance(event, Reading):
                    self.events.append(EventEntry(event.time, topic, text))
