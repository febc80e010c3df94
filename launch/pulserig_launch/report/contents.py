"""What a report takes from a recording in one pass. The samples go to scratch files."""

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
from pulserig_launch.report.excerpts import Excerpt, filled
from pulserig_nodes.methods.beats.nodes import Beat, SignalQuality

MOST_ROWS = 500

_MOST_TICKS = 100_000
"""Of one topic: a day's beats."""


class Listed(NamedTuple):
    time: float
    topic: str
    text: str


class Picture(NamedTuple):
    caption: str
    url: str


class Contents:
    def __init__(self, excerpts: list[Excerpt], scratch: Path) -> None:
        self.excerpts, self._scratch = excerpts, scratch
        self.tracks: dict[str, Track] = {}
        self.qualities: dict[str, Counter[str]] = defaultdict(Counter)
        self.beats: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.taps: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.values: list[tuple[str, str, str]] = []
        self.events: list[Listed] = []
        self.unlisted = 0
        self.pictures: list[Picture] = []

    def read(self, recording: Recording) -> None:
        for excerpt in filled(self.excerpts, self._taken(recording.messages())):
            for finding in excerpt.findings():
                told = f"{excerpt.node.name}, up to {excerpt.end:.0f} s. {sentence(finding.result)}"
                figure = figure_of(finding.draw, told, height=7)
                self.pictures.append(Picture(told, data_url(figure)))
        for track in self.tracks.values():
            track.flush()

    def _taken(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        """Hands on each message, once what it adds has been noted."""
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
                if len(ticks) < _MOST_TICKS:
                    ticks.append(event.time)
            case Value():
                if sentence(event) and len(self.values) < MOST_ROWS:
                    self.values.append((f"{event.time:.0f}", event.name, event.text))
            case _ if text := sentence(event):
                fatal = isinstance(event, Fault) and event.level != "warning"
                if len(self.events) >= MOST_ROWS and not fatal:
                    self.unlisted += 1
                elif not isinstance(event, Reading):
                    self.events.append(Listed(event.time, topic, text))
