"""Write the generated pages of docs/reference from the code.

Usage: python -m docs.make_reference
"""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any

from docs.public_names import PACKAGES, Definition, public_names
from pulserig import Step
from pulserig.methods.nodes import MethodNode
from pulserig.registry import DRIVERS, METHODS, NODES, STEPS, Registry, protocols
from pulserig_launch.introspection import (
    FEATURES,
    PORTS,
    REQUIRED,
    ROLES,
    Help,
    Setting,
    help_of,
    help_of_protocol,
    summary,
)
from pulserig_launch.launchfile.plan import load_plan

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Made from the code by `python -m docs.make_reference`. Edit the docstrings. -->"
SHARED_BY = 4  # a setting of so many entries stands once, at the end of the page

INTRODUCTIONS = {
    "drivers": """A driver talks to one kind of device. A launch file names it under `devices`, as
    in `cuff: {driver: cuff_board, port: COM4}`, and each of its outputs then becomes a topic, a
    named stream of messages such as `cuff/pressure`. Drivers that serve as the same interface can
    [take each other's place](../how-to/swap-a-device.md). PPG, the photoplethysmogram, is the pulse
    as a light sensor sees it. [The device notes](../devices/README.md) say what each driver was
    tested against.""",
    "nodes": """A node computes new topics from other topics. A launch file names it under `nodes`
    and wires each input to a topic, as in `smooth: {node: filter, inputs: {signal: finger/ppg},
    low_pass_hz: 12}`. Its outputs then become topics, such as `smooth/filtered`. What a node puts
    out depends on the samples alone, and not on the size of the blocks in which they arrive.""",
    "methods": """A method turns signals into a reading, or into a refusal that says why there is
    none. `pulserig analyze METHOD FILE` runs it on a file, and its [node](nodes.md) runs it in a
    launch. A role is a signal that the method reads, and a feature is a number that it finds
    besides blood pressure and heart rate. In a feature's name `*` stands for any text, and a unit
    such as `{ppg}` is that of the role. [How the methods measure](how-methods-measure.md) explains
    each one.""",
    "steps": """A step is one action in the `procedure` of a [launch file](launch-files.md), as in
    `- inflate: {to: 160, rate: 6}`. Times are in seconds, and pressures in mmHg.""",
    "protocols": """A protocol is a [launch file](launch-files.md) that comes with pulserig. Run one
    with `pulserig launch NAME`, give its arguments as `--set NAME=VALUE`, and add `--sim` to try it
    without hardware. `pulserig describe NAME` also lists its topics and its steps.""",
    "api": """These are the names that your own code may import. Under each class stand the members
    that it adds to its base classes, for you to call, set or override. The examples are excerpts,
    which leave out imports and setup.""",
}


def pages() -> dict[str, str]:
    """Return the text of each page, by its file's name."""
    bodies = {
        "drivers": _catalogue(entries(DRIVERS)),
        "nodes": _catalogue(entries(NODES)),
        "methods": _catalogue(entries(METHODS)),
        "steps": _catalogue(entries(STEPS)),
        "protocols": _protocols(),
        "api": _api(),
    }
    return {f"{name}.md": _page(name, body) for name, body in bodies.items()}


def _page(name: str, body: Iterable[str]) -> str:
    title = "Python API" if name == "api" else name.capitalize()
    blocks = (NOTICE, f"# {title}", summary(INTRODUCTIONS[name]), *body)
    return "\n\n".join(block for block in blocks if block) + "\n"


def entries(registry: Registry[Any]) -> dict[str, type]:
    """Return the bundled classes of a registry, without any plug-in that is installed too."""
    ours = registry.loadable().items()
    return {name: cls for name, cls in ours if cls.__module__.partition(".")[0] in PACKAGES}


def _catalogue(classes: Mapping[str, type]) -> Iterator[str]:
    own = {name: _own_settings(cls) for name, cls in classes.items()}
    shared = _shared(own.values())
    yield _index(classes)
    for name, cls in classes.items():
        facts = help_of(cls)
        yield f"## {name}"
        yield from map(summary, facts.text.split("\n\n"))
        outline = _outline(cls, facts) | {
            "[Shared settings](#shared-settings)": [f"`{s.name}`" for s in own[name] if s in shared]
        }
        yield _list(f"{label}: {', '.join(items)}" for label, items in outline.items() if items)
        yield _table("Setting", [each for each in own[name] if each not in shared])
    if shared:
        yield "## Shared settings"
        yield _table("Setting", shared)


def _own_settings(cls: type) -> list[Setting]:
    """Those of a node's method stand on the page of the methods."""
    of_its_method = help_of(cls.method).settings if issubclass(cls, MethodNode) else []
    return [each for each in help_of(cls).settings if each not in of_its_method]


def _shared(lists: Iterable[list[Setting]]) -> list[Setting]:
    """Of several common settings with one name, only the commonest."""
    by_name: dict[str, Setting] = {}
    for setting, count in Counter(each for settings in lists for each in settings).most_common():
        if count >= SHARED_BY:
            by_name.setdefault(setting.name, setting)
    return sorted(by_name.values())


def _outline(cls: type, facts: Help) -> dict[str, list[str]]:
    """Return what `describe` gives in its further tables, as lists of a line or two each."""
    ports, roles = facts.tables.get(PORTS, []), facts.tables.get(ROLES, [])
    outline = {
        "Serves as": [f"[{name}](api.md#{name.lower()})" for name in facts.serves_as],
        "Inputs": [_item(name, carries) for name, way, carries in ports if way == "in"],
        "Outputs": [_item(name, carries) for name, way, carries in ports if way == "out"],
        "Roles": [_item(*row) for row in roles],
        "Features": [_item(*row) for row in facts.tables.get(FEATURES, [])],
    }
    if issubclass(cls, MethodNode):
        name = cls.method.name
        outline["Takes the settings of the method"] = [f"[{name}](methods.md#{name})"]
    if issubclass(cls, Step) and cls.shorthand:
        setting = cls.model_fields[cls.shorthand].alias or cls.shorthand
        outline["A bare value in place of the settings stands for"] = [f"`{setting}`"]
    return outline


def _protocols() -> Iterator[str]:
    names = sorted(name for name, path in protocols().items() if "pulserig_launch" in path.parts)
    plans = {name: help_of_protocol(load_plan(name, {})) for name in names}
    shared = _shared(facts.settings for facts in plans.values())
    yield _index(names)
    for name, facts in plans.items():
        yield f"## {name}"
        yield summary(facts.text)
        if common := [f"`{each.name}`" for each in facts.settings if each in shared]:
            yield _list([f"[Shared arguments](#shared-arguments): {', '.join(common)}"])
        yield _table("Argument", [each for each in facts.settings if each not in shared])
    yield "## Shared arguments"
    yield _table("Argument", shared)


def _api() -> Iterator[str]:
    told = {
        (setting.name, setting.meaning): f"[the {registry.kind}s]({registry.kind}s.md)"
        for registry in (NODES, METHODS, STEPS, DRIVERS)
        for cls in entries(registry).values()
        for setting in help_of(cls).settings
    }
    yield _index(PACKAGES)
    for package in PACKAGES:
        yield f"## {package}"
        yield summary(import_module(package).__doc__ or "")
        for each in public_names(package):
            yield f"### {each.name}"
            yield _entry(each)
            yield _list(_members(each, told))
            link = f"[{each.name}](#{each.name.lower()})"
            told = {_key(m): link for m in each.members if m.docstring} | told


def _members(owner: Definition, told: Mapping[tuple[str, str], str]) -> Iterator[str]:
    """`told` has a link for each name and docstring that stands elsewhere already."""

    def kind(member: Definition) -> tuple[str | None, bool]:
        return told.get(_key(member)), bool(member.sentence)

    for (link, has_sentence), members in groupby(owner.members, kind):
        if link:
            yield ", ".join(f"`{each.name}`" for each in members) + f": See {link}."
        elif has_sentence:
            yield from map(_entry, members)
        else:
            yield ", ".join(f"`{each.signature}`" for each in members)


def _key(member: Definition) -> tuple[str, str]:
    return member.name, " ".join(member.docstring.split())


def _entry(definition: Definition) -> str:
    """Return a signature and its whole docstring as Markdown.

    An example is fenced as `py`, since the tests run every block that is fenced as `python`.
    """
    blocks = []
    paragraphs = re.findall(r"(?:.*\S.*\n)+\n*", definition.docstring + "\n")
    for is_example, group in groupby(paragraphs, lambda text: text.startswith("    ")):
        if is_example:
            blocks.append(f"```py\n{textwrap.dedent(''.join(group)).rstrip()}\n```")
        else:
            blocks += map(summary, group)
    return f"`{definition.signature}`: " + "\n\n".join(blocks)


def _index(names: Iterable[str]) -> str:
    return ", ".join(f"[{name}](#{name.replace('.', '')})" for name in names)


def _item(name: str, *notes: str) -> str:
    return f"`{name}` ({', '.join(filter(None, notes))})" if any(notes) else f"`{name}`"


def _table(heading: str, settings: list[Setting]) -> str:
    lines = [f"| {heading} | Default | Meaning |", "|---|---|---|"]
    for each in settings:
        meaning = each.help.replace("|", r"\|")
        lines.append(f"| `{each.name}` | {_default(each)} | {meaning} |")
    return "\n".join(lines) if settings else ""


def _default(setting: Setting) -> str:
    """One that depends on the system or the day is told in words, which begin "By default"."""
    if not setting.default or "By default" in setting.meaning:
        return ""
    return REQUIRED if setting.default == REQUIRED else f"`{setting.default}`"


def _list(items: Iterable[str]) -> str:
    return "\n".join(f"- {textwrap.indent(item, '  ').lstrip()}" for item in items)


if __name__ == "__main__":
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, "utf-8", newline="\n")
