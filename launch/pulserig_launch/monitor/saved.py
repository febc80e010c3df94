"""Write what was found as a launch file that works as it is."""

from collections.abc import Mapping, Sequence

import yaml

from pulserig_launch.launchfile.document import FORMAT_VERSION
from pulserig_launch.monitor.survey import Column

DEVICE = "board"

_SECONDS = 15
"""Enough for a heart rate."""


def launch_file(device: Mapping[str, object], columns: Sequence[Column]) -> str:
    """With a pulse among the columns, it measures the clearest. Otherwise it only records."""
    content: dict[str, object] = {
        "version": FORMAT_VERSION,
        "args": {"port": device["port"], "seconds": _SECONDS}
        if "port" in device
        else {"seconds": _SECONDS},
    }
    device = {**device, "port": "$port"} if "port" in device else device
    content["devices"] = {DEVICE: device}
    content["procedure"] = [{"wait": "$seconds"}]
    pulse = max(columns, key=lambda column: column.looks.pulse_quality, default=None)
    if pulse and pulse.looks.pulse_quality:
        source = {"inputs": {"ppg": pulse.topic}, "channel": pulse.name}
        start = {"inputs": {"ppg": pulse.topic, "start": "run/measure"}, "seconds": "$seconds"}
        del content["procedure"]
        content["nodes"] = {
            "beats": {"node": "beats", **source},
            "pulse": {"node": "pulse", **source, **start},
        }
        content["procedure"] = [{"measure": "pulse"}]
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
