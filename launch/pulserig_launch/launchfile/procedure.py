"""Build a procedure's steps, including those whose settings are computed during the run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from pydantic import ConfigDict, SkipValidation

from pulserig import Expression, InputError, PulserigError, Rig, Step, Waiting
from pulserig.errors import closest, suggest
from pulserig.expressions import Scalar, from_text
from pulserig.registry import STEPS, is_reference
from pulserig.steps.step import keys_of_type, nested_step_keys, within
from pulserig_launch.launchfile.code import CodeLoader
from pulserig_launch.launchfile.devices import resolve_files
from pulserig_launch.launchfile.step_checks import ExpressionChecks, RigChecks
from pulserig_launch.launchfile.yaml_tree import Item, Problems, validate
from pulserig_launch.steps.control import Repeat
from pulserig_launch.steps.values import Ask

StepFactory = Callable[[Item, Problems], Step | None]
"""A function that builds a step from its final settings, with the same checks as any other step."""


class ComputedStep(Step):
    """A placeholder for a step whose settings contain `${...}` expressions.

    When its turn comes, it evaluates them, builds the real step and runs that.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)
    is_announced = False  # the real step announces itself

    name: str
    settings: SkipValidation[Item]
    make_step: StepFactory
    inner: tuple[Step, ...]
    """The steps that are nested in the real step."""
    kind: type[Step]
    """The class of the real step."""
    usual_s: float | None
    """The real step's duration in seconds, if that does not depend on its settings."""

    @property
    def expected_s(self) -> float | None:
        """The `seconds` setting if it is a plain number, or else `usual_s`."""
        seconds = from_text(str(self.settings.at(["seconds"]).value))
        return seconds if isinstance(seconds, float) else self.usual_s

    def __str__(self) -> str:
        own = self.settings.entries("", Problems())
        written = (f"{key}: {item.plain()}" for key, item in own.items() if item.value)
        return f"{self.name} {', '.join(written)}"

    def run(self, rig: Rig) -> Waiting:
        values: dict[Expression, Scalar] = {}
        for leaf in self.settings.leaves():
            for expression in leaf.template.expressions if leaf.template else ():
                placed = replace(expression, place=str(leaf.place))
                values[expression] = yield from rig.evaluate(placed)
        problems = Problems()
        step = self.make_step(_filled(self.settings, values), problems)
        if problems or not step:
            raise PulserigError("\n".join(problems.lines()))
        yield from rig.do(step)


def _filled(item: Item, values: dict[Expression, Scalar]) -> Item:
    """Return `item` with each expression replaced by its entry in `values`."""
    if isinstance(item.value, dict):
        return replace(item, value={k: _filled(child, values) for k, child in item.value.items()})
    if isinstance(item.value, list):
        return replace(item, value=[_filled(child, values) for child in item.value])
    if not item.template:
        return item
    place = replace(item.place, via=f"from {item.template}")
    return Item(item.template.filled(values.__getitem__), place)


_CALL = "call"
_MAX_STEPS, _MAX_GROUP_DEPTH = 20_000, 16

Nested = Mapping[str, tuple[Step, ...]]
"""The lists of steps inside a step, by the name of their field."""


@dataclass
class ProcedureBuilder:
    """A builder that turns a procedure's YAML into checked steps, expanding its groups."""

    rig: RigChecks
    expressions: ExpressionChecks
    groups: Mapping[str, Item]
    code: CodeLoader
    problems: Problems
    _open_groups: list[str] = field(default_factory=list)
    _count: int = 0

    def build(self, items: list[Item]) -> tuple[Step, ...]:
        """Return the steps for `items`, leaving out those whose errors were added to `problems`."""
        return tuple(step for item in items for step in self._steps(item))

    def _steps(self, item: Item) -> tuple[Step, ...]:
        """Return the steps for one entry: a single step, those of a group, or none on an error."""
        self._count += 1
        if self._count > _MAX_STEPS:
            raise InputError(f"{item.place}: its groups expand past {_MAX_STEPS} steps")
        named = {item.value: Item(None, item.place)} if isinstance(item.value, str) else item.value
        if not isinstance(named, dict) or len(named) != 1:
            text = "a step is one name with its settings indented under it, as in `- wait: 5`"
            self.problems.add(item.place, text)
            return ()
        [(name, body)] = named.items()
        if name == _CALL and name not in self.groups:
            name, body = self._parse_call(body)
        if name in self.groups:
            return self._group(name, body)
        try:
            kind = self.code.load(STEPS, name, body.place)
        except InputError as error:
            text = str(error)
            if not (is_reference(name) or name in STEPS.names()) and closest(name, self.groups):
                text = f"unknown step '{name}'. {suggest(name, self.groups)}"
            self.problems.add(replace(body.place, via=""), text)  # its value is not at fault
            return ()
        step = self._step(kind, name, body)
        return (step,) if step else ()

    def _parse_call(self, body: Item) -> tuple[str, Item]:
        """Return the name and the settings of the step that a `call` entry refers to."""
        if isinstance(body.value, str):
            return body.value, Item(None, body.place)
        keys = body.entries(_CALL, self.problems, ("step", "with"))
        nothing = Item(None, body.place)
        return str(keys.get("step", nothing).plain() or ""), keys.get("with", nothing)

    def _group(self, name: str, body: Item) -> tuple[Step, ...]:
        if body.value:
            self.problems.add(body.place, f"the group '{name}' takes no settings. Use `set` first.")
        if name in self._open_groups or len(self._open_groups) >= _MAX_GROUP_DEPTH:
            chain = " -> ".join([*self._open_groups, name])
            self.problems.add(body.place, f"groups use each other too deeply: {chain}")
            return ()
        self._open_groups.append(name)
        steps = self.build(self.groups[name].elements(f"the group '{name}'", self.problems))
        self._open_groups.pop()
        return steps

    def _step(self, kind: type[Step], name: str, body: Item) -> Step | None:
        """Check and build one step, or a `ComputedStep` if its settings contain expressions."""
        if isinstance(body.value, str) and kind.shorthand:
            body = replace(body, value={kind.shorthand: body})
        keys = body.entries(f"the settings of '{name}'", self.problems)
        keys = resolve_files(kind, keys, self.problems)
        self.rig.check_names(kind, name, body, keys)
        lists, conditions = nested_step_keys(kind), keys_of_type(kind, Expression)
        # A condition is not filled in beforehand: the step evaluates it as often as it needs to.
        own = keys | {key: replace(keys[key], template=None) for key in conditions if key in keys}
        own |= {key: replace(keys[key], value=[]) for key in lists if key in keys}
        settings = replace(body, value=own)
        is_computed = any(leaf.template for leaf in settings.leaves())
        if is_computed:
            self.expressions.check_settings(kind, settings)
        self.expressions.declare(kind, settings)

        nested = {}
        # Keep the fields' order, since `until` may use values that the nested steps set.
        for key, setting in kind.model_fields.items():
            if (written := setting.alias or key) in keys and written in lists:
                nested[key] = self.build(keys[written].elements(written, self.problems))
            elif written in keys and written in conditions:
                self.expressions.check_condition(keys[written])

        make_step = partial(self._make_step, kind, nested)
        if not is_computed:
            return make_step(settings, self.problems)
        inner = tuple(step for steps in nested.values() for step in steps)
        return ComputedStep(
            name=name,
            settings=settings,
            make_step=make_step,
            inner=inner,
            kind=kind,
            usual_s=_usual_s(kind),
        )

    def _make_step(
        self, kind: type[Step], nested: Nested, settings: Item, problems: Problems
    ) -> Step | None:
        """Build a step from settings whose values are all known, and attach its nested steps."""
        if not (step := validate(kind, settings, problems)):
            return None
        self.rig.check_pressure(step, settings, problems)
        self.expressions.check_answer(step, problems)
        conditions = {
            key: replace(value, place=str(settings.at([key]).place))
            for key, value in step
            if isinstance(value, Expression)
        }
        step = step.model_copy(update={**nested, **conditions})
        if isinstance(step, Repeat) and any(isinstance(s, Ask) and s.keep for s in within(step)):
            text = "`keep` holds one answer for a subject, so it cannot be inside a `repeat`"
            problems.add(settings.place, text)
        return step


def _usual_s(kind: type[Step]) -> float | None:
    """Return the expected seconds of a step of this class, or None if they need its settings."""
    with suppress(AttributeError):  # `expected_s` read a setting that has no default
        return kind.model_construct().expected_s
    return None
