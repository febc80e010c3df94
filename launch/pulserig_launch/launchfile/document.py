"""Read a launch file into its sections, and merge in the files that it includes."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pulserig import InputError
from pulserig.errors import suggest
from pulserig.files.encoding import read_text
from pulserig.registry import protocols
from pulserig_launch.launchfile.yaml_tree import Item, Place, Problems, parse

FORMAT_VERSION = 1
KEYS = (
    "version",
    "description",
    "include",
    "args",
    "devices",
    "nodes",
    "safety",
    "sim",
    "groups",
    "procedure",
)

INPUT_PREFIX = "inputs."
"""The prefix of a key that rewires one input of a node and leaves the others as they are."""

_REMOVED = "remove"
_LIMIT_MB = 1
_MAX_INCLUDES = 64


@dataclass
class Document:
    """The sections of a launch file, before their settings are checked."""

    place: Place
    description: str = ""
    args: dict[str, Item] = field(default_factory=dict)
    devices: dict[str, Item] = field(default_factory=dict)
    nodes: dict[str, Item] = field(default_factory=dict)
    safety: dict[str, Item] = field(default_factory=dict)
    sim: dict[str, Item] = field(default_factory=dict)
    groups: dict[str, Item] = field(default_factory=dict)
    procedure: list[Item] = field(default_factory=list)
    answers: dict[str, Item] = field(default_factory=dict)
    """The answers to the procedure's questions that were given with `--set`."""

    def overlay(self, other: "Document") -> None:
        """Merge `other` into this document.

        Its entries take precedence, and its procedure, if it has one, replaces this one's.
        """
        for name, item in other.args.items():
            self.args[name] = _merge(self.args.get(name), _as_declaration(item), "")
        for name, item in other.devices.items():
            self.devices[name] = _merge(self.devices.get(name), item, "driver")
        for name, item in other.nodes.items():
            self.nodes[name] = _merge(self.nodes.get(name), item, "node")
        for section in (self.devices, self.nodes):
            for name in [name for name, item in section.items() if item.value == _REMOVED]:
                del section[name]
        self.safety |= other.safety
        self.sim |= other.sim
        self.groups |= other.groups
        self.procedure = other.procedure or self.procedure

    def used_groups(self) -> dict[str, Item]:
        """Return the groups of steps that the procedure uses, directly or through other groups.

        Only these are checked, since the others may name devices and arguments that an including
        file has removed.
        """
        used: dict[str, Item] = {}
        unread = [*self.procedure]
        while unread:
            named = set(_strings_in(unread.pop())) & self.groups.keys() - used.keys()
            used |= {name: self.groups[name] for name in sorted(named)}
            unread += [self.groups[name] for name in named]
        return used


def _strings_in(item: Item) -> Iterator[str]:
    """Yield every key and every scalar in `item`, at any depth."""
    if isinstance(item.value, str):
        yield item.value
    elif isinstance(item.value, dict):
        yield from item.value
        for child in item.value.values():
            yield from _strings_in(child)
    elif isinstance(item.value, list):
        for child in item.value:
            yield from _strings_in(child)


def locate(name: str, folder: Path) -> Path:
    """Return the path of the bundled protocol `name`, or else of that file in `folder`."""
    bundled, path = protocols(), folder / name
    if name in bundled:
        return bundled[name]
    if os.path.isfile(path):  # noqa: PTH113 (Path's own raises for an overlong name)
        return path
    nearby = []
    with suppress(OSError, ValueError):  # the name may be an invalid path, or a folder
        nearby = [str(Path(name).with_name(p.name)) for p in path.parent.glob("*.y*ml")]
    hint = suggest(name, [*bundled, *nearby])
    raise InputError(f"'{name}' is neither a bundled protocol nor a file. {hint}")


class Loader:
    """A reader of one launch file and the files that it includes.

    Its methods add errors to `problems`, and return None if the content cannot be used at all. Only
    a launch file that cannot be read as text raises an InputError.
    """

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._open: list[Path] = []
        self._includes = 0

    def load(self, path: Path) -> Document | None:
        """Read the launch file at `path`."""
        self._open.append(path.resolve())
        try:
            return self.parse(read_text(path, _LIMIT_MB), path)
        finally:
            self._open.pop()

    def parse(self, text: str, path: Path) -> Document | None:
        """Read a launch file from its `text`. `path` names it in errors, and locates includes."""
        root = parse(text, str(path), self._problems)
        return self.read(root) if root else None

    def read(self, root: Item) -> Document | None:
        """Read a launch file from its parsed YAML tree."""
        problems = self._problems
        top = root.entries("a launch file", problems, KEYS)
        top = dict.fromkeys(KEYS, Item(None, root.place)) | top
        if top["version"].value not in (None, str(FORMAT_VERSION)):
            text = f"this release reads launch files of version {FORMAT_VERSION}. Upgrade pulserig."
            problems.add(top["version"].place, text)
            return None

        document = Document(root.place, str(top["description"].plain() or "").strip())
        names = top["include"]
        for name in (
            [names] if isinstance(names.value, str) else names.elements("include", problems)
        ):
            if not (included := self._include(name, root.place.folder)):
                return None
            document.overlay(included)
        own = Document(root.place, procedure=top["procedure"].elements("procedure", problems))
        for section in ("args", "devices", "nodes", "safety", "sim", "groups"):
            setattr(own, section, top[section].entries(section, problems))
        document.overlay(own)
        return document

    def _include(self, name: Item, folder: Path) -> Document | None:
        self._includes += 1
        try:
            path = locate(str(name.plain()), folder)
            if path.resolve() in self._open:
                raise InputError(f"include cycle: {path} already includes this file")
            if self._includes > _MAX_INCLUDES:
                raise InputError(f"there are more than the limit of {_MAX_INCLUDES} includes")
            return self.load(path)
        except InputError as error:
            self._problems.add(name.place, str(error))
            return None


def _as_declaration(arg: Item) -> Item:
    """Expand an argument's short form `name: 5` to `name: {default: 5}`."""
    return arg if isinstance(arg.value, dict | None) else replace(arg, value={"default": arg})


def overlay_settings(settings: dict[str, Item], new: dict[str, Item]) -> None:
    """Update `settings` with `new`. A new `inputs` map also drops earlier `inputs.NAME` keys."""
    for key in [key for key in settings if "inputs" in new and key.startswith(INPUT_PREFIX)]:
        del settings[key]
    settings.update(new)


def _merge(old: Item | None, new: Item, kind_key: str) -> Item:
    """Merge `new` over `old` key by key. An entry that names its own driver or node replaces it."""
    if old and isinstance(old.value, dict) and isinstance(new.value, dict):
        overlay_settings(merged := dict(old.value), new.value)
        return new if kind_key in new.value else replace(new, value=merged)
    return new
