"""Apply the `--set` options to a launch file, and replace each `$name` with its value."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import TypeVar

from pydantic import BaseModel

from pulserig import Expression
from pulserig.errors import suggest
from pulserig.expressions import ExpressionError, as_text, check, evaluate, from_text
from pulserig_launch.launchfile.calibrations import inline_calibrations
from pulserig_launch.launchfile.document import Document, overlay_settings
from pulserig_launch.launchfile.yaml_tree import (
    Item,
    Place,
    Problems,
    Template,
    parse_option,
    validate,
)

_REFERENCE = re.compile(r"\$(?:(?P<dollar>\$)|(?P<name>[A-Za-z_]\w*)|\{(?P<braced>[^{}]*)\})")


def _names_in(item: Item) -> Iterator[str]:
    """Yield every name that `item` refers to, as `$name` or inside `${...}`."""
    for leaf in item.leaves():
        for found in _REFERENCE.finditer(str(leaf.value)):
            yield from filter(None, [found["name"], found["braced"]])
            with suppress(ExpressionError):
                yield from Expression.parse(found["braced"] or "").names


class Substitution:
    """A callable that returns an item with each `$name` and `${...}` in it filled in.

    `values` holds each argument's value, or None if it has none. An expression that the arguments
    alone cannot evaluate is kept. With `in_procedure` it becomes a template, to be evaluated when
    its step runs. Elsewhere it stays text, which a node such as `calculate` may read.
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
            return Item(item.value, replace(item.place, is_reported=True))
        is_computed = template.expressions and self._in_procedure
        return Item(str(template), item.place, template if is_computed else None)

    def _parts(self, text: str, place: Place) -> Iterator[str | Expression]:
        """Split `text` into pieces of text and the expressions that cannot be evaluated yet."""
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
        """Return the argument's name in a `$` reference, or None for `$$` or an expression."""
        braced = found["braced"] or ""
        is_an_argument = braced in self._values or (
            braced.isidentifier() and not self._in_procedure
        )
        return found["name"] or (braced if is_an_argument else None)

    def _expression(self, text: str) -> str | Expression:
        """Evaluate a `${...}` to text if the arguments suffice, or else return it parsed."""
        try:
            expression = Expression.parse(text).given(self._constants)
        except ExpressionError:
            if self._in_procedure:
                raise
            return text  # it may be no expression at all, but a device's command
        if expression.names:
            return expression
        check(expression, lambda _: "unknown")
        return as_text(evaluate(expression, self._constants.__getitem__))

    def _value(self, name: str, written: str, place: Place) -> Item:
        """Return the value of the argument `name`, or the text as `written` if it has none."""
        if value := self._values.get(name):
            place = replace(place, via=f"from {value.place}", argument_file=value.place.file)
            return Item(value.value, place)
        if name not in self._values:
            text = f"unknown argument '${name}'. {suggest(name, self._values)}"
            if self._in_procedure:
                text += f" For an answer or a set value, write ${{{name}}}."
            self._problems.add(place, text)
            return Item(written, replace(place, is_reported=True))
        # A missing value is not an error yet, since it may never be needed: --sim opens no port.
        return Item(written, replace(place, via=f"give it with --set {name}=VALUE"))


SkippedSections = Mapping[str, str]
"""The sections of a launch file that a command does not run, each with the reason."""


@dataclass(frozen=True)
class Argument:
    """One entry of a launch file's `args` section, after `--set` has been applied."""

    value: Item | None
    """Its value, or None if it has no default and was not set."""
    help: str
    place: Place
    is_used: bool

    @property
    def is_missing(self) -> bool:
        """Whether the launch file uses the argument although it has no value."""
        return self.is_used and not self.value


def apply_arguments(
    document: Document,
    overrides: Mapping[str, str],
    problems: Problems,
    skipped: SkippedSections,
    *,
    sim: bool = False,
) -> dict[str, Argument]:
    """Apply `overrides` and substitute the arguments in `document`, and return the arguments.

    The document is changed in place. An override that only affects `skipped` sections is an error.
    With `sim`, an argument's `sim` value replaces its default.
    """
    uses = _uses(document, overrides)
    arguments = {}
    for name, item in document.args.items():
        keys = item.entries(f"argument '{name}'", problems, ("default", "sim", "help"))
        help_text = str(keys["help"].plain()) if "help" in keys else ""
        default = keys["sim"] if sim and "sim" in keys else keys.get("default")
        arguments[name] = Argument(default, help_text, item.place, is_used=bool(uses[name]))
    given = {name: parse_option(name, text, problems) for name, text in overrides.items()}
    for name in given.keys() & arguments.keys():
        # Setting an unused argument is an error only if it has a default. One without a default,
        # such as the port of a removed device, is merely redundant.
        if arguments[name].value and uses[name] <= skipped.keys():
            why = " and ".join(sorted({skipped[section] for section in uses[name]}))
            why = why or f"no setting or step takes its value from ${name}"
            problems.add(given[name].place, f"it would have no effect: {why}.")
        arguments[name] = replace(arguments[name], value=given.pop(name))

    values = {name: argument.value for name, argument in arguments.items()}
    substitute = Substitution(values, problems, in_procedure=False)
    for section in (document.devices, document.nodes, document.safety, document.sim):
        section.update({name: substitute(item) for name, item in section.items()})
    substitute = Substitution(values, problems, in_procedure=True)
    document.groups |= {name: substitute(item) for name, item in document.used_groups().items()}
    document.procedure = [substitute(step) for step in document.procedure]
    for name, item in given.items():
        _override(document, name, item, problems, skipped)
    return arguments


def _override(
    document: Document, name: str, item: Item, problems: Problems, skipped: SkippedSections
) -> None:
    """Apply a `--set` that names no argument.

    It may name a setting of `sim`, `safety`, a device or a node, such as `sim.sbp`, or the answer
    to a question.
    """
    owner, _, key = name.partition(".")
    owners = _settings_by_owner(document)
    if key and owner in owners:
        section, settings = owners[owner]
        overlay_settings(settings, {key: item})
        if section in skipped:
            problems.add(item.place, f"it would have no effect: {skipped[section]}.")
    elif name in _answer_names(document):
        document.answers[name] = item
        if "procedure" in skipped:
            problems.add(item.place, f"it would have no effect: {skipped['procedure']}.")
    else:
        # With a dot, the part before it is misspelt. Without one, that part may be missing.
        similar_settings = [
            f"{owner}.{setting}"
            for owner, (section, settings) in owners.items()
            if key or section not in skipped
            for setting in ([key] if key else get_close_matches(name, settings, n=1))
        ]
        hint = suggest(name, [*document.args, *_answer_names(document), *similar_settings])
        problems.add(item.place, f"unknown argument '{name}'. {hint}")


def _settings_by_owner(document: Document) -> dict[str, tuple[str, dict[str, Item]]]:
    """Return the section and the settings of `sim`, `safety` and each device and node, by name."""
    owners = {"sim": ("sim", document.sim), "safety": ("safety", document.safety)}
    for section, entries in (("devices", document.devices), ("nodes", document.nodes)):
        owners |= {n: (section, e.value) for n, e in entries.items() if isinstance(e.value, dict)}
    return owners


def _uses(document: Document, overrides: Mapping[str, str]) -> dict[str, set[str]]:
    """Return the sections that use each argument, not counting settings that are overridden."""
    items = [
        ("procedure", step) for step in (*document.procedure, *document.used_groups().values())
    ]
    for owner, (section, settings) in _settings_by_owner(document).items():
        items += [(section, i) for key, i in settings.items() if f"{owner}.{key}" not in overrides]
    for section, entries in (("devices", document.devices), ("nodes", document.nodes)):
        items += [(section, e) for e in entries.values() if isinstance(e.value, str)]
    uses = defaultdict[str, set[str]](set)
    for section, item in items:
        for name in _names_in(item):
            uses[name].add(section)
    return uses


def _answer_names(document: Document) -> list[str]:
    """Return the names under which the procedure's `ask` steps store their answers."""
    names, unread = [], [*document.procedure, *document.used_groups().values()]
    while unread:
        value = unread.pop().value
        if isinstance(value, dict):
            names += [str(value["ask"].at(["as"]).value)] if "ask" in value else []
            unread += value.values()
        elif isinstance(value, list):
            unread += value
    return names


M = TypeVar("M", bound=BaseModel)


def settings_from_options(
    model: type[M], options: Mapping[str, str], other_keys: Iterable[str] = ()
) -> M:
    """Build `model` from `--set` options, or raise an InputError that lists every mistake.

    `other_keys` are further names to suggest for an unknown option.
    """
    problems = Problems()
    items = {name: parse_option(name, text, problems) for name, text in options.items()}
    items = inline_calibrations(model, items, problems)
    settings = validate(model, Item(items, Place("--set")), problems, other_keys)
    problems.raise_if_any()
    assert settings
    return settings
