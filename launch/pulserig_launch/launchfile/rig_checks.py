"""Hold a step's settings against the rig that it will run on."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import get_args

from pulserig import Condition, InputError, ReferenceMonitor, Signal, Step
from pulserig.errors import suggest
from pulserig.messages import MEASURE
from pulserig.safety.driver_checks import recipient
from pulserig.safety.limits import PRESSURE_MARGIN_MMHG, Limits
from pulserig.steps.step import DeviceName, MonitorName, NodeName
from pulserig_launch.launchfile.cuff import Devices, has_cuff, serving_as
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.tree import Item
from pulserig_launch.launchfile.wiring import Topics

_HEADROOM_MMHG = 2 * PRESSURE_MARGIN_MMHG


@dataclass(frozen=True)
class RigChecks:
    devices: Devices
    wiring: Mapping[str, Mapping[str, str]]
    topics: Topics
    limits: Limits
    problems: Problems

    def check_names(self, kind: type[Step], name: str, body: Item, keys: dict[str, Item]) -> None:
        """From the raw keys, so that a mistake in one setting does not hide one in another."""
        checks: dict[object, Callable[[Item], None]] = {
            Condition: self._check_condition,
            NodeName: self._check_measurable,
            MonitorName: self._check_monitor,
            DeviceName: self._check_recipient,
        }
        for key, field in kind.model_fields.items():
            for setting_type, check in checks.items():
                is_of_it = setting_type in (field.annotation, *get_args(field.annotation))
                if is_of_it and key in keys and not keys[key].template:
                    check(keys[key])
        if kind.needs_cuff and self._devices_are_known and not has_cuff(self.devices):
            self.problems.add(body.place, f"'{name}' needs a pump and a valve among the devices")

    def check_pressure(self, step: Step, body: Item, problems: Problems) -> None:
        if step.highest_mmhg > self.limits.max_pressure - _HEADROOM_MMHG:
            problems.add(
                body.at(["to", "at"]).place,
                f"{step.highest_mmhg:g} mmHg is out of range; a target must be at least "
                f"{_HEADROOM_MMHG:g} below the safety limit of {self.limits.max_pressure:g}",
            )

    @property
    def _devices_are_known(self) -> bool:
        return all(entry.cls for entry in self.devices.values())

    def _check_monitor(self, item: Item) -> None:
        monitors = [e.name for e in serving_as(ReferenceMonitor, self.devices)]  # type: ignore[type-abstract]
        if self._devices_are_known and (device := str(item.plain())) not in monitors:
            text = f"'{device}' is no reference monitor. {suggest(device, monitors)}"
            self.problems.add(item.place, text)

    def _check_recipient(self, item: Item) -> None:
        drivers = [entry.instance for entry in self.devices.values() if entry.instance]
        try:
            if len(drivers) == len(self.devices):
                recipient(str(item.plain()), drivers)
        except InputError as error:
            self.problems.add(item.place, str(error))

    def _check_measurable(self, item: Item) -> None:
        if (node := str(item.plain())) not in self.wiring:
            self.problems.add(item.place, f"unknown node '{node}'. {suggest(node, self.wiring)}")
        elif MEASURE not in self.wiring[node].values():
            text = f"'{node}' would never start. Add `start: {MEASURE}` to its inputs."
            self.problems.add(item.place, text)
        else:
            self.topics.find(f"{node}/reading", item.place)

    def _check_condition(self, item: Item) -> None:
        try:
            condition = Condition.model_validate(item.plain())
        except ValueError:
            return  # reported with its step
        topic = self.topics.find(condition.topic, item.at(["topic"]).place)
        if not topic or not condition.compares or topic.message_type is Signal:
            return
        fields = dataclasses.fields(topic.message_type)  # type: ignore[arg-type]
        numbers = [field.name for field in fields if field.type in (float, int, float | None)]
        if condition.field not in numbers:
            hint = suggest(condition.field or "", numbers)
            text = f"`field` must name the number in {condition.topic} to compare. {hint}"
            self.problems.add(item.at(["field"]).place, text)
