"""Analyse the stretch behind each result again, for the plot that `analyze` would draw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pulserig import InputError, Signal
from pulserig.files.signals import Series
from pulserig.messages import joined
from pulserig_launch.analyses import Finding, load_method
from pulserig_nodes.streams import channel_of

MOST = 8

_CYCLE_S, _BEATS_S = 200.0, 30.0
_CUFF = {"pressure": "pressure"}
# For each kind of node, its methods, and the input that plays each of their roles.
_METHODS: dict[str, dict[str, dict[str, str]]] = {
    "oscillometric": {"oscillometric": _CUFF},
    "korotkoff": {"korotkoff": _CUFF | {"audio": "audio"}},
    "fusion": {"oscillometric": _CUFF, "fusion": _CUFF | {"audio": "audio", "ppg": "ppg"}},
    "finger_press": {"finger-press": {"force": "force", "ppg": "ppg"}},
    "ptt": {"ptt": {"proximal": "proximal", "distal": "distal"}},
    "ring": {"ring": {"ppg": "voltage"}},
    "camera": {"camera": dict.fromkeys(("red", "green", "blue"), "colour")},
    "pulse": {"beats": {"ppg": "ppg"}},
    "beats": {"beats": {"ppg": "ppg"}},
}


@dataclass
class Excerpt:
    node: str
    entry: Mapping[str, Any]
    """The node's entry in the recorded launch file."""
    start: float
    end: float
    blocks: dict[str, list[Signal]] = field(default_factory=dict)

    def add(self, topic: str, block: Signal) -> None:
        if self.start <= block.times[0] <= self.end and topic in self.entry["inputs"].values():
            self.blocks.setdefault(topic, []).append(block)

    def findings(self) -> Iterator[Finding]:
        inputs = self.entry["inputs"]
        for name, ports in _METHODS[self.entry["node"]].items():
            method = load_method(name)
            heard = {
                r: self.blocks[t] for r, p in ports.items() if (t := inputs.get(p)) in self.blocks
            }
            if any(role.name not in heard and not role.optional for role in method.wanted.roles):
                continue
            own = {k: v for k, v in self.entry.items() if k in method.settings.model_fields}
            signals = {role: self._series(role, joined(blocks)) for role, blocks in heard.items()}
            try:
                yield method.analyze(signals, method.settings.model_validate(own))
            except InputError:
                continue  # the run's own error is in the list of events

    def _series(self, role: str, signal: Signal) -> Series:
        usual = {"proximal": "ear"}.get(role, role)
        chosen = self.entry.get(f"{role}_channel") or (role == "ppg" and self.entry.get("channel"))
        channel = next((c for c in (chosen, usual) if c in signal.channels), None)
        return Series(signal.times, channel_of(signal, channel), signal.units[0])


def excerpts_for(
    nodes: Mapping[str, Mapping[str, Any]], results: Sequence[tuple[str, float]], duration_s: float
) -> list[Excerpt]:
    """`results` are each one's node and time. Of too many, an even spread is taken."""
    found, previous = [], dict.fromkeys(nodes, 0.0)
    for name, time in results:
        if (entry := nodes.get(name)) and entry["node"] in _METHODS:
            seconds = entry.get("seconds")
            start = time - seconds if seconds else max(previous[name], time - _CYCLE_S)
            found.append(Excerpt(name, entry, start, time if seconds else time + 3))
            previous[name] = time + 3
    middle = duration_s / 2
    beats = [(name, entry) for name, entry in nodes.items() if entry["node"] == "beats"]
    found = found or [Excerpt(n, e, middle - _BEATS_S / 2, middle + _BEATS_S / 2) for n, e in beats]
    return found[:: -(-len(found) // MOST) or 1]
