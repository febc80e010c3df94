"""Check an item against a settings class, and say in plain words what is wrong."""

from collections.abc import Iterable, Iterator
from typing import TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pulserig.errors import suggest
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.tree import Item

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
