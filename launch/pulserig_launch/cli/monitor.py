"""`pulserig monitor`: choose the port or driver to run, and print what was found on it."""

import math
from collections.abc import Mapping
from pathlib import Path

from pulserig import DeviceError, InputError
from pulserig.links.serial import usb_ports
from pulserig.registry import DRIVERS
from pulserig.system import shell_line
from pulserig.system.saving import write_new
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.display import output
from pulserig_launch.monitor.session import (
    MonitorOptions,
    MonitorResult,
    launch_file,
    monitor_driver,
    monitor_port,
)

_DEFAULT_S = 8.0
"""The default duration without the console, which is enough to recognize a slow pulse."""
_LINES_SHOWN = 5


def monitor(
    target: str | None,
    settings: Mapping[str, str],
    baud: int | None,
    seconds: float | None,
    save: Path | None,
    out: Path | None,
    *,
    sim: bool,
    console: bool,
    as_json: bool,
) -> int:
    """Monitor `target`, which is a port or a driver's name, and return the exit status.

    Without a target, the only USB serial port is used. `save` is a launch file to write, and `out`
    is a folder to record in.
    """
    console = console and not as_json and has_terminal()
    seconds = seconds or (math.inf if console else _DEFAULT_S)
    request = MonitorOptions(settings, baud, seconds, out, sim, console)
    if save and save.exists():
        raise InputError(f"{save} exists, and is left as it is. Give --save another name.")
    if target and (target in DRIVERS.names() or ".py:" in target):
        found = monitor_driver(target, request)
    elif sim:
        raise InputError("--sim needs a driver's name, as in `pulserig monitor ring --sim`.")
    else:
        found = _on_a_port(target or _only_port(), request)
    if save and not found.problem:
        save = write_new(save, launch_file(found.device, found.columns).encode())
    if as_json:
        output.emit(_as_json(found, save))
    else:
        _print_result(found, save, sim=sim)
    if found.problem:
        unsaved = f" {save} was not written." if save else ""
        output.note(f"Failed. {found.problem}{unsaved}")
    return 1 if found.problem else 0


def _only_port() -> str:
    """Return the only USB serial port, or raise an error if there is none or there are several."""
    ports = usb_ports()
    if len(ports) == 1:
        return next(iter(ports))
    if not ports:
        raise DeviceError("no USB serial port is present. Plug the board in, or name its port.")
    listed = "".join(f"\n  pulserig monitor {path}    ({usb})" for path, usb in ports.items())
    raise InputError(f"there are several ports. Choose one:{listed}")


def _on_a_port(port: str, request: MonitorOptions) -> MonitorResult:
    """Monitor `port`. If it fails and looks like a misspelt driver, suggest a driver's name."""
    try:
        return monitor_port(port, request)
    except DeviceError as error:
        if port.isidentifier() and not port.upper().startswith("COM"):
            raise InputError(f"'{port}' is no port and no driver. {DRIVERS.hint(port)}") from error
        raise


def _as_json(found: MonitorResult, saved: Path | None) -> dict[str, object]:
    listed = found.device.get("columns")
    return {
        "ok": not found.problem,
        **({"reason": found.problem} if found.problem else {}),
        **{key: found.device.get(key) for key in ("driver", "port", "baud")},
        "rate_hz": found.rate,
        "columns": [*listed] if isinstance(listed, dict) else [c.name for c in found.columns],
        "time_column": found.time_column,
        "units": {column.name: column.unit for column in found.columns},
        "looks": {column.name: column.description.text for column in found.columns},
        "lines": found.lines[-_LINES_SHOWN:],
        "warnings": found.warnings,
        "saved": str(saved) if saved and not found.problem else None,
        "recording": str(found.recording.resolve()) if found.recording else None,
    }


def _print_result(found: MonitorResult, saved: Path | None, *, sim: bool) -> None:
    device = found.device
    for line in found.lines[-_LINES_SHOWN:]:
        output.say(f"  | {line}")
    if "driver" in device:
        facts = [f"driver {device['driver']}"]
        facts += [
            f"{key} {device[key]}" for key in ("protocol", "board", "parity") if key in device
        ]
        facts += [f"{device['baud']} baud"] if "baud" in device else []
        facts += [f"{found.rate:g} samples a second"] if found.rate else []
        facts += [f"timed by its column {found.time_column}"] if found.time_column else []
        output.say(f"\n{device.get('port') or 'Found'}: {', '.join(facts)}")
    rows = ((c.name, c.topic, c.unit, c.description.text) for c in found.columns)
    output.table("", ("column", "topic", "unit", "looks like"), rows)
    for warning in dict.fromkeys(found.warnings):
        output.say(f"Warning: {warning}")
    if found.recording:
        output.say(f"Recording: {found.recording}")
    if saved and not found.problem:
        flag = " --sim" if sim else ""
        output.say(f"\nSaved {saved}. Next: pulserig launch {shell_line(saved)}{flag}")
    elif found.columns and not found.problem:
        output.say("\nFor a launch file, run it again with --save board.yaml.")
