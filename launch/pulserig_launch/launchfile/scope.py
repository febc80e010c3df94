"""The names that an expression may use at one point of a procedure, each with its kind."""

import ast
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatch
from itertools import product

from pulserig import Driver, Expression, Node
from pulserig.errors import suggest
from pulserig.expressions import TRUTHS, ExpressionError, Kind, from_text, kind_of, name_of
from pulserig.runtime.variables import FIELDS
from pulserig_launch.launchfile.components import Entry


class Scope:
    def __init__(
        self, entries: Mapping[str, Entry[Driver] | Entry[Node]], args: Iterable[str]
    ) -> None:
        self.arguments = set(args)
        self._entries = entries
        self._values: dict[str, Kind] = {}
        self._choices: dict[str, Sequence[str]] = {}

    def declare(self, name: str, kind: Kind, choices: Sequence[str] = ()) -> None:
        """Without `choices`, it may take any value of its kind."""
        self._choices[name] = () if name in self._values else choices
        self._values[name] = kind if self._values.get(name, kind) == kind else "unknown"

    def kind_of(self, name: str) -> Kind:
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
        """A broken entry's ports are unknown, and it gets no second report."""
        entries = self._entries.items()
        return [name for name, e in entries if f"{name}/reading" in e.topics or not e.topics]

    def _kind_of_result(self, owner: str, field: str) -> Kind:
        if owner not in self._sources:
            hint = suggest(owner, self._sources)
            raise ExpressionError(f"'{owner}' is no node or monitor that gives readings. {hint}")
        if field in FIELDS:
            return FIELDS[field]
        # A method declares its features by their units. Of any other node, only a slip shows.
        method, hint = getattr(self._entries[owner].cls, "method", None), suggest(field, FIELDS)
        if method:
            is_known = any(fnmatch(field, pattern) for pattern in method.units)
        else:
            is_known = not (len(field) <= len("spo2") and hint.startswith("Did"))
        if not (is_known or field.startswith("features.")):
            raise ExpressionError(
                f"a reading of {owner} has no '{field}'. {hint} "
                f"For a feature without a unit, write {owner}.features.{field}."
            )
        return "a number"

    def check_choices(self, expression: Expression) -> None:
        """`side == 'Left'` would never be true of the choice `left`."""
        for node in ast.walk(expression.tree):
            sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            constants = [side.value for side in sides if isinstance(side, ast.Constant)]
            texts = [c for c in constants if isinstance(c, str) and c.lower() not in TRUTHS]
            for name, text in product(filter(None, map(name_of, sides)), texts):
                if (choices := self._choices.get(name)) and text not in choices:
                    raise ExpressionError(f"{name} is never '{text}'. {suggest(text, choices)}")


def kind_of_written(example: object) -> Kind:
    """Of a value as a launch file has it. A list has the kind that all its items share."""
    items = example if isinstance(example, list) else [example]
    kinds = {kind_of(from_text(item)) if isinstance(item, str) else "unknown" for item in items}
    return kinds.pop() if len(kinds) == 1 else "unknown"
