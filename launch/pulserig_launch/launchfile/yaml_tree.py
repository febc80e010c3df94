"""Parse YAML into a tree whose values know their lines, and collect the errors found in it.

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
    """Where a value was written, for error messages: a line of a file, or an option."""

    file: str
    line: int = 0
    via: str = ""
    """A remark that is added to error messages, such as where an argument's value came from."""
    is_reported: bool = False
    """Whether the value stands in for one already reported, so that further errors are dropped."""
    keys: str = ""
    """The keys that lead to the value, if the protocol was given as a dict."""
    argument_file: str = ""
    """If the value is an argument's, the file or the option that gave it."""

    @property
    def is_option(self) -> bool:
        """Whether the value was given with `--set`, directly or through an argument."""
        return self.file.startswith("--set") or self.argument_file.startswith("--set")

    @property
    def folder(self) -> Path:
        """The folder that a relative path starts from.

        It is the launch file's folder, or the working directory for a value from `--set`.
        """
        return Path() if self.is_option else Path(self.file).parent

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file + self.keys


class Problems:
    """The errors and warnings found in a launch file, collected so that all are shown at once."""

    def __init__(self) -> None:
        self._found: set[tuple[Place, str]] = set()
        self.warnings: list[str] = []
        """Messages about things that are allowed, but likely to be mistakes."""

    def add(self, place: Place, text: str) -> None:
        """Record an error at `place`, unless it only follows from one that is already reported."""
        if not place.is_reported:
            self._found.add((place, f"{text} ({place.via})" if place.via else text))

    def __bool__(self) -> bool:
        return bool(self._found)

    def lines(self) -> list[str]:
        """Return a message for each error, sorted by file and line."""
        return [f"{place}: {text}" for place, text in sorted(self._found)]

    def raise_if_any(self) -> None:
        if self._found:
            raise InputError("\n".join(self.lines()))


@dataclass(frozen=True)
class Template:
    """Text with `${...}` expressions in it, which are evaluated when its step runs."""

    parts: tuple[str | Expression, ...]

    @property
    def expressions(self) -> list[Expression]:
        return [part for part in self.parts if isinstance(part, Expression)]

    @property
    def only(self) -> Expression | None:
        """The expression, if the template is one expression with no text around it."""
        return self.expressions[0] if len(self.parts) == 1 else None

    def filled(self, value_of: Callable[[Expression], Scalar]) -> str:
        """Return the text with each expression replaced by its value."""
        return "".join(p if isinstance(p, str) else as_text(value_of(p)) for p in self.parts)

    def written(self) -> str:
        """Return the template in launch-file syntax, with each literal `$` escaped."""
        return "".join(
            p.replace("$", "$$") if isinstance(p, str) else f"${{{p}}}" for p in self.parts
        )

    def __str__(self) -> str:
        return self.filled(lambda expression: f"${{{expression}}}")


_MAX_DEPTH = 40
_MAX_VALUES = 50_000
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


@dataclass(frozen=True)
class Item:
    """A node of the YAML tree: a text, a list, a mapping or nothing, with its place."""

    value: "str | list[Item] | dict[str, Item] | None"
    place: Place
    template: Template | None = None
    """The parsed text, if it is a step's setting that has expressions in it."""

    def leaves(self) -> "Iterator[Item]":
        """Yield every item in this tree whose value is text."""
        if isinstance(self.value, str):
            yield self
        elif self.value:
            for child in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from child.leaves()

    def written(self) -> object:
        """Return the same as `plain`, but in launch-file syntax, with each literal `$` escaped."""
        if isinstance(self.value, dict):
            return {key: item.written() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.written() for item in self.value]
        if self.template:
            return self.template.written()
        return None if self.value is None else self.value.replace("$", "$$")

    def plain(self) -> object:
        """Return the value as ordinary dicts, lists and strings, without the places."""
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value

    def at(self, path: Iterable[str | int]) -> "Item":
        """Follow the keys and indices in `path`, and return the deepest item that exists."""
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
        """Return this item's mapping, or an empty one after reporting that `what` must be one.

        If `keys` is given, any other key is reported and left out.
        """
        if not isinstance(self.value, dict):
            if self.value is not None:
                problems.add(self.place, f"{what} must be a mapping of `name: value` lines")
            return {}
        known = set(self.value if keys is None else keys)
        for key in self.value.keys() - known:
            problems.add(self.value[key].place, f"unknown key '{key}'. {suggest(key, known)}")
        return {key: item for key, item in self.value.items() if key in known}

    def elements(self, what: str, problems: Problems) -> "list[Item]":
        """Return this item's list, or an empty one after reporting that `what` must be one."""
        if not isinstance(self.value, list | None):
            problems.add(self.place, f"{what} must be a list, each entry starting with `- `")
        return self.value if isinstance(self.value, list) else []


class _TooBigError(Exception):
    """The YAML nests too deeply, or expands to too many values."""


def parse(text: str, file: str, problems: Problems) -> Item | None:
    """Parse YAML `text` into a tree, or report why it cannot be read and return None."""
    text = text.replace("\u00a0", " ")  # invisible no-break spaces, pasted from a web page
    try:
        root = _composed(text)
        return _TreeBuilder(file, problems).build(root, 0) if root else Item(None, Place(file, 1))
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
    """Convert a protocol that was given as a dict into a tree.

    Each item's place is the path of keys to it. `name_for` names each class or function.
    """
    if depth > _MAX_DEPTH:
        raise InputError(f"{place.file} nests deeper than the limit of {_MAX_DEPTH} levels")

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


def parse_option(name: str, text: str, problems: Problems) -> Item:
    """Return the value of `--set name=text`, parsed as YAML if it starts with `[` or `{`."""
    origin = f"--set {name}={text}"
    if text.startswith(("[", "{")) and (structure := parse(text, origin, problems)):
        return replace(structure, place=Place(origin))
    return Item(text, Place(origin))


@lru_cache(maxsize=32)
def _composed(text: str) -> yaml.Node | None:
    """Return PyYAML's node tree. It is cached, as many protocols include the same few files."""
    root: yaml.Node | None = yaml.compose(text, Loader=_DepthLimitedLoader)
    return root


class _DepthLimitedLoader(yaml.SafeLoader):
    """A YAML loader that rejects deep nesting before it exhausts the stack."""

    _depth = 0

    def get_event(self) -> yaml.Event:
        event: yaml.Event = super().get_event()  # type: ignore[no-untyped-call]
        if isinstance(event, yaml.CollectionStartEvent):
            self._depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            self._depth -= 1
        if self._depth > _MAX_DEPTH:
            raise _TooBigError(f"it nests deeper than the limit of {_MAX_DEPTH} levels")
        return event


def _syntax_advice(error: yaml.MarkedYAMLError) -> str:
    """Return a message for a YAML syntax error that says how to fix it."""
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


class _TreeBuilder:
    """A converter from PyYAML's nodes to items, which limits how far aliases may expand."""

    def __init__(self, file: str, problems: Problems) -> None:
        self._file, self._problems, self._count = file, problems, 0

    def build(self, node: yaml.Node, depth: int) -> Item:
        self._count += 1
        if self._count > _MAX_VALUES or depth > _MAX_DEPTH:
            raise _TooBigError(
                f"it expands past the limit of {_MAX_VALUES} values or {_MAX_DEPTH} levels"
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
    """Build `model` from `item`, or report each error at its line and return None.

    `other_keys` are valid beside the model's own, and only serve as suggestions.
    """
    try:
        return model.model_validate(item.plain() or {})
    except ValidationError as failure:
        for error in failure.errors():
            report_error(error, model, item, problems, other_keys)
        return None


def report_error(
    error: ErrorDetails,
    model: type[BaseModel],
    item: Item,
    problems: Problems,
    other_keys: Iterable[str] = (),
) -> None:
    """Add one of pydantic's errors to `problems`, at the place of the value that caused it."""
    problems.add(item.at(error["loc"]).place, _error_message(error, model, other_keys))


def _error_message(error: ErrorDetails, model: type[BaseModel], other_keys: Iterable[str]) -> str:
    """Reword one of pydantic's errors for the author of a launch file."""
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
    """Return the nested model that the field names in `path` lead to."""
    for name in path:
        if name in model.model_fields:
            model = next(_models_in(model.model_fields[name].annotation), model)
    return model


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
