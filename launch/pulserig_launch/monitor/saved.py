"""Write what was found as a launch file that works as it is."""

from collections.abc import Mapping, Sequence

import yaml

from pulserig.messages import MEASURE
from pulserig_launch.launchfile.document import FORMAT_VERSION
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.tree import given_on_command_line
from pulserig_launch.monitor.survey import Column

DEVICE = "board"

_SECONDS = 15
"""Enough for a heart rate."""
_RECORDING = {"procedure": [{"wait": "$seconds"}]}


def launch_file(device: Mapping[str, object], columns: Sequence[Column]) -> str:
    """With a pulse among the columns, it measures the clearest. Otherwise it only records."""
    arguments: dict[str, object] = {"seconds": _SECONDS}
    entry = {key: _as_written(key, value) for key, value in device.items()}
    if "port" in entry:
        arguments, entry = {"port": device["port"], **arguments}, {**entry, "port": "$port"}
    pulse = max(columns, key=lambda column: column.looks.pulse_quality, default=None)
    content = {
        "version": FORMAT_VERSION,
        "args": arguments,
        "devices": {DEVICE: entry},
        **(_measuring(pulse) if pulse and pulse.looks.pulse_quality else _RECORDING),
    }
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _measuring(pulse: Column) -> dict[str, object]:
    channel, ppg = {"channel": pulse.name}, {"ppg": pulse.topic}
    timed = {"inputs": {**ppg, "start": MEASURE}, "seconds": "$seconds"}
    nodes = {
        "beats": {"node": "beats", "inputs": ppg, **channel},
        "pulse": {"node": "pulse", **timed, **channel},
    }
    return {"nodes": nodes, "procedure": [{"measure": "pulse"}]}


def _as_written(name: str, value: object) -> object:
    """What was given with --set may be a mapping, or hold a `$` that is no argument."""
    if not isinstance(value, str):
        return value
    return given_on_command_line(name, value.replace("$", "$$"), Problems()).plain()
