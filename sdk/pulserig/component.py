"""What drivers and nodes share: a name, frozen settings with their help texts, and output ports."""

import ast
import inspect
from collections.abc import Callable, Mapping
from copy import copy
from itertools import pairwise
from types import MappingProxyType
from typing import Any, ClassVar, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema

from pulserig.messages import FAULTS, Fault, Message, Source, Topic
from pulserig.ports import Output, Port, connect
from pulserig.streams.clock import Clock


def documented_fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return a model's fields, using the docstring under each as its description if it has none.

    pydantic can read these docstrings as each class is defined, but that takes a fifth of a short
    command's time, and few commands show any help.
    """
    docstrings: dict[str, str | None] = {}
    for base in reversed(model.mro()):
        if issubclass(base, BaseModel) and base is not BaseModel:
            docstrings |= _docstrings_in(base)
    fields = {name: copy(field) for name, field in model.model_fields.items()}
    for name, field in fields.items():
        field.description = field.description or docstrings.get(name)
    return fields


def _docstrings_in(model: type) -> dict[str, str | None]:
    """Return the docstring, or None, of each field that the class itself declares."""
    docstrings: dict[str, str | None] = dict.fromkeys(inspect.get_annotations(model))
    for statements in pairwise(_body_of(model) if docstrings else ()):
        match statements:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                docstrings[name] = inspect.cleandoc(text)
    return docstrings


def _body_of(model: type) -> list[ast.stmt]:
    """Parse a class's source into statements. A class that was built at run time has none."""
    try:
        source = inspect.getsource(model)
        # An indented class is only valid in a block.
        tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
    except (OSError, TypeError, SyntaxError):
        return []
    return next((node.body for node in ast.walk(tree) if isinstance(node, ast.ClassDef)), [])


P = TypeVar("P", bound=Port[Any])
Publish = Callable[[str, Message], None]


class Settings(BaseModel):
    """The base of the settings of a driver, a node or a method.

    It is a frozen pydantic model that rejects unknown keys, infinities and NaN. A docstring under a
    field is the help text that `pulserig describe` shows.

        class AlarmSettings(Settings):
            limit: float = 200
            '''The highest pressure that is allowed, in mmHg.'''

        class PressureAlarm(Node):
            settings: AlarmSettings
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> dict[str, Any]:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, field in documented_fields(cls).items():
            if field.description and (key := field.alias or name) in properties:
                properties[key]["description"] = field.description
        return schema


class Component:
    """The common base of drivers and nodes.

    A subclass names its settings class by annotating `settings`. The constructor also runs when a
    launch file is only checked, so it must do no I/O.
    """

    settings: Settings
    _source: ClassVar[Source]
    _clock: Clock
    _publish: Publish
    _warnings_shown: Mapping[str, str] = MappingProxyType({})

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        for port_name, port in ports_of(type(self), Output).items():
            setattr(self, port_name, copy(port))

    def warn(self, text: str) -> None:
        """Show `text` to the operator as a warning, and record it. The run continues."""
        fault = Fault(time=self._clock.now(), level="warning", source=self.name, text=text)
        self._publish(FAULTS, fault)

    def warn_once(self, text: str, kind: str = "") -> None:
        """Warn with `text`, unless a warning of the same `kind` has already been given.

        Without a `kind`, only repeats of the same text are suppressed.
        """
        if (kind or text) not in self._warnings_shown:
            self._warnings_shown = {**self._warnings_shown, kind or text: text}
            self.warn(text)

    def fail(self, text: str) -> None:
        """Vent the cuff and end the run, with `text` as the reason."""
        fault = Fault(time=self._clock.now(), level="error", source=self.name, text=text)
        self._publish(FAULTS, fault)


def settings_of(component: type[Component]) -> type[Settings]:
    """Return the settings class with which a driver or a node annotates `settings`."""
    settings: type[Settings] = get_type_hints(component)["settings"]
    return settings


def ports_of(owner: Component | type[Component], kind: type[P]) -> dict[str, P]:
    """Return the ports of one `kind` by name, in alphabetical order.

    An instance may have more ports than its class, because its settings can add some.
    """
    holders = owner.__mro__ if isinstance(owner, type) else (owner, *type(owner).__mro__)
    members = {name: each for holder in reversed(holders) for name, each in vars(holder).items()}
    return {name: members[name] for name in sorted(members) if isinstance(members[name], kind)}


def topics_of(name: str, owner: Component | type[Component]) -> dict[str, Topic]:
    """Return the topics on which a driver or a node called `name` publishes."""
    return {
        f"{name}/{port_name}": Topic(port.message_type, port.unit, owner._source)  # noqa: SLF001
        for port_name, port in ports_of(owner, Output).items()
    }


def clock_of(component: Component) -> Clock:
    """Return the clock of the run to which `component`, a driver or a node, belongs."""
    return component._clock  # noqa: SLF001


def warning_of_kind(component: Component, kind: str) -> str | None:
    """Return the warning that `component` gave to `warn_once` with this `kind`, or None."""
    return component._warnings_shown.get(kind)  # noqa: SLF001


def attach(component: Component, clock: Clock, publish: Publish) -> None:
    """Give a component the run's clock, and connect its outputs to `publish`."""
    component._clock, component._publish = clock, publish  # noqa: SLF001
    for port_name, port in ports_of(component, Output).items():
        connect(port, f"{component.name}/{port_name}", publish)
