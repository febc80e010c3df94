"""Load a launch file into a plan. Every check happens here, before any device is opened."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from pulserig import Calibration, Driver, InputError, Node, Settings, Step
from pulserig.messages import RUN_TOPICS, Topic
from pulserig.registry import DRIVERS, NODES
from pulserig.runtime.graph import Graph
from pulserig_drivers import SubjectSettings
from pulserig_launch.launchfile.arguments import Argument, apply_arguments
from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.launchfile.code import CodeLoader
from pulserig_launch.launchfile.devices import Entry, Safety, Topics, build_entries, find_cuff, wire
from pulserig_launch.launchfile.document import FORMAT_VERSION, Document, Loader, locate
from pulserig_launch.launchfile.procedure import ProcedureBuilder
from pulserig_launch.launchfile.step_checks import ExpressionChecks, RigChecks, Scope
from pulserig_launch.launchfile.yaml_tree import Item, Place, Problems, from_python, validate

if TYPE_CHECKING:
    from pulserig import Recording


def _resolved_yaml(
    document: Document,
    devices: Mapping[str, Entry[Driver]],
    nodes: Mapping[str, Entry[Node]],
    wiring: Mapping[str, dict[str, str]],
    safety: Settings,
) -> str:
    """Return the launch as one YAML file, with its includes and arguments resolved.

    Defaults are written out, so that a later release replays with the settings of this one.
    """
    content = {
        "version": FORMAT_VERSION,
        "devices": {
            n: {"driver": e.registered_as, "optional": e.optional, **_settings(e)}
            for n, e in devices.items()
        },
        "nodes": {
            n: {"node": e.registered_as, "inputs": wiring[n], **_settings(e)}
            for n, e in nodes.items()
        },
        "safety": safety.model_dump(mode="json"),
        "sim": {key: item.plain() for key, item in document.sim.items()},
    }
    groups = {name: group.written() for name, group in document.used_groups().items()}
    steps = {"groups": groups} if groups else {}
    procedure = {**steps, "procedure": [step.written() for step in document.procedure]}
    return _dumped(content).replace("$", "$$") + _dumped(procedure)


def _dumped(content: Mapping[str, object]) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)


def _settings(entry: Entry[Driver] | Entry[Node]) -> dict[str, object]:
    assert entry.instance
    return entry.instance.settings.model_dump(mode="json", by_alias=True)


NodeWiring = dict[Node, dict[str, str]]
"""Nodes, each with the topic of each of its inputs."""

_SKIPPED_ON_REAL_DEVICES = {"sim": "nothing is simulated without --sim"}
_SKIPPED_WHEN_GUIDED = dict.fromkeys(
    ("nodes", "procedure"), "the routine runs in place of the launch file's nodes and procedure"
)
_SKIPPED_IN_A_REPLAY = dict.fromkeys(
    ("devices", "procedure", "safety", "sim"), "a replay can change only its nodes"
)


@dataclass(frozen=True)
class Plan:
    """A launch file that has passed every check, with its devices, nodes and steps built."""

    name: str
    description: str
    arguments: dict[str, Argument]
    graph: Graph
    steps: tuple[Step, ...]
    simulated: SubjectSettings
    resolved: str
    """The same launch as one YAML file, with every argument and default written out."""
    code: CodeLoader
    answers: dict[str, str]
    """The answers to the procedure's questions that were given with `--set`."""
    warnings: list[str]
    """The warnings that the devices and nodes raised while they were built."""


def load_plan(
    launch: str | Mapping[str, object],
    overrides: Mapping[str, str],
    *,
    sim: bool | None = None,
    subject: str = "",
    guided: bool = False,
) -> Plan:
    """Load and check a launch, or raise one InputError that lists every mistake.

    `launch` is a bundled protocol's name, a file's path, or the same content as a mapping.
    `overrides` are the `--set` options. `sim` says whether the devices will be simulated; None
    means that the launch is only being checked. `guided` means that a calibration routine will run
    in place of the nodes and the procedure.
    """
    problems, code = Problems(), CodeLoader()
    if isinstance(launch, str):
        path = locate(launch, Path())
        title, found = path.stem, Loader(problems).load(path)
    else:
        title = "protocol"
        found = Loader(problems).read(from_python(launch, Place(title), code.name_for))
    document = _require_document(found, problems)
    skipped = (_SKIPPED_ON_REAL_DEVICES if sim is False else {}) | (
        _SKIPPED_WHEN_GUIDED if guided else {}
    )
    arguments = apply_arguments(document, overrides, problems, skipped, sim=bool(sim))
    for name, argument in arguments.items():
        if sim is False and argument.is_missing:
            text = f"'{name}' has no value. Pass --set {name}=VALUE, or rehearse with --sim."
            problems.add(argument.place, text)
    if not (document.devices or problems):
        problems.add(document.place, "there is nothing to launch. Add a `devices` section.")

    devices = build_entries(document.devices, DRIVERS, code, problems)
    nodes = build_entries(document.nodes, NODES, code, problems, subject)
    if sim is False:
        _refuse_simulated_calibrations([*devices.values(), *nodes.values()], problems)
    for name in devices.keys() & nodes.keys():
        problems.add(nodes[name].place, f"a device is called '{name}' too. Rename one.")
    topics = _topics(RUN_TOPICS, [*devices.values(), *nodes.values()], problems)
    wiring = wire(nodes, topics, problems)
    safety_section = Item(document.safety, document.place)
    safety = validate(Safety, safety_section, problems) or Safety()
    cuff = find_cuff(devices, safety, safety_section, problems)
    sim_place = next((item.place for item in document.sim.values()), document.place)
    simulated = validate(SubjectSettings, Item(document.sim, sim_place), problems)
    rig = RigChecks(devices, wiring, topics, safety, problems)
    expressions = ExpressionChecks(
        Scope({**devices, **nodes}, arguments), document.answers, problems
    )
    builder = ProcedureBuilder(rig, expressions, document.groups, code, problems)
    steps = builder.build(document.procedure)
    problems.raise_if_any()
    assert simulated

    drivers = [entry.instance for entry in devices.values() if entry.instance]
    optional = frozenset(name for name, entry in devices.items() if entry.optional)
    graph = Graph(drivers, _wired(nodes, wiring), cuff, optional)
    resolved = _resolved_yaml(document, devices, nodes, wiring, safety)
    answers = {name: str(item.plain()) for name, item in document.answers.items()}
    return Plan(
        title,
        document.description,
        arguments,
        graph,
        steps,
        simulated,
        resolved,
        code,
        answers,
        problems.warnings,
    )


def load_for_replay(
    recording: "Recording", launch: str | None, overrides: Mapping[str, str], subject: str = ""
) -> Graph:
    """Build the graph for a replay, from `launch` or else from the recording's own launch file.

    It has only nodes, since the recording stands in for the devices and the procedure.
    """
    problems = Problems()
    nodes = _recorded_nodes(recording, launch, overrides, subject, problems)
    problems.raise_if_any()
    return Graph([], nodes, None)


def nodes_for_report(recording: "Recording", launch: str | None) -> tuple[NodeWiring, list[str]]:
    """Return the recording's nodes that can be built, and the errors of those that cannot.

    If the user gives a `launch` file, its nodes are used, and any error in it is raised.
    """
    if launch:
        return load_for_replay(recording, launch, {}).nodes, []
    problems, nodes = Problems(), NodeWiring()
    with suppress(InputError):  # the error is in `problems` too
        nodes = _recorded_nodes(recording, None, {}, "", problems)
    return nodes, problems.lines()


def _recorded_nodes(
    recording: "Recording",
    launch: str | None,
    overrides: Mapping[str, str],
    subject: str,
    problems: Problems,
) -> NodeWiring:
    """Build the nodes for a replay, and wire them to the recording's topics."""
    from pulserig.recording.reader import refresh_types, topics_in

    code = CodeLoader(trusted=bool(launch))
    if launch:
        found = Loader(problems).load(locate(launch, Path()))
    else:
        found = Loader(problems).parse(recording.metadata["launch"], recording.path)
    document = _require_document(found, problems)
    apply_arguments(document, overrides, problems, _SKIPPED_IN_A_REPLAY)
    for name, entry in document.nodes.items():
        if overrides.get(f"{name}.calibration") and isinstance(entry.value, dict):
            # A recording spells out every default, which would hide the new calibration's own.
            for key in load_calibration(overrides[f"{name}.calibration"]).settings:
                if f"{name}.{key}" not in overrides:
                    entry.value.pop(key, None)
    nodes = build_entries(document.nodes, NODES, code, problems, subject)
    refresh_types(recording)  # loading the nodes may have defined the recorded event types
    recorded = {
        name: topic for name, topic in topics_in(recording).items() if topic.source != "node"
    }
    wiring = wire(nodes, _topics(recorded, [*nodes.values()], problems), problems)
    return _wired(nodes, wiring)


def _refuse_simulated_calibrations(
    entries: list[Entry[Driver] | Entry[Node]], problems: Problems
) -> None:
    for entry in entries:
        settings = dict(entry.instance.settings) if entry.instance else {}
        if any(isinstance(one, Calibration) and one.simulated for one in settings.values()):
            text = f"{entry.name}'s calibration was made under --sim. Calibrate the real thing."
            problems.add(entry.place, text)


def _require_document(document: Document | None, problems: Problems) -> Document:
    """Return `document`, or raise the errors that kept it from being read."""
    if not document:
        problems.raise_if_any()
    assert document
    return document


def _topics(
    given: Mapping[str, Topic], entries: list[Entry[Driver] | Entry[Node]], problems: Problems
) -> Topics:
    """Collect the `given` topics and those that `entries` publish."""
    known = {**given, **{name: t for entry in entries for name, t in entry.topics.items()}}
    # An entry that was not built and shows no topic but `status` may have others: a board names
    # its topics after the columns in its settings.
    unbuilt = (entry for entry in entries if not entry.instance)
    broken = {entry.name for entry in unbuilt if entry.topics.keys() <= {f"{entry.name}/status"}}
    return Topics(known, broken, problems)


def _wired(nodes: Mapping[str, Entry[Node]], wiring: Mapping[str, dict[str, str]]) -> NodeWiring:
    return {node: wires for name, wires in wiring.items() if (node := nodes[name].instance)}
