"""`pulserig list` and `pulserig describe`: show what is installed."""

from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name

from pulserig import InputError, Method, Settings, Step
from pulserig.component import Component
from pulserig.errors import suggest
from pulserig.registry import METHODS, REGISTRIES, is_reference, load_reference, protocols
from pulserig_calibration.kind import KINDS
from pulserig_launch.display import output
from pulserig_launch.introspection import (
    Help,
    docstring_of,
    help_of,
    help_of_protocol,
    settings_in,
    summary,
)
from pulserig_launch.launchfile.document import Loader
from pulserig_launch.launchfile.yaml_tree import Problems

_REGISTRIES = {f"{registry.kind}s": registry for registry in (*REGISTRIES, KINDS)}
# These classes are named as text, so that each is imported only when it is described.
_SECTIONS = {
    "safety": "pulserig_launch.launchfile.devices:Safety",
    "sim": "pulserig_drivers:SubjectSettings",
}
_COMMANDS = {"uncertainty": "pulserig_calibration:UncertaintySettings"}


def list_installed(only: str | None, as_json: bool) -> int:
    """Print the name and summary of each installed plug-in, of every kind or of `only` one."""
    kinds = [only] if only else [*_REGISTRIES, "protocols"]
    found = {kind: dict(_summaries(kind)) for kind in kinds}
    if as_json:
        output.emit({"ok": True, **found})
        return 0
    for kind, summaries in found.items():
        output.table("", (kind, ""), summaries.items())
    output.say("\nFor details: pulserig describe NAME")
    return 0


def describe(name: str) -> int:
    """Print the details of everything called `name`, which may be both a driver and a protocol."""
    if is_reference(name) and not name.endswith((".yaml", ".yml")):
        _describe_class(name, load_reference(name, Path())[0])
        return 0
    registries = [registry for registry in REGISTRIES if name in registry.names()]
    is_protocol = name in protocols() or name.endswith((".yaml", ".yml"))
    others = [*_SECTIONS, *_COMMANDS, *KINDS.names()]
    if not (registries or is_protocol or name in others):
        names = [*(n for r in REGISTRIES for n in r.names()), *protocols(), *others]
        raise InputError(f"nothing is called '{name}'. {suggest(name, names)}")
    for registry in registries:
        _describe_class(f"{registry.kind} {name}", registry.load(name))
    if is_protocol:
        _describe_protocol(name)
    if name in _SECTIONS:
        _show(name, help_of(resolve_name(_SECTIONS[name])))
    if name in _COMMANDS:
        settings = resolve_name(_COMMANDS[name])
        _describe_command(name, docstring_of(settings), settings)
    if name in KINDS.names():
        kind = KINDS.load(name)
        _describe_command(f"calibrate {name}", docstring_of(kind), kind.settings_model)
    return 0


def _summaries(kind: str) -> Iterator[tuple[str, str]]:
    if kind == "protocols":
        for name, path in sorted(protocols().items()):
            document = Loader(Problems()).load(path)
            yield name, document.description if document else "unreadable: run `pulserig check`"
        return
    for name in _REGISTRIES[kind].names():
        try:
            yield name, summary(docstring_of(_REGISTRIES[kind].load(name)))
        except InputError as error:
            yield name, str(error)


def _describe_class(title: str, cls: object) -> None:
    if not (isinstance(cls, type) and issubclass(cls, Component | Method | Step)):
        raise InputError(f"{title} is no driver, node, method or step.")
    _show(title, help_of(METHODS.accept(cls, title) if issubclass(cls, Method) else cls))


def _describe_protocol(name: str) -> None:
    from pulserig_launch.launchfile.plan import load_plan

    plan = load_plan(name, {})
    _show(f"protocol {plan.name}", help_of_protocol(plan), "argument")


def _describe_command(command: str, text: str, settings: type[Settings]) -> None:
    facts = Help(f"{text}\n\nThe command takes with --set:", settings_in(settings), {})
    _show(f"`pulserig {command}`", facts)


def _show(title: str, facts: Help, setting: str = "setting") -> None:
    output.say(f"{title}: {facts.text}")
    if facts.serves_as:
        output.say(f"\nServes as: {', '.join(facts.serves_as)}")
    rows = ((each.name, each.default, each.help) for each in facts.settings)
    output.table("", (setting, "default", ""), rows)
    for headings, cells in facts.tables.items():
        output.table("", headings, cells)
    output.say("")
