"""Put arguments where `$name` stands, and into expressions."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from pulserig import Expression
from pulserig.errors import suggest
from pulserig.expressions import ExpressionError, as_text, check, evaluate, from_text
from pulserig_launch.launchfile.problems import Place, Problems
from pulserig_launch.launchfile.templates import Template
from pulserig_launch.launchfile.tree import Item

_REFERENCE = re.compile(r"\$(?:(?P<dollar>\$)|(?P<name>[A-Za-z_]\w*)|\{(?P<braced>[^{}]*)\})")


def names_in(item: Item) -> Iterator[str]:
    """All that it refers to with a `$`."""
    for leaf in item.leaves():
        for found in _REFERENCE.finditer(str(leaf.value)):
            yield from filter(None, [found["name"], found["braced"]])
            with suppress(ExpressionError):
                yield from Expression.parse(found["braced"] or "").names


class Substitution:
    """`values` has None for an argument that lacks one.

    Only a procedure has values of its own. Elsewhere, what arguments alone cannot work out stays
    text, which a node such as `calculate` may read.
    """

    def __init__(
        self, values: Mapping[str, Item | None], problems: Problems, *, in_procedure: bool
    ) -> None:
        self._values, self._problems, self._in_procedure = values, problems, in_procedure
        self._constants = {
            name: from_text(item.value)
            for name, item in values.items()
            if item and isinstance(item.value, str)
        }

    def __call__(self, item: Item) -> Item:
        if isinstance(item.value, dict):
            return replace(item, value={key: self(child) for key, child in item.value.items()})
        if isinstance(item.value, list):
            return replace(item, value=[self(child) for child in item.value])
        if item.value is None:
            return item
        whole = _REFERENCE.fullmatch(item.value)
        if whole and (name := self._argument_in(whole)):
            return self._value(name, whole[0], item.place)
        try:
            template = Template(tuple(filter(None, self._parts(item.value, item.place))))
        except ExpressionError as error:
            self._problems.add(item.place, str(error))
            return Item(item.value, replace(item.place, blamed=True))
        is_computed = template.expressions and self._in_procedure
        return Item(str(template), item.place, template if is_computed else None)

    def _parts(self, text: str, place: Place) -> Iterator[str | Expression]:
        done = 0
        for found in _REFERENCE.finditer(text):
            yield text[done : found.start()]
            done = found.end()
            if name := self._argument_in(found):
                yield str(self._value(name, found[0], place).plain())
            else:
                yield found["dollar"] or self._expression(found[0])
        yield text[done:]

    def _argument_in(self, found: re.Match[str]) -> str | None:
        braced = found["braced"] or ""
        is_an_argument = braced in self._values or (
            braced.isidentifier() and not self._in_procedure
        )
        return found["name"] or (braced if is_an_argument else None)

    def _expression(self, text: str) -> str | Expression:
        try:
            expression = Expression.parse(text).given(self._constants)
        except ExpressionError:
            if self._in_procedure:
                raise
            return text  # such as a device's command
        if expression.names:
            return expression
        check(expression, lambda _: "unknown")
        return as_text(evaluate(expression, self._constants.__getitem__))

    def _value(self, name: str, written: str, place: Place) -> Item:
        if value := self._values.get(name):
            return Item(value.value, replace(place, via=f"from {value.place}"))
        if name not in self._values:
            hint = f" For an answer or a set value, write ${{{name}}}." * self._in_procedure
            text = f"unknown argument '${name}'. {suggest(name, self._values)}{hint}"
            self._problems.add(place, text)
            return Item(written, replace(place, blamed=True))
        # It may never be needed: under --sim no port is opened.
        return Item(written, replace(place, via=f"give it with --set {name}=VALUE"))
