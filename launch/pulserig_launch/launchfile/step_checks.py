"""Check a step before it runs: its expressions, and its settings against the rig."""

import ast
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import product
from typing import get_args

from pydantic import ValidationError

from pulserig import Condition, Driver, Expression, InputError, Node, ReferenceMonitor, Signal, Step
from pulserig.errors import closest, suggest
from pulserig.expressions import (
    BOOLEAN_WORDS,
    ExpressionError,
    Kind,
    check,
    from_text,
    kind_of,
    name_of,
)
from pulserig.messages import MEASURE
from pulserig.runtime.variables import FIELDS
from pulserig.safety.driver_checks import recipient
from pulserig.safety.limits import PRESSURE_MARGIN_MMHG, Limits
from pulserig.steps.step import DeviceName, MonitorName, NodeName
from pulserig_launch.launchfile.devices import (
    Devices,
    Entry,
    Topics,
    devices_implementing,
    has_cuff,
)
from pulserig_launch.launchfile.yaml_tree import Item, Problems, report_error
from pulserig_launch.steps.values import Ask


class Scope:
    """The names that a step's expressions may use, with the kind of value that each has.

    They are the arguments, the values that earlier steps set, and the fields of readings.
    """

    def __init__(
        self, entries: Mapping[str, Entry[Driver] | Entry[Node]], args: Iterable[str]
    ) -> None:
        self.arguments = set(args)
        self._entries = entries
        self._values: dict[str, Kind] = {}
        self._choices: dict[str, Sequence[str]] = {}

    def declare(self, name: str, kind: Kind, choices: Sequence[str] = ()) -> None:
        """Add a value that a step sets. Without `choices`, it may take any value of its kind."""
        self._choices[name] = () if name in self._values else choices
        self._values[name] = kind if self._values.get(name, kind) == kind else "unknown"

    def kind_of(self, name: str) -> Kind:
        """Return the kind of value that `name` has, or raise an ExpressionError if it has none."""
        owner, _, field = name.partition(".")
        if field:
            return self._kind_of_result(owner, field)
        if name in self._values:
            return self._values[name]
        if name in self.arguments:
            raise ExpressionError(f"the argument '{name}' needs one value. Use --set {name}=VALUE.")
        known = [*self._values, *self.arguments, *(f"{source}.ok" for source in self._sources)]
        raise ExpressionError(
            f"'{name}' is no argument, and no earlier step asks for it or sets it. "
            f"{suggest(name, known)} A text needs quotes: '{name}'."
        )

    @property
    def _sources(self) -> list[str]:
        """The devices and nodes that give readings.

        One that could not be built counts too: its ports are unknown, and it has been reported.
        """
        entries = self._entries.items()
        return [name for name, e in entries if f"{name}/reading" in e.topics or not e.topics]

    def _kind_of_result(self, owner: str, field: str) -> Kind:
        if owner not in self._sources:
            hint = suggest(owner, self._sources)
            raise ExpressionError(f"'{owner}' is no node or monitor that gives readings. {hint}")
        if field in FIELDS:
            return FIELDS[field]
        # A method lists its features in `units`. Any other node's features are unknown, so only
        # a short name that looks like a misspelt standard field is rejected.
        method, hint = getattr(self._entries[owner].cls, "method", None), suggest(field, FIELDS)
        if method:
            is_known = any(fnmatch(field, pattern) for pattern in method.units)
        else:
            is_known = not (len(field) <= len("spo2") and closest(field, FIELDS))
        if not (is_known or field.startswith("features.")):
            raise ExpressionError(
                f"a reading of {owner} has no '{field}'. {hint} "
                f"For a feature without a unit, write {owner}.features.{field}."
            )
        return "a number"

    def check_choices(self, expression: Expression) -> None:
        """Reject a comparison with text that is not among a value's choices.

        For example, `side == 'Left'` would never be true of the choice `left`.
        """
        for node in ast.walk(expression.tree):
            sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            constants = [side.value for side in sides if isinstance(side, ast.Constant)]
            texts = [c for c in constants if isinstance(c, str) and c.lower() not in BOOLEAN_WORDS]
            for name, text in product(filter(None, map(name_of, sides)), texts):
                if (choices := self._choices.get(name)) and text not in choices:
                    raise ExpressionError(f"{name} is never '{text}'. {suggest(text, choices)}")


def _kind_of_written(example: object) -> Kind:
    """Return the kind of a value as written in a launch file, or the one kind of a list's items."""
    items = example if isinstance(example, list) else [example]
    kinds = {kind_of(from_text(item)) if isinstance(item, str) else "unknown" for item in items}
    return kinds.pop() if len(kinds) == 1 else "unknown"


_KIND_BY_ERROR: dict[str, Kind] = {
    "float_parsing": "a number",
    "int_parsing": "a number",
    "bool_parsing": "true or false",
}
"""The kind of value that a setting needs, by the error that pydantic gives for `${...}` as text."""
_NON_SCALAR_ERRORS = ("tuple_type", "list_type", "dict_type", "model_type", "extra_forbidden")


@dataclass(frozen=True)
class ExpressionChecks:
    """The checks that a step's expressions use known names and give the right kind of value."""

    scope: Scope
    answers: Mapping[str, Item]
    """The answers to the procedure's questions that were given with `--set`."""
    problems: Problems

    def check_settings(self, kind: type[Step], settings: Item) -> None:
        """Check that each expression suits its setting, and validate the others as usual."""
        needed: dict[int, Kind] = {}
        try:
            kind.model_validate(settings.plain())
        except ValidationError as failure:
            for error in failure.errors():
                item = settings.at(error["loc"])
                if item.template and error["type"] not in _NON_SCALAR_ERRORS:
                    needed[id(item)] = _KIND_BY_ERROR.get(error["type"], "unknown")
                elif error["loc"]:  # a rule across the settings must wait for their values
                    report_error(error, kind, settings, self.problems)
        for leaf in settings.leaves():
            self._kind(leaf, needed.get(id(leaf), "unknown"))

    def check_condition(self, item: Item) -> None:
        """Check that a condition uses known names and gives true or false."""
        with suppress(ExpressionError):  # the step's validation reports a syntax error
            condition = Expression.parse(str(item.plain()))
            with self._reporting(item):
                self._check(condition, "true or false")

    def declare(self, kind: type[Step], settings: Item) -> None:
        """Add the values that a step will set to the scope, for later steps to use."""
        written = {key: i.plain() for key, i in settings.entries("", self.problems).items()}
        computed = {leaf.value: leaf for leaf in settings.leaves() if leaf.template}
        declared: list[tuple[str, Kind, list[str]]] = []
        for name, example in kind.names_given(written).items():
            items = example if isinstance(example, list) else [example]
            if leaves := [computed[i] for i in items if isinstance(i, str) and i in computed]:
                declared.append((name, self._kind(leaves[0], "unknown"), []))
            else:
                choices = [*map(str, items)] if isinstance(example, list) else []
                declared.append((name, _kind_of_written(example), choices))
        # Declare them only now, since the values that one step sets may not use each other.
        for name, found, choices in declared:
            if name in self.scope.arguments:
                self.problems.add(settings.place, f"'{name}' is an argument too. Rename one.")
            self.scope.declare(name, found, choices)

    def check_answer(self, step: Step, problems: Problems) -> None:
        """Check the answer that `--set` gives to an `ask` step, if there is one."""
        if isinstance(step, Ask) and (given := self.answers.get(step.name)):
            try:
                step.parse_answer(str(given.plain()))
            except InputError as mistake:
                problems.add(given.place, str(mistake))

    def _check(self, expression: Expression, needed: Kind) -> Kind:
        self.scope.check_choices(expression)
        return check(expression, self.scope.kind_of, needed)

    def _kind(self, leaf: Item, needed: Kind) -> Kind:
        """Check the expressions in `leaf` against the `needed` kind, and return the leaf's kind."""
        if not leaf.template:
            return "unknown"
        with self._reporting(leaf):
            if only := leaf.template.only:
                return self._check(only, needed)
            for expression in leaf.template.expressions:
                self._check(expression, "unknown")
            if needed != "unknown":
                raise ExpressionError(f"{needed} is needed. Put all of it in one ${{...}}.")
        return "unknown"

    @contextmanager
    def _reporting(self, item: Item) -> Iterator[None]:
        """Catch an ExpressionError, and report it at the place of `item`."""
        try:
            yield
        except ExpressionError as error:
            self.problems.add(item.place, str(error))


_HEADROOM_MMHG = 2 * PRESSURE_MARGIN_MMHG


@dataclass(frozen=True)
class RigChecks:
    """The checks of a step against the rig's devices, nodes, topics and safety limits."""

    devices: Devices
    wiring: Mapping[str, Mapping[str, str]]
    topics: Topics
    limits: Limits
    problems: Problems

    def check_names(self, kind: type[Step], name: str, body: Item, keys: dict[str, Item]) -> None:
        """Check that the devices, nodes and topics that a step needs exist and suit it.

        This works on the raw `keys`, so that a mistake in one setting does not hide one in another.
        """
        checks: dict[object, Callable[[Item], None]] = {
            Condition: self._check_condition,
            NodeName: self._check_measurable,
            MonitorName: self._check_monitor,
            DeviceName: self._check_recipient,
        }
        for key, field in kind.model_fields.items():
            for setting_type, check_setting in checks.items():
                has_type = setting_type in (field.annotation, *get_args(field.annotation))
                if has_type and key in keys and not keys[key].template:
                    check_setting(keys[key])
        if kind.needs_cuff and self._devices_are_known and not has_cuff(self.devices):
            self.problems.add(body.place, f"'{name}' needs a pump and a valve among the devices")

    def check_pressure(self, step: Step, body: Item, problems: Problems) -> None:
        """Check that a step's highest pressure stays far enough below the safety limit."""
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
        monitors = [e.name for e in devices_implementing(ReferenceMonitor, self.devices)]  # type: ignore[type-abstract]
        if self._devices_are_known and (device := str(item.plain())) not in monitors:
            text = f"'{device}' is no reference monitor. {suggest(device, monitors)}"
            self.problems.add(item.place, text)

    def _check_recipient(self, item: Item) -> None:
        """Check that a step may send bytes to the device that `item` names."""
        drivers = [entry.instance for entry in self.devices.values() if entry.instance]
        try:
            if len(drivers) == len(self.devices):
                recipient(str(item.plain()), drivers)
        except InputError as error:
            self.problems.add(item.place, str(error))

    def _check_measurable(self, item: Item) -> None:
        """Check that `item` names a node that a `measure` step can start and get a reading from."""
        if (node := str(item.plain())) not in self.wiring:
            self.problems.add(item.place, f"unknown node '{node}'. {suggest(node, self.wiring)}")
        elif MEASURE not in self.wiring[node].values():
            text = f"'{node}' would never start. Add `start: {MEASURE}` to its inputs."
            self.problems.add(item.place, text)
        else:
            self.topics.find(f"{node}/reading", item.place)

    def _check_condition(self, item: Item) -> None:
        """Check that a condition's topic exists, and has the number that it compares."""
        try:
            condition = Condition.model_validate(item.plain())
        except ValueError:
            return  # the step's validation reports it
        topic = self.topics.find(condition.topic, item.at(["topic"]).place)
        if not topic or not condition.compares or topic.message_type is Signal:
            return
        fields = dataclasses.fields(topic.message_type)  # type: ignore[arg-type]
        numbers = [field.name for field in fields if field.type in (float, int, float | None)]
        if condition.field not in numbers:
            hint = suggest(condition.field or "", numbers)
            text = f"`field` must name the number in {condition.topic} to compare. {hint}"
            self.problems.add(item.at(["field"]).place, text)
