"""Check the names and the kinds in a step's expressions, and the answers given in advance."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pydantic import ValidationError

from pulserig import Expression, InputError, Step
from pulserig.expressions import ExpressionError, Kind, check
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.scope import Scope, kind_of_written
from pulserig_launch.launchfile.tree import Item
from pulserig_launch.launchfile.validation import report
from pulserig_launch.steps.values import Ask

_NEEDED: dict[str, Kind] = {
    "float_parsing": "a number",
    "int_parsing": "a number",
    "bool_parsing": "true or false",
}
"""How a setting objects to `${...}` as a text tells what it needs."""
_NO_SINGLE_VALUE = ("tuple_type", "list_type", "dict_type", "model_type", "extra_forbidden")


@dataclass(frozen=True)
class ExpressionChecks:
    scope: Scope
    answers: Mapping[str, Item]
    """From --set."""
    problems: Problems

    def check_settings(self, kind: type[Step], settings: Item) -> None:
        """Those that are written out get their usual check."""
        needed: dict[int, Kind] = {}
        try:
            kind.model_validate(settings.plain())
        except ValidationError as failure:
            for error in failure.errors():
                item = settings.at(error["loc"])
                if item.template and error["type"] not in _NO_SINGLE_VALUE:
                    needed[id(item)] = _NEEDED.get(error["type"], "unknown")
                elif error["loc"]:  # a rule across the settings must wait for their values
                    report(error, kind, settings, self.problems)
        for leaf in settings.leaves():
            self._kind(leaf, needed.get(id(leaf), "unknown"))

    def check_condition(self, item: Item) -> None:
        with suppress(ExpressionError):  # its step reports that
            condition = Expression.parse(str(item.plain()))
            with self._reporting(item):
                self._check(condition, "true or false")

    def declare(self, kind: type[Step], settings: Item) -> None:
        written = {key: i.plain() for key, i in settings.entries("", self.problems).items()}
        computed = {leaf.value: leaf for leaf in settings.leaves() if leaf.template}
        declared: list[tuple[str, Kind, list[str]]] = []
        for name, example in kind.names_given(written).items():
            items = example if isinstance(example, list) else [example]
            if leaves := [computed[i] for i in items if isinstance(i, str) and i in computed]:
                declared.append((name, self._kind(leaves[0], "unknown"), []))
            else:
                choices = [*map(str, items)] if isinstance(example, list) else []
                declared.append((name, kind_of_written(example), choices))
        for name, found, choices in declared:  # only now, since none may use another
            if name in self.scope.arguments:
                self.problems.add(settings.place, f"'{name}' is an argument too. Rename one.")
            self.scope.declare(name, found, choices)

    def check_answer(self, step: Step, problems: Problems) -> None:
        if isinstance(step, Ask) and (given := self.answers.get(step.name)):
            try:
                step.understood(str(given.plain()))
            except InputError as mistake:
                problems.add(given.place, str(mistake))

    def _check(self, expression: Expression, needed: Kind) -> Kind:
        self.scope.check_choices(expression)
        return check(expression, self.scope.kind_of, needed)

    def _kind(self, leaf: Item, needed: Kind) -> Kind:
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
        try:
            yield
        except ExpressionError as error:
            self.problems.add(item.place, str(error))
