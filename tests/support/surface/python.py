"""The public names of the packages, with their signatures and members."""

import dis
import inspect
from contextlib import suppress
from enum import Enum
from importlib import import_module
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from tests.support.surface import ANY_TEXT, REQUIRED

PACKAGES = (
    "pulserig",
    "pulserig.toolkit",
    "pulserig.testing",
    "pulserig_drivers",
    "pulserig_nodes",
    "pulserig_calibration",
    "pulserig_launch",
)

_SYNTAX = ("__call__", "__len__", "__getitem__", "__iter__", "__enter__", "__exit__")
_PLAIN = (bool, int, float, str, bytes, tuple, list, dict, type(None))


def names():
    public = {
        f"{package}.{name}": getattr(module, name)
        for package in PACKAGES
        for module in [import_module(package)]
        for name in module.__all__
    }
    classes = {path: thing for path, thing in public.items() if inspect.isclass(thing)}
    for path, thing in public.items():
        if inspect.isclass(thing):
            bases = thing.__mro__[1:]
            yield path, [f"is a {name}" for name, base in classes.items() if base in bases]
            yield path, choices(thing)
            yield from _parameters(path, thing)
            yield from _members(path, thing)
            for name, annotation in _member_types(thing).items():
                yield from _result(f"{path} .{name}", annotation)
        elif inspect.isfunction(thing):
            yield path, ["callable"]
            yield from _parameters(path, thing)
            yield from _result(path, inspect.signature(thing).return_annotation)
        else:
            yield path, choices(thing)


def _parameters(path, function, skip=0):
    parameters = []
    with suppress(ValueError):  # an exception has no signature
        parameters = [*inspect.signature(function).parameters.values()][skip:]
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{path} (*)", [f"position {position}"]
        elif parameter.kind is parameter.VAR_KEYWORD:
            yield f"{path} (**)", []
        else:
            facts = choices(parameter.annotation)
            facts += ["by name"] * (parameter.kind is not parameter.POSITIONAL_ONLY)
            facts += [f"position {position}"] * (parameter.kind is not parameter.KEYWORD_ONLY)
            is_required = parameter.default is parameter.empty
            facts += [REQUIRED] if is_required else _default(parameter.default)
            yield f"{path} ({parameter.name})", facts


def _members(path, cls, is_subclassed=True):
    """A field, an attribute and a property read alike, so one may become another."""
    abstract = getattr(cls, "__abstractmethods__", ()) if is_subclassed else ()
    found = {name for base in cls.__mro__ if _is_ours(base) for name in _declared_by(base)}
    for name in found - {*dir(BaseModel)}.difference(_SYNTAX):
        if name.startswith("_") and name not in (*_SYNTAX, *abstract):
            continue
        member, place = getattr(cls, name, inspect.Parameter.empty), f"{path} .{name}"
        yield place, [REQUIRED] * (name in abstract) + _default(member)
        if inspect.isfunction(member) or inspect.ismethod(member):
            stored = inspect.getattr_static(cls, name)
            takes_self = inspect.isfunction(stored)
            yield place, ["callable" if takes_self else "callable on the class"]
            yield from _parameters(place, member, skip=int(takes_self))


def _result(path, annotation):
    """Collect the members of what a function or an attribute gives, whose class may be internal."""
    for cls in filter(inspect.isclass, (annotation, *get_args(annotation))):
        yield from _members(f"{path} result", cls, is_subclassed=False)


def _member_types(cls):
    """Return the types of a class's public fields and properties, with the inherited ones."""
    types = {}
    for base in filter(_is_ours, reversed(cls.__mro__)):
        types |= inspect.get_annotations(base)
        for name, member in vars(base).items():
            if isinstance(member, property):
                types[name] = inspect.signature(member.fget).return_annotation
    return {name: annotation for name, annotation in types.items() if not name.startswith("_")}


def _is_ours(cls):
    return cls.__module__.partition(".")[0] in PACKAGES


def _declared_by(cls):
    constructor = vars(cls).get("__init__")
    code = dis.get_instructions(constructor) if inspect.isfunction(constructor) else ()
    assigned = (step.argval for step in code if step.opname == "STORE_ATTR")
    return {*vars(cls), *inspect.get_annotations(cls), *assigned}


def _default(value):
    """An object's text could name its module, so only plain values are held."""
    return [f"default {value!r}"] if type(value) in _PLAIN else []


def choices(annotation):
    if annotation is str:
        return [ANY_TEXT]
    if get_origin(annotation) is Literal:
        return [f"takes {choice}" for choice in get_args(annotation)]
    if inspect.isclass(annotation) and issubclass(annotation, Enum):
        return [f"takes {choice.value}" for choice in annotation]
    return [choice for part in get_args(annotation) for choice in choices(part)]
