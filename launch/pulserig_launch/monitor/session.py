"""One use of `monitor`, from the port's name to a launch file for what was found on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import yaml

from pulserig import Driver, InputError, Sensor, SerialDriver
from pulserig.component import settings_of
from pulserig.links.serial import SerialTransport
from pulserig.messages import MEASURE
from pulserig.registry import DRIVERS
from pulserig.runtime.process import abort_on_signals
from pulserig.streams.clock import Clock, RealClock
from pulserig_drivers.columns import ColumnSensor, free_name
from pulserig_launch.display import output
from pulserig_launch.launchfile.arguments import settings_from_options
from pulserig_launch.launchfile.code import named_by_user
from pulserig_launch.launchfile.document import FORMAT_VERSION
from pulserig_launch.launchfile.yaml_tree import Problems, given_on_command_line
from pulserig_launch.monitor.detect import BAUDS, Heard, ListeningWire, Probe, Wire, is_text, shown
from pulserig_launch.monitor.watch import Watch, WatchedColumn

DEVICE = "board"

_SECONDS = 15
"""Enough for a heart rate."""
_RECORDING = {"procedure": [{"wait": "$seconds"}]}


def launch_file(device: Mapping[str, object], columns: Sequence[WatchedColumn]) -> str:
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


def _measuring(pulse: WatchedColumn) -> dict[str, object]:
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


_UNITS_OF_TICKS = {1.0: "s", 1e-3: "ms", 1e-6: "us"}


@dataclass(frozen=True)
class MonitorOptions:
    settings: Mapping[str, str]
    baud: int | None
    seconds: float = math.inf
    out: Path | None = None
    sim: bool = False
    console: bool = True


@dataclass
class Found:
    device: dict[str, object]
    """Its entry in a launch file, as far as it is known."""
    problem: str = ""
    lines: list[str] = field(default_factory=list)
    """The last that it sent, as text or as hex."""
    rate: float | None = None
    time_column: str | None = None
    columns: list[WatchedColumn] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    recording: Path | None = None


def monitor_driver(driver: str, request: MonitorOptions) -> Found:
    device: dict[str, object] = {"driver": driver, **request.settings}
    device |= {"baud": request.baud} if request.baud else {}
    return _watched(device, request, RealClock())


def monitor_port(port: str, request: MonitorOptions) -> Found:
    if "port" in request.settings or "baud" in request.settings:
        raise InputError("the port comes first, and its rate as --baud: `monitor PORT --baud N`.")
    clock, transport = RealClock(), SerialTransport(port, request.baud or BAUDS[0])
    start = request.settings.get("start", "").replace("\\n", "\n").replace("\\r", "\r")
    aborts: list[str] = []
    output.note(f"Listening to {port}" + (" for its baud rate." if not request.baud else "."))
    try:
        with abort_on_signals(aborts.append):
            heard = Probe(transport, clock, start.encode(), lambda: bool(aborts)).find(request.baud)
        if not (recognized := heard.recognized):
            problem = aborts[0] if aborts else _why_unknown(port, heard, request)
            baud = heard.baud if heard.data else request.baud
            return Found({"port": port, "baud": baud}, problem, shown(heard.data))
        device = {"driver": recognized.driver, "port": port, "baud": heard.baud}
        device |= {**recognized.settings, **request.settings} | ({"start": start} if start else {})
        if "start" not in settings_of(DRIVERS.load(recognized.driver)).model_fields:
            device.pop("start", None)  # it knows its own
        if not issubclass(DRIVERS.load(recognized.driver), Sensor):
            return Found(device, lines=shown(heard.data))
        wire = ListeningWire(transport, heard.data, has_parity="parity" in recognized.settings)
        return _watched(device, request, clock, wire)
    finally:
        transport.close()


def _built(device: Mapping[str, object], *, sim: bool) -> Driver:
    options = {key: str(value) for key, value in device.items()}
    driver = named_by_user(DRIVERS, options.pop("driver"))
    model = settings_of(driver)
    unopened = {"port": "simulated"} if sim and "port" in model.model_fields else {}
    return driver(DEVICE, settings_from_options(model, unopened | options))


def _watched(
    device: dict[str, object], request: MonitorOptions, clock: Clock, wire: Wire | None = None
) -> Found:
    driver = _built(device, sim=request.sim)
    watch = Watch(driver, clock, wire, sim=request.sim)
    baud = getattr(driver.settings, "baud", None)
    if isinstance(driver, SerialDriver) and "port" not in device:
        device = device | {"port": None}  # it is simulated, and a real launch must be told one
    title = " ".join(str(device[key]) for key in ("driver", "port") if device.get(key))
    with abort_on_signals(watch.stop):
        if request.out:
            watch.record(request.out, launch_file(device, ()))
        watch.run(title + f", {baud} baud" * bool(baud), request.seconds, console=request.console)
    errors = [fault.text for fault in watch.faults if fault.level != "warning"]
    timer = driver.timer if isinstance(driver, Sensor) else None
    found = Found(
        device | ({"baud": baud} if baud else {}),
        next(iter(errors), "" if driver.ready or driver.finished else driver.why_not_ready()),
        watch.raw_lines(),
        watch.survey.rate,
        timer.column if timer else None,
        watch.survey.columns(),
        [fault.text for fault in watch.faults if fault.level == "warning"],
        watch.recording,
    )
    if isinstance(driver, ColumnSensor) and not driver.settings.columns and not found.problem:
        _list_columns(found, driver)
    return found


def _list_columns(found: Found, driver: ColumnSensor) -> None:
    """As the launch file must, for each to get a topic of its own."""
    names = {name: free_name(driver, name) for name in driver.printed_units}
    units = {column.name: column.unit for column in found.columns}
    if timer := driver.timer:
        found.time_column = found.device["time_column"] = names[timer.column]
        units[timer.column] = _UNITS_OF_TICKS[timer.tick_s]
    found.device |= {"rate": found.rate, "columns": {names[n]: units[n] for n in names}}
    found.columns = [
        replace(column, name=names[column.name], topic=f"{DEVICE}/{names[column.name]}")
        for column in found.columns
    ]


def _why_unknown(port: str, heard: Heard, request: MonitorOptions) -> str:
    at = f"at {heard.baud} baud"
    if not heard.data:
        return (
            f"nothing came from {port}. Check its power and its sketch. If it waits for a command, "
            "give that: the cuff rig's boards need `--baud 9600 --set start=start`."
        )
    if is_text(heard.data):
        return f"{port} prints text {at}, but no steady lines of numbers."
    guess = "" if request.baud else " The baud rate is only a guess: give the true one with --baud."
    return f"{port} sends binary data that no driver knows, shown as hex {at}.{guess}"
