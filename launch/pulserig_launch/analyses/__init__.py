"""The methods of `pulserig analyze`. Each is a module, imported only when asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pulserig import InputError, Reading, Refusal, Settings
from pulserig.errors import suggest
from pulserig.files.signals import Series
from pulserig.files.table import Role

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = ("oscillometric",)


@dataclass(frozen=True)
class Finding:
    result: Reading | Refusal
    draw: "Callable[[Figure], None]"
    details: dict[str, object] = field(default_factory=dict)
    """Further keys for the JSON output."""


@dataclass(frozen=True)
class Method:
    roles: tuple[Role, ...]
    settings: type[Settings]
    analyze: Callable[[Mapping[str, Series], Any], Finding]


def load_method(name: str) -> Method:
    if name not in NAMES:
        raise InputError(f"unknown method '{name}'. {suggest(name, NAMES)}")
    method: Method = import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return method
