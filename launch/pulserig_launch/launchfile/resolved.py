"""Write a launch back as one self-contained file, for the recording."""

from collections.abc import Mapping

import yaml

from pulserig import Driver, Node, Settings
from pulserig_launch.launchfile.components import Entry
from pulserig_launch.launchfile.document import FORMAT_VERSION, Document


def resolved_yaml(
    document: Document,
    devices: Mapping[str, Entry[Driver]],
    nodes: Mapping[str, Entry[Node]],
    wiring: Mapping[str, dict[str, str]],
    safety: Settings,
) -> str:
    """Defaults are written out, so that a later release replays with the settings of this one."""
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
