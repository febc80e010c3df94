"""Find the pump, the valve and the pressure sensor that the safety supervisor is given."""

from collections.abc import Mapping
from typing import TypeVar

from pulserig import Driver, PressureSource, Pump, Valve
from pulserig.errors import suggest
from pulserig.interfaces import Actuator
from pulserig.safety.driver_checks import mistakes_in
from pulserig.safety.limits import Limits
from pulserig.safety.supervisor import Cuff
from pulserig_launch.launchfile.components import Entry
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.tree import Item

D = TypeVar("D", bound=Driver)
Devices = Mapping[str, Entry[Driver]]


class Safety(Limits):
    """The limits that the cuff is kept within. A launch file can only tighten them."""

    sensor: str | None = None
    """The device that measures the cuff, if there are several pressure sources."""


def serving_as(interface: type[Driver], devices: Devices) -> list[Entry[Driver]]:
    classes = {e.name: type(e.instance) if e.instance else e.cls for e in devices.values()}
    return [devices[name] for name, cls in classes.items() if cls and issubclass(cls, interface)]


def has_cuff(devices: Devices) -> bool:
    return bool(serving_as(Pump, devices) or serving_as(Valve, devices))  # type: ignore[type-abstract]


def find_cuff(devices: Devices, safety: Safety, section: Item, problems: Problems) -> Cuff | None:
    """A pump or a valve is never left unsupervised: without the other parts, it is a mistake."""
    _check_actuators(devices, problems)
    if not has_cuff(devices) or not all(entry.cls for entry in devices.values()):
        return None
    pumps, valves, sensors = (serving_as(part, devices) for part in (Pump, Valve, PressureSource))
    place = (pumps or valves)[0].place
    if safety.sensor:
        names = [entry.name for entry in sensors]
        sensors = [entry for entry in sensors if entry.name == safety.sensor]
        if not sensors:
            text = f"'{safety.sensor}' is no pressure source. {suggest(safety.sensor, names)}"
            problems.add(section.at(["sensor"]).place, text)
            return None
    for part, found in (("pump", pumps), ("valve", valves), ("pressure source", sensors)):
        if not found:
            problems.add(place, f"a cuff cannot be driven safely without a {part}. Add one.")
        elif len(found) > 1:
            fix = "Name one as `safety: {sensor: NAME}`." if found is sensors else "Keep one."
            problems.add(found[1].place, f"the cuff has more than one {part}. {fix}")
    for entry in {e.name: e for e in (*pumps, *valves, *sensors) if e.optional}.values():
        problems.add(entry.place, f"{entry.name} is part of the cuff, so it cannot be optional")
    match [entry.instance for entry in (*pumps, *valves, *sensors)]:
        case [Pump() as pump, Valve() as valve, PressureSource() as sensor]:
            return Cuff(pump, valve, sensor, safety)
    return None


def _check_actuators(devices: Devices, problems: Problems) -> None:
    for entry in devices.values():
        for mistake in mistakes_in(entry.instance) if isinstance(entry.instance, Actuator) else ():
            problems.add(entry.place, mistake)
