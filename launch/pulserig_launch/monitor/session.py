"""Identify and run the device for `pulserig monitor`, and write a launch file for it."""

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
from pulserig_launch.launchfile.code import load_user_class
from pulserig_launch.launchfile.document import FORMAT_VERSION
from pulserig_launch.launchfile.yaml_tree import Problems, parse_option
from pulserig_launch.monitor.detect import (
    BAUDS,
    CapturingTransport,
    Probe,
    ProbedTransport,
    ProbeResult,
    display_lines,
    is_text,
)
from pulserig_launch.monitor.watch import DeviceWatcher, WatchedColumn

_DEVICE = "board"

_SECONDS = 15
"""The duration of the launch file's procedure, which is enough for a heart rate."""
_RECORDING_SECTIONS = {"procedure": [{"wait": "$seconds"}]}


def launch_file(device: Mapping[str, object], columns: Sequence[WatchedColumn]) -> str:
    """Return the YAML of a launch file for `device`.

    If any of `columns` shows a pulse, the launch measures the clearest. Otherwise it only records.
    """
    arguments: dict[str, object] = {"seconds": _SECONDS}
    entry = {key: _as_written(key, value) for key, value in device.items()}
    if "port" in entry:
        arguments, entry = {"port": device["port"], **arguments}, {**entry, "port": "$port"}
    pulse = max(columns, key=lambda column: column.description.pulse_quality, default=None)
    content = {
        "version": FORMAT_VERSION,
        "args": arguments,
        "devices": {_DEVICE: entry},
        **(
            _measuring_sections(pulse)
            if pulse and pulse.description.pulse_quality
            else _RECORDING_SECTIONS
        ),
    }
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _measuring_sections(pulse: WatchedColumn) -> dict[str, object]:
    """Return the `nodes` and `procedure` sections that measure the pulse in a column."""
    channel, ppg = {"channel": pulse.name}, {"ppg": pulse.topic}
    timed = {"inputs": {**ppg, "start": MEASURE}, "seconds": "$seconds"}
    nodes = {
        "beats": {"node": "beats", "inputs": ppg, **channel},
        "pulse": {"node": "pulse", **timed, **channel},
    }
    return {"nodes": nodes, "procedure": [{"measure": "pulse"}]}


def _as_written(name: str, value: object) -> object:
    """Convert a `--set` value for a launch file: parse a list or a mapping, and escape each `$`."""
    if not isinstance(value, str):
        return value
    return parse_option(name, value.replace("$", "$$"), Problems()).plain()


_UNITS_OF_TICKS = {1.0: "s", 1e-3: "ms", 1e-6: "us"}


@dataclass(frozen=True)
class MonitorOptions:
    """The options of `pulserig monitor`."""

    settings: Mapping[str, str]
    baud: int | None
    seconds: float = math.inf
    out: Path | None = None
    sim: bool = False
    console: bool = True


@dataclass
class MonitorResult:
    """What `monitor` found out about a device. `problem` says why it failed, if it did."""

    device: dict[str, object]
    """The device's entry in a launch file, as far as it is known."""
    problem: str = ""
    lines: list[str] = field(default_factory=list)
    """The last lines that the device sent, as text or as hex."""
    rate: float | None = None
    time_column: str | None = None
    columns: list[WatchedColumn] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    recording: Path | None = None


def monitor_driver(driver: str, request: MonitorOptions) -> MonitorResult:
    """Run a device with the named driver, and return what was found."""
    device: dict[str, object] = {"driver": driver, **request.settings}
    device |= {"baud": request.baud} if request.baud else {}
    return _run_device(device, request, RealClock())


def monitor_port(port: str, request: MonitorOptions) -> MonitorResult:
    """Find the baud rate and the driver of the device on `port`, and run it if it is a sensor."""
    if "port" in request.settings or "baud" in request.settings:
        raise InputError("the port comes first, and its rate as --baud: `monitor PORT --baud N`.")
    clock, transport = RealClock(), SerialTransport(port, request.baud or BAUDS[0])
    start = request.settings.get("start", "").replace("\\n", "\n").replace("\\r", "\r")
    aborts: list[str] = []
    output.note(f"Listening to {port}" + (" for its baud rate." if not request.baud else "."))
    try:
        with abort_on_signals(aborts.append):
            probe = Probe(transport, clock, start.encode(), lambda: bool(aborts)).find(request.baud)
        if not (recognized := probe.recognized):
            problem = aborts[0] if aborts else _why_unknown(port, probe, request)
            baud = probe.baud if probe.data else request.baud
            return MonitorResult({"port": port, "baud": baud}, problem, display_lines(probe.data))
        device = {"driver": recognized.driver, "port": port, "baud": probe.baud}
        device |= {**recognized.settings, **request.settings} | ({"start": start} if start else {})
        if "start" not in settings_of(DRIVERS.load(recognized.driver)).model_fields:
            device.pop("start", None)  # the driver has its own start command
        if not issubclass(DRIVERS.load(recognized.driver), Sensor):
            return MonitorResult(device, lines=display_lines(probe.data))
        probed = ProbedTransport(transport, probe.data, has_parity="parity" in recognized.settings)
        return _run_device(device, request, clock, probed)
    finally:
        transport.close()


def _build_driver(device: Mapping[str, object], *, sim: bool) -> Driver:
    """Build the driver for a launch file's `device` entry."""
    options = {key: str(value) for key, value in device.items()}
    driver = load_user_class(DRIVERS, options.pop("driver"))
    model = settings_of(driver)
    unopened = {"port": "simulated"} if sim and "port" in model.model_fields else {}
    return driver(_DEVICE, settings_from_options(model, unopened | options))


def _run_device(
    device: dict[str, object],
    request: MonitorOptions,
    clock: Clock,
    transport: CapturingTransport | None = None,
) -> MonitorResult:
    """Run `device` until its time is up or the user stops it, and return what was found."""
    driver = _build_driver(device, sim=request.sim)
    watch = DeviceWatcher(driver, clock, transport, sim=request.sim)
    baud = getattr(driver.settings, "baud", None)
    if isinstance(driver, SerialDriver) and "port" not in device:
        device = device | {"port": None}  # simulated now, but a real launch needs a port
    title = " ".join(str(device[key]) for key in ("driver", "port") if device.get(key))
    if baud:
        title += f", {baud} baud"
    with abort_on_signals(watch.stop):
        if request.out:
            watch.record(request.out, launch_file(device, ()))
        watch.run(title, request.seconds, console=request.console)
    errors = [fault.text for fault in watch.faults if fault.level != "warning"]
    timer = driver.timer if isinstance(driver, Sensor) else None
    found = MonitorResult(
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


def _list_columns(found: MonitorResult, driver: ColumnSensor) -> None:
    """Add the board's columns and rate to its entry in `found`.

    A launch file must list the columns for each to get a topic of its own.
    """
    names = {name: free_name(driver, name) for name in driver.printed_units}
    units = {column.name: column.unit for column in found.columns}
    if timer := driver.timer:
        found.time_column = found.device["time_column"] = names[timer.column]
        units[timer.column] = _UNITS_OF_TICKS[timer.tick_s]
    found.device |= {"rate": found.rate, "columns": {names[n]: units[n] for n in names}}
    found.columns = [
        replace(column, name=names[column.name], topic=f"{_DEVICE}/{names[column.name]}")
        for column in found.columns
    ]


def _why_unknown(port: str, probe: ProbeResult, request: MonitorOptions) -> str:
    """Return the message that explains why no driver was found for `port`."""
    at = f"at {probe.baud} baud"
    if not probe.data:
        return (
            f"nothing came from {port}. Check its power and its sketch. If it waits for a command, "
            "give that: the cuff rig's boards need `--baud 9600 --set start=start`."
        )
    if is_text(probe.data):
        return f"{port} prints text {at}, but no steady lines of numbers."
    guess = "" if request.baud else " The baud rate is only a guess: give the true one with --baud."
    return f"{port} sends binary data that no driver knows, shown as hex {at}.{guess}"
