"""Build a launch file's devices and nodes, check their wiring, and find the parts of the cuff."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Generic, TypeVar

from pulserig import Driver, Input, InputError, Node, Output, PressureSource, Pump, Settings, Valve
from pulserig.component import Component, ports_of, settings_of, topics_of
from pulserig.errors import closest, explain, suggest
from pulserig.interfaces import Actuator
from pulserig.messages import RUN, Topic
from pulserig.registry import Registry
from pulserig.safety.driver_checks import mistakes_in
from pulserig.safety.limits import Limits
from pulserig.safety.supervisor import Cuff
from pulserig.system.saving import path_from
from pulserig_launch.launchfile.calibrations import inline_calibrations
from pulserig_launch.launchfile.code import CodeLoader
from pulserig_launch.launchfile.document import INPUT_PREFIX
from pulserig_launch.launchfile.yaml_tree import Item, Place, Problems, validate

C = TypeVar("C", bound=Component, covariant=True)

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_RESERVED = (RUN, "sim", "safety")


class DeviceOptions(Settings):
    """The keys that every device accepts in a launch file, beside its driver's settings."""

    optional: bool = False
    """Whether the run goes on, with a warning, if the device fails or is lost."""


@dataclass(frozen=True)
class Entry(Generic[C]):
    """A device or a node of a launch file, built as far as its errors allow.

    With invalid settings `instance` is None, but `cls` still declares ports that can be checked.
    """

    name: str
    place: Place
    registered_as: str = ""
    cls: type[C] | None = None
    instance: C | None = None
    inputs: Item | None = None
    optional: bool = False

    @property
    def declaration(self) -> C | type[C] | None:
        """The object that declares the ports: the instance, or the class if there is none."""
        return self.instance or self.cls

    @property
    def topics(self) -> dict[str, Topic]:
        return topics_of(self.name, self.declaration) if self.declaration else {}


def build_entries(
    section: Mapping[str, Item],
    registry: Registry[C],
    code: CodeLoader,
    problems: Problems,
    subject: str = "",
) -> dict[str, Entry[C]]:
    """Build each device or node in `section`, adding any errors to `problems`.

    `subject` is passed to each one that has a setting of that name.
    """
    for name, item in section.items():
        if not _NAME.fullmatch(name) or name in _RESERVED:
            problems.add(
                item.place,
                f"'{name}' cannot be a name. Use a letter, then letters, digits or _, "
                f"and none of: {', '.join(_RESERVED)}.",
            )
    return {
        name: _build(name, item, registry, code, problems, subject)
        for name, item in section.items()
    }


def _build(
    name: str, item: Item, registry: Registry[C], code: CodeLoader, problems: Problems, subject: str
) -> Entry[C]:
    keys = item.entries(f"'{name}'", problems)
    own_keys = ("node", "inputs") if registry.kind == "node" else ("driver", "optional")
    inputs = _take_inputs(keys, item, problems) if "inputs" in own_keys else None
    options = {"optional": keys.pop("optional")} if "optional" in keys.keys() & own_keys else {}
    optional = (
        validate(DeviceOptions, Item(options, item.place), problems) or DeviceOptions()
    ).optional
    if not (kind := keys.pop(registry.kind, None)):
        misspelt = [key for key in keys if closest(key, [registry.kind])]
        if misspelt:
            text = f"unknown key '{misspelt[0]}'. Did you mean '{registry.kind}'?"
            problems.add(keys[misspelt[0]].place, text)
        else:
            problems.add(item.place, f"'{name}' needs a line `{registry.kind}: NAME`")
        return Entry(name, item.place)
    try:
        cls = code.load(registry, str(kind.plain()), kind.place)
    except InputError as error:
        problems.add(kind.place, str(error))
        return Entry(name, item.place, inputs=inputs)

    instance = None
    keys = resolve_files(settings_of(cls), keys, problems)
    if subject and "subject" in settings_of(cls).model_fields:
        if (other := keys.get("subject")) and other.place.is_option and other.value != subject:
            problems.add(other.place, f"it would have no effect: the subject is {subject}.")
        keys["subject"] = Item(subject, item.place)
    if settings := validate(settings_of(cls), Item(keys, item.place), problems, own_keys):
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            try:
                instance = cls(name, settings)
            except Exception as error:
                problems.add(item.place, f"{name}: {explain(error)}")
        problems.warnings += [f"{item.place}: {name}: {each.message}" for each in caught]
    return Entry(name, item.place, str(kind.value), cls, instance, inputs, optional)


def resolve_files(
    model: type[Settings], keys: dict[str, Item], problems: Problems
) -> dict[str, Item]:
    """Return `keys` with each path resolved from its launch file, and each calibration read."""
    paths = [
        n for n, field in model.model_fields.items() if field.annotation in (Path, Path | None)
    ]
    keys = keys | {name: _resolve_path(keys[name]) for name in paths if name in keys}
    return inline_calibrations(model, keys, problems)


def _take_inputs(keys: dict[str, Item], entry: Item, problems: Problems) -> Item:
    """Remove the wiring from `keys` and return it. An `inputs.NAME` overrides the `inputs` map."""
    whole = keys.pop("inputs", Item(None, entry.place))
    single = {
        key.removeprefix(INPUT_PREFIX): keys.pop(key)
        for key in [*keys]
        if key.startswith(INPUT_PREFIX)
    }
    return replace(whole, value=whole.entries("inputs", problems) | single)


def _resolve_path(path: Item) -> Item:
    """Resolve a path from the folder of its launch file, unless it was given with `--set`."""
    if not isinstance(path.value, str) or path.place.is_option:
        return path
    return replace(path, value=str(path_from(path.place.folder, path.value)))


_OR, _UNWIRED = " or ", "none"


class Topics:
    """The topics of a launch, for checking the names that refer to them.

    `broken` names the devices and nodes that could not be built. Their topics are unknown, so a
    reference to one is not reported as a second error.
    """

    def __init__(self, known: Mapping[str, Topic], broken: set[str], problems: Problems) -> None:
        self._known, self._broken, self._problems = known, broken, problems

    def find(self, name: str, place: Place) -> Topic | None:
        """Return the topic called `name`, or report it as unknown and return None."""
        if name not in self._known and name.partition("/")[0] not in self._broken:
            self._problems.add(place, f"unknown topic '{name}'. {suggest(name, self._known)}")
        return self._known.get(name)

    def choose(self, wire: str) -> str:
        """Return the first alternative in `a/x or b/y or none` that exists.

        If there is no such alternative, return the first, so that the caller reports it.
        """
        names = [name.strip() for name in wire.split(_OR)]
        for name in names:
            if name in self._known or name == _UNWIRED or name.partition("/")[0] in self._broken:
                return name
        return names[0]


def wire(
    nodes: Mapping[str, Entry[Node]], topics: Topics, problems: Problems
) -> dict[str, dict[str, str]]:
    """Check the nodes' wiring, and return the topic of each input by node, upstream nodes first."""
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
    """Check one node's wiring, and return the topic of each of its wired inputs."""
    wires = entry.inputs.entries("inputs", problems) if entry.inputs else {}
    chosen = {name: topics.choose(str(item.plain())) for name, item in wires.items()}
    wires = {name: item for name, item in wires.items() if chosen[name] != _UNWIRED}
    ports: dict[str, Input[Any]] = ports_of(entry.declaration, Input) if entry.declaration else {}
    for name, item in wires.items():
        topic = topics.find(chosen[name], item.place)
        if entry.declaration and name not in ports:
            problems.add(item.place, f"{entry.name} has no input '{name}'. {suggest(name, ports)}")
        elif topic and name in ports and (mismatch := _mismatch(topic, ports[name])):
            carried = Output(topic.message_type, unit=topic.unit)
            problems.add(
                item.place,
                f"wrong {mismatch}: {chosen[name]} carries {carried}, "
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


def _mismatch(topic: Topic, port: Input[Any]) -> str | None:
    """Return "type" or "unit" if `topic` does not suit `port` in that respect, or else None."""
    if not issubclass(topic.message_type, port.message_type):
        return "type"
    return "unit" if topic.unit and port.unit and topic.unit != port.unit else None


D = TypeVar("D", bound=Driver)
Devices = Mapping[str, Entry[Driver]]


class Safety(Limits):
    """The limits that the cuff is kept within. A launch file can only tighten them."""

    sensor: str | None = None
    """The device that measures the cuff, if there are several pressure sources."""


def devices_implementing(interface: type[Driver], devices: Devices) -> list[Entry[Driver]]:
    """Return the devices whose driver implements `interface`."""
    classes = {e.name: type(e.instance) if e.instance else e.cls for e in devices.values()}
    return [devices[name] for name, cls in classes.items() if cls and issubclass(cls, interface)]


def has_cuff(devices: Devices) -> bool:
    """Return whether any device is a pump or a valve."""
    return bool(devices_implementing(Pump, devices) or devices_implementing(Valve, devices))  # type: ignore[type-abstract]


def find_cuff(devices: Devices, safety: Safety, section: Item, problems: Problems) -> Cuff | None:
    """Return the cuff that the devices make up, or None if there is none or it is incomplete.

    A pump or a valve must never run unsupervised, so one without the other parts is an error.
    """
    _check_actuators(devices, problems)
    if not has_cuff(devices) or not all(entry.cls for entry in devices.values()):
        return None
    pumps, valves, sensors = (
        devices_implementing(part, devices) for part in (Pump, Valve, PressureSource)
    )
    place = (pumps or valves)[0].place
    if safety.sensor:
        names = [entry.name for entry in sensors]
        sensors = [entry for entry in sensors if entry.name == safety.sensor]
        if not sensors:
            text = f"'{safety.sensor}' is no pressure source. {suggest(safety.sensor, names)}"
            problems.add(section.at(["sensor"]).place, text)
            return None
    for part, found in (("pump", pumps), ("valve", valves), ("pressure source", sensors)):
        if not found:
            problems.add(place, f"a cuff cannot be driven safely without a {part}. Add one.")
        elif len(found) > 1:
            fix = "Name one as `safety: {sensor: NAME}`." if found is sensors else "Keep one."
            problems.add(found[1].place, f"the cuff has more than one {part}. {fix}")
    for entry in {e.name: e for e in (*pumps, *valves, *sensors) if e.optional}.values():
        problems.add(entry.place, f"{entry.name} is part of the cuff, so it cannot be optional")
    match [entry.instance for entry in (*pumps, *valves, *sensors)]:
        case [Pump() as pump, Valve() as valve, PressureSource() as sensor]:
            return Cuff(pump, valve, sensor, safety)
    return None


def _check_actuators(devices: Devices, problems: Problems) -> None:
    for entry in devices.values():
        if isinstance(entry.instance, Actuator):
            for mistake in mistakes_in(entry.instance):
                problems.add(entry.place, mistake)
