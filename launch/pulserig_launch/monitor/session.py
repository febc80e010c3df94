"""One use of `monitor`, from the port's name to what was found on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from pulserig import InputError, Sensor
from pulserig.clock import RealClock
from pulserig.component import settings_of
from pulserig.registry import DRIVERS
from pulserig.runtime.signals import abort_on_signals
from pulserig.transport import SerialTransport
from pulserig_drivers.columns import ColumnSensor
from pulserig_launch import output
from pulserig_launch.launchfile.plan import Plan, load_plan
from pulserig_launch.monitor.probe import BAUDS, Heard, Probe
from pulserig_launch.monitor.recognition import ANY_LINES, is_text
from pulserig_launch.monitor.saved import DEVICE
from pulserig_launch.monitor.survey import Column
from pulserig_launch.monitor.watch import Watch
from pulserig_launch.monitor.wire import ListeningWire, shown

_UNITS_OF_TICKS = {1.0: "s", 1e-3: "ms", 1e-6: "us"}


@dataclass(frozen=True)
class Request:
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
    columns: list[Column] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    recording: Path | None = None


def monitor_driver(driver: str, request: Request) -> Found:
    device: dict[str, object] = {"driver": driver, **request.settings}
    device |= {"baud": request.baud} if request.baud else {}
    watch = Watch(_plan(device, request), RealClock(), None, sim=request.sim)
    return _watched(watch, device, request)


def monitor_port(port: str, request: Request) -> Found:
    _plan({"driver": ANY_LINES, "port": port, **request.settings}, request)  # mistakes come first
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
        return _watched(Watch(_plan(device, request), clock, wire, sim=False), device, request)
    finally:
        transport.close()


def _plan(device: Mapping[str, object], request: Request) -> Plan:
    """The user's settings go in as `--set`, so that a mistake in one is named as such."""
    own = {key: value for key, value in device.items() if request.settings.get(key) != value}
    overrides = {f"{DEVICE}.{key}": request.settings[key] for key in device.keys() - own.keys()}
    if request.sim and "port" not in device and _has_a_port(str(device["driver"])):
        own["port"] = "simulated"
    try:
        return load_plan({"devices": {DEVICE: own}}, overrides, sim=request.sim, alone=True)
    except InputError as error:
        text = str(error).replace(f"--set {DEVICE}.", "--set ")
        text = text.replace(f"protocol['devices']['{DEVICE}']", str(device["driver"]))
        raise InputError(text.replace("is missing", "is missing. Give it with --set.")) from None


def _has_a_port(driver: str) -> bool:
    return driver in DRIVERS.names() and "port" in settings_of(DRIVERS.load(driver)).model_fields


def _watched(watch: Watch, device: dict[str, object], request: Request) -> Found:
    driver = watch.driver
    baud = getattr(driver.settings, "baud", None)
    title = " ".join(str(device[key]) for key in ("driver", "port") if key in device)
    with abort_on_signals(watch.stop):
        title += f", {baud} baud" if baud else ""
        watch.run(title, request.seconds, request.out, console=request.console)
    errors = [fault.text for fault in watch.faults if fault.level != "warning"]
    timer = driver.timer if isinstance(driver, Sensor) else None
    found = Found(
        device | ({"baud": baud} if baud else {}),
        next(iter(errors), "" if driver.ready or driver.finished else driver.why_not_ready()),
        watch.raw_lines(),
        watch.survey.rate,
        timer and timer.column,
        watch.survey.columns(),
        [fault.text for fault in watch.faults if fault.level == "warning"],
        watch.recording,
    )
    if isinstance(driver, ColumnSensor) and not driver.settings.columns and found.columns:
        _list_columns(found, driver)
    return found


def _list_columns(found: Found, driver: ColumnSensor) -> None:
    """As the launch file must, for each to get a topic of its own."""
    found.columns = [replace(c, name=driver.free_name(c.name)) for c in found.columns]
    found.columns = [replace(c, topic=f"{DEVICE}/{c.name}") for c in found.columns]
    units = {column.name: column.unit for column in found.columns}
    if timer := driver.timer:
        found.time_column = found.device["time_column"] = driver.free_name(timer.column)
        units[found.time_column] = _UNITS_OF_TICKS[timer.tick_s]
    in_order = {name: units[name] for name in map(driver.free_name, driver.printed_columns)}
    found.device |= {"rate": found.rate, "columns": in_order}


def _why_unknown(port: str, heard: Heard, request: Request) -> str:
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
