"""Build the devices and nodes that a launch file names, as far as its mistakes allow."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from pulserig import InputError, Settings
from pulserig.component import Component, settings_of, topics_of
from pulserig.errors import explain, suggest
from pulserig.messages import RUN, Topic
from pulserig.registry import Registry
from pulserig.system.saving import path_from
from pulserig_launch.launchfile.calibrations import inline_calibrations
from pulserig_launch.launchfile.code import Code
from pulserig_launch.launchfile.document import ONE_INPUT
from pulserig_launch.launchfile.problems import Place, Problems
from pulserig_launch.launchfile.tree import Item
from pulserig_launch.launchfile.validation import validate

C = TypeVar("C", bound=Component, covariant=True)

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_RESERVED = (RUN, "sim", "safety")


class Need(Settings):
    optional: bool = False
    """Whether the run goes on, with a warning, if the device fails or is lost."""


@dataclass(frozen=True)
class Entry(Generic[C]):
    """A device or a node. With bad settings there is no instance, but the class has ports too."""

    name: str
    place: Place
    registered_as: str = ""
    cls: type[C] | None = None
    instance: C | None = None
    inputs: Item | None = None
    optional: bool = False

    @property
    def declaration(self) -> C | type[C] | None:
        return self.instance or self.cls

    @property
    def topics(self) -> dict[str, Topic]:
        return topics_of(self.name, self.declaration) if self.declaration else {}


def build_entries(
    section: Mapping[str, Item],
    registry: Registry[C],
    code: Code,
    problems: Problems,
    subject: str = "",
) -> dict[str, Entry[C]]:
    """`subject` goes to each one that has a setting of that name."""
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
    name: str, item: Item, registry: Registry[C], code: Code, problems: Problems, subject: str
) -> Entry[C]:
    keys = item.entries(f"'{name}'", problems)
    own_keys = ("node", "inputs") if registry.kind == "node" else ("driver", "optional")
    inputs = _take_inputs(keys, item, problems) if "inputs" in own_keys else None
    need = {"optional": keys.pop("optional")} if "optional" in keys.keys() & own_keys else {}
    optional = (validate(Need, Item(need, item.place), problems) or Need()).optional
    if not (kind := keys.pop(registry.kind, None)):
        misspelt = [key for key in keys if suggest(key, [registry.kind]).startswith("Did")]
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
    keys = with_files(settings_of(cls), keys, problems)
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


def with_files(model: type[Settings], keys: dict[str, Item], problems: Problems) -> dict[str, Item]:
    """With each path made to start at its launch file, and each calibration read."""
    paths = [
        n for n, field in model.model_fields.items() if field.annotation in (Path, Path | None)
    ]
    keys = keys | {name: _beside_its_file(keys[name]) for name in paths if name in keys}
    return inline_calibrations(model, keys, problems)


def _take_inputs(keys: dict[str, Item], entry: Item, problems: Problems) -> Item:
    """The map `inputs`, and over it each `inputs.NAME`."""
    whole = keys.pop("inputs", Item(None, entry.place))
    single = {
        key.removeprefix(ONE_INPUT): keys.pop(key) for key in [*keys] if key.startswith(ONE_INPUT)
    }
    return replace(whole, value=whole.entries("inputs", problems) | single)


def _beside_its_file(path: Item) -> Item:
    if not isinstance(path.value, str) or path.place.is_option:
        return path
    return replace(path, value=str(path_from(path.place.folder, path.value)))
