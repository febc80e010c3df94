"""The methods of `pulserig analyze`. Each is a module, imported only when asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulserig import InputError, Reading, Refusal, Settings
from pulserig.errors import suggest
from pulserig.files.signals import Series, Wanted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = ("oscillometric", "korotkoff", "fusion", "beats", "ptt", "finger-press", "ring", "camera")

Signals = Mapping[str, Series]


@dataclass(frozen=True)
class Finding:
    result: Reading | Refusal
    draw: "Callable[[Figure], None]"
    details: dict[str, object] = field(default_factory=dict)
    """Further keys for the JSON output."""


@dataclass(frozen=True)
class Method:
    wanted: Wanted
    settings: type[Settings]
    analyze: Callable[[Signals, Any], Finding]
    from_name: Callable[[Path], dict[str, object]] = lambda _: {}
    """What a file's name tells."""
    launch_only: tuple[str, ...] = ()
    """The settings that only its node reads."""


def load_method(name: str) -> Method:
    if name not in NAMES:
        raise InputError(f"unknown method '{name}'. {suggest(name, NAMES)}")
    method: Method = import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return method
