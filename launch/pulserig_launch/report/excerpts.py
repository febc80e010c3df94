"""Analyse the stretch behind each result again, for the plot that its method draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pulserig import Finding, PulserigError, Signal
from pulserig.messages import joined
from pulserig.methods.node import MethodNode
from pulserig_launch.launchfile.plan import Wired
from pulserig_nodes.methods.beats.nodes import BeatsNode

MOST = 8

_CYCLE_S, _BEATS_S = 200.0, 30.0


@dataclass
class Excerpt:
    node: MethodNode
    inputs: Mapping[str, str]
    start: float
    end: float
    blocks: dict[str, list[Signal]] = field(default_factory=dict)

    def add(self, topic: str, block: Signal) -> None:
        if self.start <= block.times[0] <= self.end and topic in self.inputs.values():
            self.blocks.setdefault(topic, []).append(block)

    def findings(self) -> list[Finding]:
        heard = {port: self.blocks[t] for port, t in self.inputs.items() if t in self.blocks}
        try:
            signals = dict(
                role for port in heard for role in self.node.split(port, joined(heard[port]))
            )
            needed = {role.name for role in self.node.method.roles if not role.optional}
            return self.node.illustrate(signals) if needed <= signals.keys() else []
        except PulserigError:
            return []  # the run's own error is in the list of events


def excerpts_for(
    nodes: Wired, results: Sequence[tuple[str, float]], duration_s: float
) -> list[Excerpt]:
    """`results` are each one's node and time. Of too many, an even spread is taken."""
    measuring = {node.name: node for node in nodes if isinstance(node, MethodNode)}
    found, previous = [], dict.fromkeys(measuring, 0.0)
    for name, time in results:
        if node := measuring.get(name):
            seconds = None if node.method.per_cuff_cycle else getattr(node.settings, "seconds", 0)
            start = time - seconds if seconds else max(previous[name], time - _CYCLE_S)
            found.append(Excerpt(node, nodes[node], start, time if seconds else time + 3))
            previous[name] = time + 3
    start = (duration_s - _BEATS_S) / 2
    found = found or [
        Excerpt(node.as_pulse_node(), inputs, start, start + _BEATS_S)
        for node, inputs in nodes.items()
        if isinstance(node, BeatsNode)
    ]
    return found[:: -(-len(found) // MOST) or 1]
