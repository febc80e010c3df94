"""What a driver, node, method, step or protocol says of itself, for `describe` and the manual."""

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
    from pulserig_launch.launchfile.plan import Plan

Row = tuple[str, ...]

REQUIRED = "required"
PORTS = ("port", "", "carries")
ROLES = ("role", "unit", "")
FEATURES = ("feature", "unit")
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class Setting(NamedTuple):
    name: str
    default: str
    meaning: str
    allowed: str = ""

    @property
    def help(self) -> str:
        return f"{self.meaning} Allowed: {self.allowed}.".strip() if self.allowed else self.meaning


@dataclass(frozen=True)
class Facts:
    text: str
    settings: list[Setting]
    tables: dict[Row, list[Row]]
    """The rows of each further table, by its headings."""
    serves_as: tuple[str, ...] = ()


def text_of(cls: type) -> str:
    """Its own docstring. `inspect.getdoc` would fall back on that of a base class."""
    return inspect.cleandoc(cls.__doc__ or "")


def summary(text: str) -> str:
    """The first paragraph, on one line."""
    return " ".join(text.partition("\n\n")[0].split())


def facts_of(cls: type[Component | Method | Settings]) -> Facts:
    if issubclass(cls, Component):
        return _of_component(cls)
    if issubclass(cls, Method):
        return _of_method(cls)
    return Facts(text_of(cls), settings_in(cls), {})


def facts_of_protocol(plan: "Plan") -> Facts:
    """Its settings are its arguments."""
    arguments = [
        Setting(name, str(each.value.plain()) if each.value else REQUIRED * each.is_used, each.help)
        for name, each in plan.arguments.items()
    ]
    topics: list[Row] = [
        (name, str(Output(topic.message_type, unit=topic.unit)))
        for name, topic in plan.graph.topics.items()
        if topic.source != "run"
    ]
    steps: list[Row] = [(str(n), str(step)) for n, step in enumerate(plan.steps, 1)]
    return Facts(plan.description, arguments, {("topic", "carries"): topics, ("step", ""): steps})


def settings_in(settings: type[Settings]) -> list[Setting]:
    return [
        Setting(
            field.alias or name,
            _default(field),
            " ".join((field.description or "").split()),
            " and ".join(_bounds(field)) or ", ".join(_choices(field.annotation)),
        )
        for name, field in documented_fields(settings).items()
    ]


def _of_component(cls: type[Component]) -> Facts:
    inputs, outputs = ports_of(cls, Input), ports_of(cls, Output)
    ports: list[Row] = [(name, "in", str(port)) for name, port in inputs.items()]
    ports += [(name, "out", str(port)) for name, port in outputs.items()]
    interfaces = (base.__name__ for base in cls.mro() if base.__module__ == "pulserig.interfaces")
    serves_as = tuple(name for name in interfaces if name != "Actuator")
    settings = settings_in(settings_of(cls))
    return Facts(text_of(cls), settings, {PORTS: ports}, serves_as)


def _of_method(method: type[Method]) -> Facts:
    return Facts(
        text_of(method),
        settings_in(settings_of_method(method)),
        {
            ROLES: [
                (role.name, role.unit or "any unit", "optional" * role.optional)
                for role in method.roles
            ],
            FEATURES: list(method.units.items()),
        },
    )


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return REQUIRED
    return _spelled(field.get_default(call_default_factory=True))


def _spelled(value: object) -> str:
    """As a launch file has it."""
    if isinstance(value, bool | tuple | list | dict):
        return json.dumps(value, default=str)
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value)


def _bounds(field: FieldInfo) -> Iterator[str]:
    for bound, words in _BOUNDS.items():
        for rule in field.metadata:
            if (limit := getattr(rule, bound, None)) is not None:
                yield f"{words} {_spelled(limit)}"


def _choices(annotation: object) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from map(str, get_args(annotation))
    elif get_origin(annotation) in (Union, UnionType):
        kinds = [kind for kind in get_args(annotation) if kind is not type(None)]
        if len(kinds) == 1:
            yield from _choices(kinds[0])
