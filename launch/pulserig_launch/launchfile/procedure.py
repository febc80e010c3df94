"""Build a procedure's steps, and check them against the rig that they will run on."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pulserig import ReferenceMonitor, Signal
from pulserig.errors import suggest
from pulserig.safety.limits import PRESSURE_MARGIN_MMHG, Limits
from pulserig.topics import MEASURE
from pulserig_launch.launchfile.cuff import Devices, has_cuff, serving_as
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.tree import Item
from pulserig_launch.launchfile.validation import validate
from pulserig_launch.launchfile.wiring import Topics
from pulserig_launch.procedure import STEPS
from pulserig_launch.procedure.condition import Condition
from pulserig_launch.procedure.cuff_steps import CuffStep
from pulserig_launch.procedure.steps import Measure, Reference, Repeat, Step

_HEADROOM_MMHG = 2 * PRESSURE_MARGIN_MMHG


@dataclass(frozen=True)
class ProcedureBuilder:
    devices: Devices
    wiring: Mapping[str, Mapping[str, str]]
    topics: Topics
    limits: Limits
    problems: Problems

    def build(self, items: list[Item]) -> tuple[Step, ...]:
        return tuple(step for item in items if (step := self._step(item)))

    def _step(self, item: Item) -> Step | None:
        named = {item.value: Item(None, item.place)} if isinstance(item.value, str) else item.value
        if not isinstance(named, dict) or len(named) != 1:
            text = "a step is one name with its settings indented under it, as in `- wait: 5`"
            self.problems.add(item.place, text)
            return None
        [(name, body)] = named.items()
        if not (kind := STEPS.get(name)):
            self.problems.add(body.place, f"unknown step '{name}'. {suggest(name, STEPS)}")
            return None
        if isinstance(body.value, str) and kind.shorthand:
            body = replace(body, value={kind.shorthand: body})
        keys = body.entries(f"the settings of '{name}'", self.problems)
        nested = None
        if kind is Repeat and "steps" in keys:
            nested = self.build(keys["steps"].elements("steps", self.problems))
            keys["steps"] = replace(keys["steps"], value=[])

        self._check_against_rig(kind, name, body, keys)
        step = validate(kind, replace(body, value=keys), self.problems)
        if isinstance(step, CuffStep) and step.target > self.limits.max_pressure - _HEADROOM_MMHG:
            self.problems.add(
                body.at(["to", "at"]).place,
                f"{step.target:g} mmHg is out of range; a target must be at least "
                f"{_HEADROOM_MMHG:g} below the safety limit of {self.limits.max_pressure:g}",
            )
        return step.model_copy(update={"steps": nested}) if step and nested else step

    def _check_against_rig(
        self, kind: type[Step], name: str, body: Item, keys: dict[str, Item]
    ) -> None:
        """From the raw keys, so that a mistake in one setting does not hide one in another."""
        if "until" in keys and "until" in kind.model_fields:
            self._check_condition(keys["until"])
        if kind is Measure and "node" in keys:
            self._check_measurable(keys["node"])
        if not all(entry.cls for entry in self.devices.values()):
            return
        if issubclass(kind, CuffStep) and not has_cuff(self.devices):
            self.problems.add(body.place, f"'{name}' needs a pump and a valve among the devices")
        if kind is Reference and "device" in keys:
            monitors = [e.name for e in serving_as(ReferenceMonitor, self.devices)]  # type: ignore[type-abstract]
            if (device := str(keys["device"].plain())) not in monitors:
                text = f"'{device}' is no reference monitor. {suggest(device, monitors)}"
                self.problems.add(keys["device"].place, text)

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
