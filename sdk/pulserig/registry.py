"""Find drivers, nodes and protocols. Built-in ones use the same entry points as any other."""

from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path
from typing import Generic, TypeVar

from pulserig.component import Component
from pulserig.driver import Driver
from pulserig.errors import InputError, explain, suggest
from pulserig.node import Node

C = TypeVar("C", bound=Component, covariant=True)


class Registry(Generic[C]):
    def __init__(self, kind: str, base: type[C]) -> None:
        self.kind, self._base = kind, base

    def names(self) -> list[str]:
        return sorted(entry_points(group=f"pulserig.{self.kind}s").names)

    def load(self, name: str) -> type[C]:
        """Import just this one, so that a broken plug-in spoils nothing else."""
        targets = {e.value: e for e in entry_points(group=f"pulserig.{self.kind}s", name=name)}
        if not targets:
            raise InputError(f"unknown {self.kind} '{name}'. {suggest(name, self.names())}")
        if len(targets) > 1:
            raise InputError(f"{' and '.join(targets)} are both called '{name}'. Uninstall one.")
        target, entry = targets.popitem()
        try:
            loaded = entry.load()
        except Exception as error:
            raise InputError(f"{self.kind} '{name}' fails to import: {explain(error)}") from error
        if not (isinstance(loaded, type) and issubclass(loaded, self._base)):
            raise InputError(f"{self.kind} '{name}' ({target}) is no {self._base.__name__} class")
        return loaded


DRIVERS = Registry("driver", Driver)  # type: ignore[type-abstract]
NODES = Registry("node", Node)


def protocols() -> dict[str, Path]:
    """The launch files in every package that is registered under `pulserig.protocols`."""
    return {
        path.stem: path
        for entry in entry_points(group="pulserig.protocols")
        for path in sorted(Path(str(files(entry.module))).glob("*.yaml"))
    }
