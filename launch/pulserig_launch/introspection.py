"""Read the help of a driver, node, method, step or protocol, for `describe` and the manual."""

import inspect
import json
from collections.abc import Iterator
from dataclasses import dataclass
from types import UnionType
from typing import TYPE_CHECKING, Literal, NamedTuple, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from pulserig import Input, Method, Output, Settings
from pulserig.component import Component, documented_fields, ports_of, settings_of
from pulserig.methods.method import settings_of_method

if TYPE_CHECKING:
    from pulserig_launch.launchfile.arguments import Argument
    from pulserig_launch.launchfile.plan import Plan

Row = tuple[str, ...]

REQUIRED = "required"
PORTS = ("port", "", "carries")
ROLES = ("role", "unit", "")
FEATURES = ("feature", "unit")
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class Setting(NamedTuple):
    """One setting as text, for a table of help."""

    name: str
    default: str
    meaning: str
    allowed: str = ""

    @property
    def help(self) -> str:
        """The setting's meaning, followed by its allowed values if they are limited."""
        return f"{self.meaning} Allowed: {self.allowed}.".strip() if self.allowed else self.meaning


@dataclass(frozen=True)
class Help:
    """The help for one plug-in or protocol: its description, settings and other tables."""

    text: str
    settings: list[Setting]
    tables: dict[Row, list[Row]]
    """The rows of each further table, by its headings."""
    serves_as: tuple[str, ...] = ()
    """The names of the device interfaces that a driver implements."""


def docstring_of(cls: type) -> str:
    """Return the class's own docstring. `inspect.getdoc` would fall back on a base class's."""
    return inspect.cleandoc(cls.__doc__ or "")


def summary(text: str) -> str:
    """Return the first paragraph of `text`, on one line."""
    return " ".join(text.partition("\n\n")[0].split())


def help_of(cls: type[Component | Method | Settings]) -> Help:
    """Return the help for a driver, node, method or class of settings, such as a step."""
    if issubclass(cls, Component):
        return _component_facts(cls)
    if issubclass(cls, Method):
        return _method_facts(cls)
    return Help(docstring_of(cls), settings_in(cls), {})


def help_of_protocol(plan: "Plan") -> Help:
    """Return the help for a protocol, with its arguments as the settings."""
    arguments = [
        Setting(name, _argument_default(argument), argument.help)
        for name, argument in plan.arguments.items()
    ]
    topics: list[Row] = [
        (name, str(Output(topic.message_type, unit=topic.unit)))
        for name, topic in plan.graph.topics.items()
        if topic.source != "run"
    ]
    steps: list[Row] = [(str(n), str(step)) for n, step in enumerate(plan.steps, 1)]
    return Help(plan.description, arguments, {("topic", "carries"): topics, ("step", ""): steps})


def settings_in(settings: type[Settings]) -> list[Setting]:
    """Return the name, default, meaning and allowed values of each documented field."""
    return [
        Setting(
            field.alias or name,
            _default(field),
            " ".join((field.description or "").split()),
            " and ".join(_bounds(field)) or ", ".join(_choices(field.annotation)),
        )
        for name, field in documented_fields(settings).items()
    ]


def _component_facts(cls: type[Component]) -> Help:
    inputs, outputs = ports_of(cls, Input), ports_of(cls, Output)
    ports: list[Row] = [(name, "in", str(port)) for name, port in inputs.items()]
    ports += [(name, "out", str(port)) for name, port in outputs.items()]
    interfaces = (base.__name__ for base in cls.mro() if base.__module__ == "pulserig.interfaces")
    serves_as = tuple(name for name in interfaces if name != "Actuator")
    settings = settings_in(settings_of(cls))
    return Help(docstring_of(cls), settings, {PORTS: ports}, serves_as)


def _method_facts(method: type[Method]) -> Help:
    return Help(
        docstring_of(method),
        settings_in(settings_of_method(method)),
        {
            ROLES: [
                (role.name, role.unit or "any unit", "optional" if role.optional else "")
                for role in method.roles
            ],
            FEATURES: list(method.units.items()),
        },
    )


def _argument_default(argument: "Argument") -> str:
    if argument.value:
        return str(argument.value.plain())
    return REQUIRED if argument.is_used else ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return REQUIRED
    return _format_value(field.get_default(call_default_factory=True))


def _format_value(value: object) -> str:
    """Format a value as it is written in a launch file."""
    if isinstance(value, bool | tuple | list | dict):
        return json.dumps(value, default=str)
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value)


def _bounds(field: FieldInfo) -> Iterator[str]:
    """Yield each numeric limit of the field in words, such as `at least 1`."""
    for bound, words in _BOUNDS.items():
        for rule in field.metadata:
            if (limit := getattr(rule, bound, None)) is not None:
                yield f"{words} {_format_value(limit)}"


def _choices(annotation: object) -> Iterator[str]:
    """Yield the values of a `Literal` annotation, which may be optional."""
    if get_origin(annotation) is Literal:
        yield from map(str, get_args(annotation))
    elif get_origin(annotation) in (Union, UnionType):
        kinds = [kind for kind in get_args(annotation) if kind is not type(None)]
        if len(kinds) == 1:
            yield from _choices(kinds[0])
