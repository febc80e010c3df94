"""Check the wires between ports, and order the nodes along them."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pulserig import Input, Node, Output
from pulserig.component import ports_of
from pulserig.errors import suggest
from pulserig.messages import Topic
from pulserig_launch.launchfile.components import Entry
from pulserig_launch.launchfile.problems import Place, Problems

_OR, _UNWIRED = " or ", "none"


class Topics:
    """The topics of a launch. Those of a `broken` entry are unknown, and get no second report."""

    def __init__(self, known: Mapping[str, Topic], broken: set[str], problems: Problems) -> None:
        self._known, self._broken, self._problems = known, broken, problems

    def find(self, name: str, place: Place) -> Topic | None:
        if name not in self._known and name.partition("/")[0] not in self._broken:
            self._problems.add(place, f"unknown topic '{name}'. {suggest(name, self._known)}")
        return self._known.get(name)

    def choose(self, wire: str) -> str:
        """Of `a/x or b/y or none`, the first that is there; else the first, to be reported."""
        names = [name.strip() for name in wire.split(_OR)]
        for name in names:
            if name in self._known or name == _UNWIRED or name.partition("/")[0] in self._broken:
                return name
        return names[0]


def wire(
    nodes: Mapping[str, Entry[Node]], topics: Topics, problems: Problems
) -> dict[str, dict[str, str]]:
    """For each node, upstream ones first, the topic of each input."""
    wiring = {name: _wire_node(entry, topics, problems) for name, entry in nodes.items()}
    upstream = {
        name: [source for topic in wires.values() if (source := topic.partition("/")[0]) in nodes]
        for name, wires in wiring.items()
    }
    while True:
        try:
            return {name: wiring[name] for name in TopologicalSorter(upstream).static_order()}
        except CycleError as error:
            cycle: list[str] = error.args[1]
            text = f"the wires form a cycle: {' -> '.join(cycle)}. Remove one of them."
            problems.add(nodes[cycle[0]].place, text)
            upstream[cycle[1]] = [source for source in upstream[cycle[1]] if source != cycle[0]]


def _wire_node(entry: Entry[Node], topics: Topics, problems: Problems) -> dict[str, str]:
    wires = entry.inputs.entries("inputs", problems) if entry.inputs else {}
    chosen = {name: topics.choose(str(item.plain())) for name, item in wires.items()}
    wires = {name: item for name, item in wires.items() if chosen[name] != _UNWIRED}
    ports: dict[str, Input[Any]] = ports_of(entry.declaration, Input) if entry.declaration else {}
    for name, item in wires.items():
        topic = topics.find(chosen[name], item.place)
        if entry.declaration and name not in ports:
            problems.add(item.place, f"{entry.name} has no input '{name}'. {suggest(name, ports)}")
        elif topic and name in ports and (clash := _clash(topic, ports[name])):
            carried = Output(topic.message_type, unit=topic.unit)
            problems.add(
                item.place,
                f"wrong {clash}: {chosen[name]} carries {carried}, "
                f"but {entry.name}'s input '{name}' takes {ports[name]}",
            )
    if wires.keys() <= ports.keys():
        for name in (name for name, port in ports.items() if not port.optional):
            if name not in wires:
                text = (
                    f"{entry.name}'s input '{name}' is not wired. Add `inputs: {{{name}: TOPIC}}`."
                )
                problems.add(entry.place, text)
        either = entry.cls.needs_one_of if entry.cls else ()
        if either and len(wires.keys() & either) != 1:
            text = f"{entry.name} needs one input wired: {' or '.join(map(repr, either))}."
            problems.add(entry.place, f"{text} Write `inputs: {{{either[0]}: TOPIC}}`.")
    return {name: chosen[name] for name in wires}


def _clash(topic: Topic, port: Input[Any]) -> str | None:
    if not issubclass(topic.message_type, port.message_type):
        return "type"
    return "unit" if topic.unit and port.unit and topic.unit != port.unit else None
