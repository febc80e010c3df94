"""Analyse the signals behind each result again, to get the plot that its method draws."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pulserig import Finding, PulserigError, Series, Signal
from pulserig.messages import joined
from pulserig.methods.nodes import MethodNode
from pulserig.node import duration_of
from pulserig.recording.span import Arrival, Span
from pulserig_launch.launchfile.plan import NodeWiring
from pulserig_nodes.methods.beats.nodes import BeatsNode

_MAX_EXCERPTS = 8

_LONGEST_CYCLE_S = 200.0
"""The longest excerpt of a cuff cycle. A cuff may be inflated for three minutes."""
_AFTER_CYCLE_S = 3.0
"""How long an excerpt continues after a cuff's result, so that the plot shows it emptying."""
_BEATS_S = 30.0
_LATE_S = 5.0
"""How far a sample's arrival may be from its own time."""


@dataclass(eq=False)
class Excerpt:
    """The samples of a node's inputs between two times. `inputs` gives each port's topic."""

    node: MethodNode
    inputs: Mapping[str, str]
    start: float
    end: float
    blocks: dict[str, list[Signal]] = field(default_factory=dict)

    def add(self, topic: str, block: Signal) -> None:
        """Keep the block if it is on one of the inputs and overlaps the excerpt."""
        overlaps = self.start <= block.times[-1] and block.times[0] <= self.end
        if overlaps and topic in self.inputs.values():
            self.blocks.setdefault(topic, []).append(block)

    def _signals(self) -> dict[str, Series]:
        """Return the signals by role, or raise a PulserigError if a required one is missing."""
        received = {port: self.blocks[t] for port, t in self.inputs.items() if t in self.blocks}
        found = {}
        for port, blocks in received.items():
            for role, series in self.node.split(port, joined(blocks)):
                rows = Span(self.start, self.end).rows(series.times)
                found[role] = replace(series, times=series.times[rows], values=series.values[rows])
        needed = {role.name for role in self.node.method.roles if not role.optional}
        if missing := needed - found.keys():
            raise PulserigError(f"nothing was recorded of its {min(missing)}.")
        return found

    def findings(self) -> list[Finding]:
        """Analyse the excerpt, and return the findings to plot, or none if that fails."""
        try:
            signals = self._signals()
            return [*self.node.illustrate(signals), self.node.find(signals)]
        except PulserigError:
            return []  # the run's own error is in the list of events


def fill_excerpts(excerpts: Iterable[Excerpt], arrivals: Iterable[Arrival]) -> Iterator[Excerpt]:
    """Fill the excerpts from `arrivals`, and yield each as soon as it is complete.

    An excerpt's samples are freed when the next one is requested.
    """
    waiting = deque(sorted(excerpts, key=lambda excerpt: excerpt.start))
    begun: list[Excerpt] = []
    for topic, message, arrival in arrivals:
        while waiting and waiting[0].start - _LATE_S <= arrival:
            begun.append(waiting.popleft())
        for excerpt in begun.copy():
            if isinstance(message, Signal):
                excerpt.add(topic, message)
            if excerpt.end + _LATE_S < arrival:
                yield excerpt
                excerpt.blocks.clear()
                begun.remove(excerpt)
    yield from (*begun, *waiting)


def excerpts_for(
    nodes: NodeWiring, results: Sequence[tuple[str, float]], duration_s: float
) -> list[Excerpt]:
    """Return an empty excerpt for each of `results`, which are pairs of a node's name and a time.

    Without results, each beats node gets one from the middle of the recording. If there are too
    many, an evenly spaced selection is returned.
    """
    measuring = {node.name: node for node in nodes if isinstance(node, MethodNode)}
    found, previous = [], dict.fromkeys(measuring, 0.0)
    for name, time in results:
        if node := measuring.get(name):
            seconds = None if node.method.per_cuff_cycle else duration_of(node)
            start = time - seconds if seconds else max(previous[name], time - _LONGEST_CYCLE_S)
            previous[name] = time + _AFTER_CYCLE_S
            found.append(Excerpt(node, nodes[node], start, time if seconds else previous[name]))
    start = (duration_s - _BEATS_S) / 2
    found = found or [
        Excerpt(node.as_pulse_node(), inputs, start, start + _BEATS_S)
        for node, inputs in nodes.items()
        if isinstance(node, BeatsNode)
    ]
    stride = max(math.ceil(len(found) / _MAX_EXCERPTS), 1)
    return found[::stride]
