"""Analyse the stretch behind each result again, for the plot that its method draws."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pulserig import Finding, PulserigError, Series, Signal
from pulserig.messages import joined
from pulserig.methods.nodes import MethodNode
from pulserig.recording.span import Arrival, Span
from pulserig_launch.launchfile.plan import Wired
from pulserig_nodes.methods.beats.nodes import BeatsNode

MOST = 8

_LONGEST_CYCLE_S = 200.0
"""A cuff may be inflated for three minutes."""
_AFTER_CYCLE_S = 3.0
"""The cuff is seen to empty."""
_BEATS_S = 30.0
_LATE_S = 5.0
"""How far a sample's arrival may be from its own time."""


@dataclass(eq=False)
class Excerpt:
    node: MethodNode
    inputs: Mapping[str, str]
    start: float
    end: float
    blocks: dict[str, list[Signal]] = field(default_factory=dict)

    def add(self, topic: str, block: Signal) -> None:
        overlaps = self.start <= block.times[-1] and block.times[0] <= self.end
        if overlaps and topic in self.inputs.values():
            self.blocks.setdefault(topic, []).append(block)

    def _signals(self) -> dict[str, Series]:
        """By role. Raises a PulserigError unless they are enough for the node's method."""
        heard = {port: self.blocks[t] for port, t in self.inputs.items() if t in self.blocks}
        found = {}
        for port, blocks in heard.items():
            for role, series in self.node.split(port, joined(blocks)):
                rows = Span(self.start, self.end).rows(series.times)
                found[role] = replace(series, times=series.times[rows], values=series.values[rows])
        needed = {role.name for role in self.node.method.roles if not role.optional}
        if missing := needed - found.keys():
            raise PulserigError(f"nothing was recorded of its {min(missing)}.")
        return found

    def findings(self) -> list[Finding]:
        try:
            signals = self._signals()
            return [*self.node.illustrate(signals), self.node.find(signals)]
        except PulserigError:
            return []  # the run's own error is in the list of events


def filled(excerpts: Iterable[Excerpt], arrivals: Iterable[Arrival]) -> Iterator[Excerpt]:
    """Each as soon as it has its samples, which are let go when the next is asked for."""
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
    nodes: Wired, results: Sequence[tuple[str, float]], duration_s: float
) -> list[Excerpt]:
    """`results` are each one's node and time. Of too many, an even spread is taken."""
    measuring = {node.name: node for node in nodes if isinstance(node, MethodNode)}
    found, previous = [], dict.fromkeys(measuring, 0.0)
    for name, time in results:
        if node := measuring.get(name):
            seconds = None if node.method.per_cuff_cycle else getattr(node.settings, "seconds", 0)
            start = time - seconds if seconds else max(previous[name], time - _LONGEST_CYCLE_S)
            previous[name] = time + _AFTER_CYCLE_S
            found.append(Excerpt(node, nodes[node], start, time if seconds else previous[name]))
    start = (duration_s - _BEATS_S) / 2
    found = found or [
        Excerpt(node.as_pulse_node(), inputs, start, start + _BEATS_S)
        for node, inputs in nodes.items()
        if isinstance(node, BeatsNode)
    ]
    return found[:: -(-len(found) // MOST) or 1]
