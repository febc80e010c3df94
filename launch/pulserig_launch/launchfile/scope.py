"""The names that an expression may use at one point of a procedure, each with its kind."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatch

from pulserig import Driver, Node
from pulserig.errors import suggest
from pulserig.expressions.syntax import ExpressionError
from pulserig.expressions.values import Kind, from_text, kind_of
from pulserig.runtime.results import FIELDS
from pulserig_launch.launchfile.components import Entry


class Scope:
    def __init__(
        self, entries: Mapping[str, Entry[Driver] | Entry[Node]], args: Iterable[str]
    ) -> None:
        self.arguments = set(args)
        self._entries = entries
        self._values: dict[str, Kind] = {}

    def declare(self, name: str, kind: Kind) -> None:
        self._values[name] = kind if self._values.get(name, kind) == kind else "unknown"

    def kind_of(self, name: str) -> Kind:
        owner, _, field = name.replace(".features.", ".").partition(".")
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
        # Features are known only by what a method declares, and it need not declare them all.
        declared = getattr(getattr(self._entries[owner].cls, "method", None), "units", {})
        is_declared = any(fnmatch(field, pattern) for pattern in declared)
        hint = suggest(field, FIELDS)
        has_none = getattr(self._entries[owner].cls, "method", None) and not declared
        if not is_declared and (hint.startswith("Did") or has_none):
            raise ExpressionError(f"a reading of {owner} has no '{field}'. {hint}")
        return "a number"


def kind_of_written(example: object) -> Kind:
    """Of a value as a launch file has it. A list has the kind that all its items share."""
    items = example if isinstance(example, list) else [example]
    kinds = {kind_of(from_text(item)) if isinstance(item, str) else "unknown" for item in items}
    return kinds.pop() if len(kinds) == 1 else "unknown"
