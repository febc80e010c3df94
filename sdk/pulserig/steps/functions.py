"""Turn a plain function into a step."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_type_hints

from pydantic import Field, create_model

from pulserig.errors import InputError
from pulserig.steps.step import Rig, Step, Waiting


@cache
def step_of(function: Callable[..., Waiting | None]) -> type[Step]:
    """Build a step class that calls `function(rig, ...)`.

    The parameters after `rig` become the step's settings, and the first of them is its shorthand.
    """
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or inspect.iscoroutinefunction(function):
        raise InputError(f"a step's function is written as `def {function.__name__}(rig):`")

    class FunctionStep(Step):
        shorthand = parameters[1].name if len(parameters) > 1 else None

        def run(self, rig: Rig) -> Waiting:
            yield from function(rig, **dict(self)) or ()

        def __str__(self) -> str:
            return " ".join([function.__name__, *(f"{name}={value}" for name, value in self)])

    hints = get_type_hints(function)
    fields: dict[str, Any] = {
        each.name: (
            hints.get(each.name, _type_of(each)),
            ... if _is_required(each) else each.default,
        )
        for each in parameters[1:]
    }
    return create_model(
        function.__name__, __base__=FunctionStep, __doc__=function.__doc__, **fields
    )


def _is_required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty


def _type_of(parameter: inspect.Parameter) -> object:
    """Return the type of the setting for a parameter that has no annotation.

    That is the type of its default, with an int widened to any number. Without a default, or with
    None, a value is read as a number if possible and otherwise as text.
    """
    if _is_required(parameter) or parameter.default is None:
        return Annotated[int | float | str | None, Field(union_mode="left_to_right")]
    return int | float if type(parameter.default) is int else type(parameter.default)
