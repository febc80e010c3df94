"""Find a plug-in by its entry point, as `FILE.py:Name` or as `package.module:Name`."""

import hashlib
import inspect
import linecache
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from importlib.metadata import EntryPoints, entry_points
from importlib.resources import files
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Generic, TypeVar

from pulserig.driver import Driver
from pulserig.errors import LOCAL_MODULE, InputError, explain, suggest
from pulserig.files.encoding import read_bytes, read_text
from pulserig.methods.method import Method, mistake_in
from pulserig.methods.nodes import node_for
from pulserig.node import Node
from pulserig.steps.functions import step_of
from pulserig.steps.step import Step
from pulserig.system.saving import path_from

_LIMIT_MB = 1


@dataclass(frozen=True)
class SourceFile:
    file: str
    sha256: str
    """Of the file's bytes."""
    text: str

    @classmethod
    def of_file(cls, path: Path) -> "SourceFile":
        digest = hashlib.sha256(read_bytes(path, _LIMIT_MB)).hexdigest()
        return cls(path.as_posix(), digest, read_text(path, _LIMIT_MB))

    @classmethod
    def of_class(cls, thing: type | FunctionType) -> "SourceFile | None":
        """Its whole file. A notebook's class has none."""
        with suppress(TypeError, OSError, InputError):
            return cls.of_file(Path(inspect.getfile(thing)))
        return None


def is_reference(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def load_reference(reference: str, folder: Path) -> tuple[object, SourceFile | None]:
    """This runs the code, so the reference must come from the user and never from data."""
    where, _, name = (part.strip() for part in reference.rpartition(":"))
    if not (where and name.isidentifier()):
        raise InputError(f"'{reference}' names no class. Write it as FILE.py:Name.")
    source = None
    if where.endswith(".py"):
        path = path_from(folder, where)
        module = _run(source := SourceFile.of_file(path), path.resolve())
    else:
        module = _imported(where, folder.resolve())
    if not hasattr(module, name):
        classes = [n for n, c in vars(module).items() if inspect.getmodule(c) is module]
        raise InputError(f"{where} has no '{name}'. {suggest(name, classes)}")
    thing = getattr(module, name)
    return thing, source or SourceFile.of_class(thing)


def _run(source: SourceFile, path: Path) -> ModuleType:
    """Once for each content, so that a file's classes are shared and an edit is taken up."""
    stem = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    edition = hashlib.sha256(f"{path}{source.sha256}".encode()).hexdigest()[:12]
    name = f"{LOCAL_MODULE}{stem}.v{edition}"
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    linecache.checkcache(str(path))  # settings take their help from the file's text
    try:
        with _importing_from(path.parent):
            exec(compile(source.text, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        if isinstance(error, SyntaxError) and error.filename == str(path):
            raise InputError(f"{source.file}:{error.lineno}: {error.msg}") from error
        raise InputError(f"{source.file} fails to load: {explain(error)}") from error
    return module


def _imported(name: str, folder: Path) -> ModuleType:
    try:
        with _importing_from(folder):
            return import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"no module '{name}' is installed. For a file, write FILE.py:Name."
            ) from error
        raise InputError(f"{name} fails to import: {explain(error)}") from error


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Last on the path, so that a neighbour cannot stand in for an installed module."""
    sys.path.append(str(folder))
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]


T = TypeVar("T", covariant=True)


class Registry(Generic[T]):
    def __init__(self, kind: str, base: type[T]) -> None:
        self.kind, self._base = kind, base

    def names(self) -> list[str]:
        return sorted(_installed(f"{self.kind}s").names)

    def load(self, name: str) -> type[T]:
        """Import just this one, so that a broken plug-in spoils nothing else."""
        targets = {e.value: e for e in _installed(f"{self.kind}s").select(name=name)}
        if not targets:
            raise InputError(f"unknown {self.kind} '{name}'. {self.hint(name)}")
        if len(targets) > 1:
            raise InputError(f"{' and '.join(targets)} are both called '{name}'. Uninstall one.")
        target, entry = targets.popitem()
        try:
            loaded = entry.load()
        except Exception as error:
            raise InputError(f"{self.kind} '{name}' fails to import: {explain(error)}") from error
        return self.accept(loaded, f"{self.kind} '{name}' ({target})")

    def loadable(self) -> dict[str, type[T]]:
        """All but those that fail to load, of which `pulserig list` says why."""
        loaded = {}
        for name in self.names():
            with suppress(InputError):
                loaded[name] = self.load(name)
        return loaded

    def hint(self, name: str) -> str:
        return f"{suggest(name, self.names())} For one of your own, write FILE.py:Name."

    def accept(self, thing: object, label: str) -> type[T]:
        """`thing` as a class of this kind, or an error that says why it is none."""
        if not (isinstance(thing, type) and issubclass(thing, self._base)):
            raise InputError(f"{label} is no {self._base.__name__} class")
        if inspect.isabstract(thing):
            missing = ", ".join(sorted(vars(thing)["__abstractmethods__"]))
            raise InputError(f"{label} is not complete. Write its {missing}.")
        settings = vars(thing).get("settings")
        if isinstance(settings, type) and "settings" not in inspect.get_annotations(thing):
            raise InputError(f"{label}: write `settings: {settings.__name__}`, with a colon.")
        return thing


class _Methods(Registry[Method]):
    def accept(self, thing: object, label: str) -> type[Method]:
        method = super().accept(thing, label)
        if mistake := mistake_in(method):
            raise InputError(f"{label}: {mistake}.")
        return method


class _Steps(Registry[Step]):
    def accept(self, thing: object, label: str) -> type[Step]:
        step = super().accept(step_of(thing) if inspect.isfunction(thing) else thing, label)
        if step.shorthand and step.shorthand not in step.model_fields:
            hint = suggest(step.shorthand, step.model_fields)
            raise InputError(f"{label}: its `shorthand` is none of its settings. {hint}")
        return step


class _Nodes(Registry[Node]):
    """A method serves as a node too, unless it comes with one of its name."""

    def names(self) -> list[str]:
        nodes = super().names()
        return sorted(nodes + [m for m in METHODS.names() if m.replace("-", "_") not in nodes])

    def load(self, name: str) -> type[Node]:
        if name not in super().names() and name in self.names():
            return self.accept(METHODS.load(name), f"method '{name}'")
        return super().load(name)

    def accept(self, thing: object, label: str) -> type[Node]:
        if not (isinstance(thing, type) and issubclass(thing, Method)):
            return super().accept(thing, label)
        try:
            return node_for(METHODS.accept(thing, label))
        except TypeError as error:
            raise InputError(f"{label}: {error}") from error


DRIVERS = Registry("driver", Driver)  # type: ignore[type-abstract]
NODES = _Nodes("node", Node)
METHODS = _Methods("method", Method)  # type: ignore[type-abstract]
STEPS = _Steps("step", Step)  # type: ignore[type-abstract]
REGISTRIES: tuple[Registry[object], ...] = (DRIVERS, NODES, METHODS, STEPS)


def protocols() -> dict[str, Path]:
    """The launch files in every package that is registered under `pulserig.protocols`."""
    return {
        path.stem: path
        for entry in _installed("protocols")
        for path in sorted(Path(str(files(entry.module))).glob("*.yaml"))
    }


def _installed(group: str) -> EntryPoints:
    return _entry_points(tuple(sys.path)).get(f"pulserig.{group}", EntryPoints())


@lru_cache(maxsize=1)
def _entry_points(_search_path: tuple[str, ...]) -> dict[str, EntryPoints]:
    """By group. They are read once, as that opens a file of every installed package."""
    found = entry_points()
    groups = (group for group in found.groups if group.startswith("pulserig."))
    return {group: found.select(group=group) for group in groups}
