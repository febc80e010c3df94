"""Apply `--set`, and put each argument's value where `$name` stands."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from pulserig.errors import suggest
from pulserig_launch.launchfile.document import Document, overlay_settings
from pulserig_launch.launchfile.problems import Place, Problems
from pulserig_launch.launchfile.tree import Item, given_on_command_line

_REFERENCE = re.compile(r"\$(?:(\$)|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})")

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

    substitute = _Substitution(arguments, problems)
    for section in (document.devices, document.nodes, document.safety, document.sim):
        section.update({name: substitute(item) for name, item in section.items()})
    document.procedure = [substitute(step) for step in document.procedure]
    for name, item in given.items():
        _override(document, name, item, problems, idle)
    return arguments


def _override(document: Document, name: str, item: Item, problems: Problems, idle: Idle) -> None:
    """`sim.sbp`, `safety.max_pressure`, or a device's or a node's setting."""
    owner, _, key = name.partition(".")
    owners = _owners(document)
    if key and owner in owners:
        section, settings = owners[owner]
        overlay_settings(settings, {key: item})
        if section in idle:
            problems.add(item.place, f"it would have no effect: {idle[section]}.")
    else:
        # With a dot, the owner is misspelt. Without one, it may have been left out.
        settings_meant = [
            f"{owner}.{setting}"
            for owner, (section, settings) in owners.items()
            if key or section not in idle
            for setting in ([key] if key else get_close_matches(name, settings, n=1))
        ]
        hint = suggest(name, [*document.args, *settings_meant])
        problems.add(item.place, f"unknown argument '{name}'. {hint}")


def _owners(document: Document) -> dict[str, tuple[str, dict[str, Item]]]:
    """Whatever has settings, with its section."""
    owners = {"sim": ("sim", document.sim), "safety": ("safety", document.safety)}
    for section, entries in (("devices", document.devices), ("nodes", document.nodes)):
        owners |= {n: (section, e.value) for n, e in entries.items() if isinstance(e.value, dict)}
    return owners


def _uses(document: Document, overrides: Mapping[str, str]) -> dict[str, set[str]]:
    """For each argument, the sections in which it stands and is not itself overridden."""
    items = [("procedure", step) for step in document.procedure]
    for owner, (section, settings) in _owners(document).items():
        items += [(section, i) for key, i in settings.items() if f"{owner}.{key}" not in overrides]
    for section, entries in (("devices", document.devices), ("nodes", document.nodes)):
        items += [(section, e) for e in entries.values() if isinstance(e.value, str)]
    uses = defaultdict[str, set[str]](set)
    for section, item in items:
        for name in _references(item):
            uses[name].add(section)
    return uses


def _references(item: Item) -> Iterator[str]:
    if isinstance(item.value, str):
        yield from (found[2] or found[3] for found in _REFERENCE.finditer(item.value))
    elif item.value:
        for child in item.value.values() if isinstance(item.value, dict) else item.value:
            yield from _references(child)


class _Substitution:
    def __init__(self, arguments: Mapping[str, Argument], problems: Problems) -> None:
        self._arguments, self._problems = arguments, problems

    def __call__(self, item: Item) -> Item:
        if isinstance(item.value, dict):
            return replace(item, value={key: self(child) for key, child in item.value.items()})
        if isinstance(item.value, list):
            return replace(item, value=[self(child) for child in item.value])
        if item.value is None:
            return item
        whole = _REFERENCE.fullmatch(item.value)
        if whole and not whole[1]:
            return self._value(whole, item.place)
        text = _REFERENCE.sub(lambda m: m[1] or str(self._value(m, item.place).plain()), item.value)
        return replace(item, value=text)

    def _value(self, reference: re.Match[str], place: Place) -> Item:
        name = reference[2] or reference[3]
        argument = self._arguments.get(name)
        if argument and argument.value:
            return Item(argument.value.value, replace(place, via=f"from {argument.value.place}"))
        if not argument:
            self._problems.add(
                place, f"unknown argument '${name}'. {suggest(name, self._arguments)}"
            )
            return Item(reference[0], replace(place, blamed=True))
        # It may never be needed: under --sim no port is opened.
        return Item(reference[0], replace(place, via=f"give it with --set {name}=VALUE"))
