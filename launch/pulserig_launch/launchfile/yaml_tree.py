"""YAML as a tree in which every value knows its line, and the mistakes that are found in it.

Scalars stay text until a setting's type says what they are, so `no`, `007` and `10:30` are never
turned into something that their author did not mean.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from types import FunctionType
from typing import TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pulserig import Expression, InputError
from pulserig.errors import suggest
from pulserig.expressions import Scalar, as_text


@dataclass(frozen=True, order=True)
class Place:
    file: str
    line: int = 0
    via: str = ""
    """Where the value really came from, if it was an argument's."""
    blamed: bool = False
    """The value is a stand-in after a reported mistake, so what follows from it is not news."""
    keys: str = ""
    """In a protocol that is a dict, those that lead to the value."""

    @property
    def is_option(self) -> bool:
        """Whether the value was given with `--set`, directly or through an argument."""
        return self.file.startswith("--set") or self.via.startswith("from --set")

    @property
    def folder(self) -> Path:
        """Where a relative path starts: at the launch file that gives it, or in the shell."""
        return Path() if self.is_option else Path(self.file).parent

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file + self.keys


class Problems:
    def __init__(self) -> None:
        self._found: set[tuple[Place, str]] = set()
        self.warnings: list[str] = []
        """What is allowed, but likely to be a mistake."""

    def add(self, place: Place, text: str) -> None:
        if not place.blamed:
            self._found.add((place, f"{text} ({place.via})" if place.via else text))

    def __bool__(self) -> bool:
        return bool(self._found)

    def lines(self) -> list[str]:
        return [f"{place}: {text}" for place, text in sorted(self._found)]

    def raise_if_any(self) -> None:
        if self._found:
            raise InputError("\n".join(self.lines()))


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Expression, ...]

    @property
    def expressions(self) -> list[Expression]:
        return [part for part in self.parts if isinstance(part, Expression)]

    @property
    def only(self) -> Expression | None:
        """Its expression, if there is no text around it."""
        return self.expressions[0] if len(self.parts) == 1 else None

    def filled(self, value_of: Callable[[Expression], Scalar]) -> str:
        return "".join(p if isinstance(p, str) else as_text(value_of(p)) for p in self.parts)

    def written(self) -> str:
        """As a launch file has it."""
        return "".join(
            p.replace("$", "$$") if isinstance(p, str) else f"${{{p}}}" for p in self.parts
        )

    def __str__(self) -> str:
        return self.filled(lambda expression: f"${{{expression}}}")


_DEEPEST = 40
_MOST_VALUES = 50_000
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


@dataclass(frozen=True)
class Item:
    value: "str | list[Item] | dict[str, Item] | None"
    place: Place
    template: Template | None = None
    """For a step's text that has expressions in it."""

    def leaves(self) -> "Iterator[Item]":
        if isinstance(self.value, str):
            yield self
        elif self.value:
            for child in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from child.leaves()

    def written(self) -> object:
        """As `plain`, but as a launch file would have to say it."""
        if isinstance(self.value, dict):
            return {key: item.written() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.written() for item in self.value]
        return (
            self.template.written()
            if self.template
            else self.value and self.value.replace("$", "$$")
        )

    def plain(self) -> object:
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value

    def at(self, path: Iterable[str | int]) -> "Item":
        """The deepest item on `path` that exists."""
        item = self
        for step in path:
            if isinstance(item.value, dict) and isinstance(step, str):
                item = item.value.get(step, item)
            elif isinstance(item.value, list) and isinstance(step, int):
                item = item.value[step]
        return item

    def entries(
        self, what: str, problems: Problems, keys: Iterable[str] | None = None
    ) -> "dict[str, Item]":
        """This item as a mapping, less any key that is not among `keys`."""
        if not isinstance(self.value, dict):
            if self.value is not None:
                problems.add(self.place, f"{what} must be a mapping of `name: value` lines")
            return {}
        known = set(self.value if keys is None else keys)
        for key in self.value.keys() - known:
            problems.add(self.value[key].place, f"unknown key '{key}'. {suggest(key, known)}")
        return {key: item for key, item in self.value.items() if key in known}

    def elements(self, what: str, problems: Problems) -> "list[Item]":
        if not isinstance(self.value, list | None):
            problems.add(self.place, f"{what} must be a list, each entry starting with `- `")
        return self.value if isinstance(self.value, list) else []


class _TooBigError(Exception):
    pass


def parse(text: str, file: str, problems: Problems) -> Item | None:
    """None if the text cannot be read at all."""
    text = text.replace("\u00a0", " ")  # pasted from a web page, and invisible
    try:
        root = _composed(text)
        return _Builder(file, problems).build(root, 0) if root else Item(None, Place(file, 1))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problems.add(Place(file, mark.line + 1 if mark else 0), _syntax_advice(error))
    except (yaml.YAMLError, _TooBigError) as error:
        problems.add(Place(file), str(error).splitlines()[0])
    except (ValueError, OverflowError):  # PyYAML lets these through
        problems.add(Place(file), "bad YAML: a \\U escape or a %YAML version is out of range.")
    return None


def from_python(
    value: object, place: Place, name_for: Callable[[type | FunctionType], str], depth: int = 0
) -> Item:
    """A protocol that was given as a dict. Its places are its keys, and a class becomes a name."""
    if depth > _DEEPEST:
        raise InputError(f"{place.file} nests deeper than the limit of {_DEEPEST} levels")

    def text(scalar: object) -> str:
        return name_for(scalar) if isinstance(scalar, type | FunctionType) else str(scalar)

    def child(key: str, item: object) -> Item:
        return from_python(item, replace(place, keys=place.keys + key), name_for, depth + 1)

    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return Item({text(k): child(f"[{text(k)!r}]", v) for k, v in value.items()}, place)
    if isinstance(value, list | tuple):
        return Item([child(f"[{n}]", item) for n, item in enumerate(value)], place)
    return Item(None if value is None else text(value), place)


def given_on_command_line(name: str, text: str, problems: Problems) -> Item:
    origin = f"--set {name}={text}"
    if text.startswith(("[", "{")) and (structure := parse(text, origin, problems)):
        return replace(structure, place=Place(origin))
    return Item(text, Place(origin))


@lru_cache(maxsize=32)
def _composed(text: str) -> yaml.Node | None:
    """Kept, as many protocols include the same few."""
    root: yaml.Node | None = yaml.compose(text, Loader=_ShallowLoader)
    return root


class _ShallowLoader(yaml.SafeLoader):
    """Gives up on deep nesting before it exhausts the stack."""

    _depth = 0

    def get_event(self) -> yaml.Event:
        event: yaml.Event = super().get_event()  # type: ignore[no-untyped-call]
        self._depth += isinstance(event, yaml.CollectionStartEvent)
        self._depth -= isinstance(event, yaml.CollectionEndEvent)
        if self._depth > _DEEPEST:
            raise _TooBigError(f"it nests deeper than the limit of {_DEEPEST} levels")
        return event


def _syntax_advice(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or ""
    if "'\\t'" in problem:
        return "YAML does not allow a tab here. Use spaces."
    if "escape" in problem or "escape" in (error.context or ""):
        return "a backslash in double quotes is an escape. Use single quotes for Windows paths."
    mark = error.problem_mark
    if mark and mark.buffer and mark.buffer[: mark.pointer].endswith("$"):
        return 'inside [...] or {...}, an expression needs quotes, as in {at: "${bp.sbp + 50}"}.'
    opened = (
        f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    )
    return f"bad YAML: {problem}{opened}. Check the indentation, quotes and brackets."


class _Builder:
    def __init__(self, file: str, problems: Problems) -> None:
        self._file, self._problems, self._count = file, problems, 0

    def build(self, node: yaml.Node, depth: int) -> Item:
        self._count += 1
        if self._count > _MOST_VALUES or depth > _DEEPEST:
            raise _TooBigError(
                f"it expands past the limit of {_MOST_VALUES} values or {_DEEPEST} levels"
            )
        if isinstance(node, yaml.MappingNode):
            return Item(self._mapping(node, depth + 1), self._place(node))
        if isinstance(node, yaml.SequenceNode):
            return Item([self.build(child, depth + 1) for child in node.value], self._place(node))
        return Item(None if node.tag == _NULL else node.value, self._place(node))

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Item]:
        own: dict[str, Item] = {}
        inherited: dict[str, Item] = {}
        for key, value in node.value:
            place = self._place(key)
            item = replace(self.build(value, depth), place=place)
            if key.tag == _MERGE:
                for source in item.value if isinstance(item.value, list) else [item]:
                    inherited = source.entries("`<<`", self._problems) | inherited
            elif not isinstance(key, yaml.ScalarNode):
                self._problems.add(place, "a key must be a plain name")
            elif key.value in own:
                first = own[key.value].place.line
                self._problems.add(place, f"duplicate key '{key.value}', first on line {first}")
            else:
                own[key.value] = item
        return inherited | own

    def _place(self, node: yaml.Node) -> Place:
        return Place(self._file, node.start_mark.line + 1)


M = TypeVar("M", bound=BaseModel)

_RANGE_ERRORS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")


def validate(
    model: type[M], item: Item, problems: Problems, other_keys: Iterable[str] = ()
) -> M | None:
    """`other_keys` are valid beside the model's own, and only serve as suggestions."""
    try:
        return model.model_validate(item.plain() or {})
    except ValidationError as failure:
        for error in failure.errors():
            report(error, model, item, problems, other_keys)
        return None


def report(
    error: ErrorDetails,
    model: type[BaseModel],
    item: Item,
    problems: Problems,
    other_keys: Iterable[str] = (),
) -> None:
    problems.add(item.at(error["loc"]).place, _wording(error, model, other_keys))


def _wording(error: ErrorDetails, model: type[BaseModel], other_keys: Iterable[str]) -> str:
    names = [step for step in error["loc"] if isinstance(step, str)]
    key, given = (names or [""])[-1], error["input"]
    demand = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "extra_forbidden":
        fields = _model_at(model, names[:-1]).model_fields.items()
        keys = [*(field.alias or name for name, field in fields), *other_keys]
        return f"unknown key '{key}'. {suggest(key, keys)}"
    if error["type"] == "missing":
        return f"'{key}' is missing"
    if error["type"] in _RANGE_ERRORS:
        return f"{key}: {given} is out of range; {demand}"
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{key} cannot be '{given}'. {suggest(str(given), choices)}"
    if error["type"] == "model_type":
        demand = "it should be a mapping of `name: value`"
    if error["type"] == "value_error":
        return f"{key}: {demand}" if key else demand
    return f"{key or 'this'} cannot be {'empty' if given is None else repr(given)}; {demand}"


def _model_at(model: type[BaseModel], path: list[str]) -> type[BaseModel]:
    for name in path:
        if name in model.model_fields:
            model = next(_models_in(model.model_fields[name].annotation), model)
    return model


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
