"""Apply `--set`, and put each argument's value where `$name` stands."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from pulserig.errors import suggest
from pulserig_launch.launchfile.document import Document, overlay_settings
from pulserig_launch.launchfile.problems import Place, Problems
from pulserig_launch.launchfile.substitution import Substitution, names_in
from pulserig_launch.launchfile.tree import Item, given_on_command_line

Idle = Mapping[str, str]
"""The sections of a launch file that a command does not run, each with the reason."""


@dataclass(frozen=True)
class Argument:
    value: Item | None
    """None if it has no default and was not set."""
    help: str
    place: Place
    is_used: bool

    @property
    def is_missing(self) -> bool:
        return self.is_used and not self.value


def apply_arguments(
    document: Document,
    overrides: Mapping[str, str],
    problems: Problems,
    idle: Idle,
    *,
    sim: bool = False,
) -> dict[str, Argument]:
    uses = _uses(document, overrides)
    arguments = {}
    for name, item in document.args.items():
        keys = item.entries(f"argument '{name}'", problems, ("default", "sim", "help"))
        help_text = str(keys["help"].plain()) if "help" in keys else ""
        default = (sim and keys.get("sim")) or keys.get("default")
        arguments[name] = Argument(default, help_text, item.place, is_used=bool(uses[name]))
    given = {name: given_on_command_line(name, text, problems) for name, text in overrides.items()}
    for name in given.keys() & arguments.keys():
        # One without a default is only redundant, such as the port of a removed device.
        if arguments[name].value and uses[name] <= idle.keys():
            why = " and ".join(sorted({idle[section] for section in uses[name]}))
            why = why or f"no setting or step takes its value from ${name}"
            problems.add(given[name].place, f"it would have no effect: {why}.")
        arguments[name] = replace(arguments[name], value=given.pop(name))

    values = {name: argument.value for name, argument in arguments.items()}
    substitute = Substitution(values, problems, in_procedure=False)
    for section in (document.devices, document.nodes, document.safety, document.sim):
        section.update({name: substitute(item) for name, item in section.items()})
    substitute = Substitution(values, problems, in_procedure=True)
    document.groups |= {name: substitute(item) for name, item in document.used_groups().items()}
    document.procedure = [substitute(step) for step in document.procedure]
    for name, item in given.items():
        _override(document, name, item, problems, idle)
    return arguments


def _override(document: Document, name: str, item: Item, problems: Problems, idle: Idle) -> None:
    """`sim.sbp`, `safety.max_pressure`, a device's or a node's setting, or an answer."""
    owner, _, key = name.partition(".")
    owners = _owners(document)
    if key and owner in owners:
        section, settings = owners[owner]
        overlay_settings(settings, {key: item})
        if section in idle:
            problems.add(item.place, f"it would have no effect: {idle[section]}.")
    elif name in _asked(document):
        document.answers[name] = item
        if "procedure" in idle:
            problems.add(item.place, f"it would have no effect: {idle['procedure']}.")
    else:
        # With a dot, the owner is misspelt. Without one, it may have been left out.
        settings_meant = [
            f"{owner}.{setting}"
            for owner, (section, settings) in owners.items()
            if key or section not in idle
            for setting in ([key] if key else get_close_matches(name, settings, n=1))
        ]
        hint = suggest(name, [*document.args, *_asked(document), *settings_meant])
        problems.add(item.place, f"unknown argument '{name}'. {hint}")


def _owners(document: Document) -> dict[str, tuple[str, dict[str, Item]]]:
    """Whatever has settings, with its section."""
    owners = {"sim": ("sim", document.sim), "safety": ("safety", document.safety)}
    for section, entries in (("devices", document.devices), ("nodes", document.nodes)):
        owners |= {n: (section, e.value) for n, e in entries.items() if isinstance(e.value, dict)}
    return owners


def _uses(document: Document, overrides: Mapping[str, str]) -> dict[str, set[str]]:
    """For each argument, the sections in which it stands and is not itself overridden."""
    items = [
        ("procedure", step) for step in (*document.procedure, *document.used_groups().values())
    ]
    for owner, (section, settings) in _owners(document).items():
        items += [(section, i) for key, i in settings.items() if f"{owner}.{key}" not in overrides]
    for section, entries in (("devices", document.devices), ("nodes", document.nodes)):
        items += [(section, e) for e in entries.values() if isinstance(e.value, str)]
    uses = defaultdict[str, set[str]](set)
    for section, item in items:
        for name in names_in(item):
            uses[name].add(section)
    return uses


def _asked(document: Document) -> list[str]:
    """The names that its questions give their answers."""
    names, unread = [], [*document.procedure, *document.used_groups().values()]
    while unread:
        value = unread.pop().value
        if isinstance(value, dict):
            names += [str(value["ask"].at(["as"]).value)] if "ask" in value else []
            unread += value.values()
        elif isinstance(value, list):
            unread += value
    return names
