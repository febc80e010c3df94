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
from pulserig.methods.method import Method, declaration_error
from pulserig.methods.nodes import node_for
from pulserig.node import Node
from pulserig.steps.functions import step_of
from pulserig.steps.step import Step
from pulserig.system.saving import path_from

_LIMIT_MB = 1


@dataclass(frozen=True)
class SourceFile:
    """The path, checksum and text of a plug-in's source file."""

    file: str
    sha256: str
    """The SHA-256 checksum of the file's bytes, in hexadecimal."""
    text: str

    @classmethod
    def of_file(cls, path: Path) -> "SourceFile":
        digest = hashlib.sha256(read_bytes(path, _LIMIT_MB)).hexdigest()
        return cls(path.as_posix(), digest, read_text(path, _LIMIT_MB))

    @classmethod
    def of_class(cls, thing: type | FunctionType) -> "SourceFile | None":
        """Read the file that defines a class or a function.

        Return None if there is no such file, as for a class in a notebook.
        """
        with suppress(TypeError, OSError, InputError):
            return cls.of_file(Path(inspect.getfile(thing)))
        return None


def is_reference(name: str) -> bool:
    """Return whether `name` points at code, as `FILE.py:Name` does, and is no registered name."""
    return ":" in name or name.endswith(".py")


def load_reference(reference: str, folder: Path) -> tuple[object, SourceFile | None]:
    """Load `FILE.py:Name` or `package.module:Name`, and return the object and its source file.

    A relative path starts at `folder`. This runs the code, so the reference must come from the user
    and never from data.
    """
    where, _, name = (part.strip() for part in reference.rpartition(":"))
    if not (where and name.isidentifier()):
        raise InputError(f"'{reference}' names no class. Write it as FILE.py:Name.")
    source = None
    if where.endswith(".py"):
        path = path_from(folder, where)
        module = _execute(source := SourceFile.of_file(path), path.resolve())
    else:
        module = _import(where, folder.resolve())
    if not hasattr(module, name):
        classes = [n for n, c in vars(module).items() if inspect.getmodule(c) is module]
        raise InputError(f"{where} has no '{name}'. {suggest(name, classes)}")
    thing = getattr(module, name)
    return thing, source or SourceFile.of_class(thing)


def _execute(source: SourceFile, path: Path) -> ModuleType:
    """Run a source file as a module, and return the module.

    Modules are cached by path and content, so that references to one file share its classes and an
    edited file is run again.
    """
    stem = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    version = hashlib.sha256(f"{path}{source.sha256}".encode()).hexdigest()[:12]
    name = f"{LOCAL_MODULE}{stem}.v{version}"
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


def _import(name: str, folder: Path) -> ModuleType:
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
    """Put `folder` on `sys.path` within the block.

    It goes last, so that a file in it cannot shadow an installed module.
    """
    sys.path.append(str(folder))
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]


T = TypeVar("T", covariant=True)


class Registry(Generic[T]):
    """The installed plug-ins of one kind, from the entry-point group `pulserig.<kind>s`."""

    def __init__(self, kind: str, base: type[T]) -> None:
        self.kind, self._base = kind, base

    def names(self) -> list[str]:
        return sorted(_installed(f"{self.kind}s").names)

    def load(self, name: str) -> type[T]:
        """Import and check the plug-in called `name`.

        No other plug-in is imported, so a broken one does not affect the rest.
        """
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
        """Return every plug-in that loads, by name. `pulserig list` says why the others fail."""
        loaded = {}
        for name in self.names():
            with suppress(InputError):
                loaded[name] = self.load(name)
        return loaded

    def hint(self, name: str) -> str:
        """Return the advice to follow an error about the unknown plug-in `name`."""
        return f"{suggest(name, self.names())} For one of your own, write FILE.py:Name."

    def accept(self, thing: object, label: str) -> type[T]:
        """Return `thing` as a plug-in class of this kind, or raise an InputError about `label`."""
        if not (isinstance(thing, type) and issubclass(thing, self._base)):
            raise InputError(f"{label} is no {self._base.__name__} class")
        if inspect.isabstract(thing):
            missing = ", ".join(sorted(vars(thing)["__abstractmethods__"]))
            raise InputError(f"{label} is not complete. Write its {missing}.")
        settings = vars(thing).get("settings")
        if isinstance(settings, type) and "settings" not in inspect.get_annotations(thing):
            raise InputError(f"{label}: write `settings: {settings.__name__}`, with a colon.")
        return thing


class _MethodRegistry(Registry[Method]):
    def accept(self, thing: object, label: str) -> type[Method]:
        method = super().accept(thing, label)
        if problem := declaration_error(method):
            raise InputError(f"{label}: {problem}.")
        return method


class _StepRegistry(Registry[Step]):
    def accept(self, thing: object, label: str) -> type[Step]:
        step = super().accept(step_of(thing) if inspect.isfunction(thing) else thing, label)
        if step.shorthand and step.shorthand not in step.model_fields:
            hint = suggest(step.shorthand, step.model_fields)
            raise InputError(f"{label}: its `shorthand` is none of its settings. {hint}")
        return step


class _NodeRegistry(Registry[Node]):
    """The nodes, including one derived from each method that has no node of the same name."""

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
NODES = _NodeRegistry("node", Node)
METHODS = _MethodRegistry("method", Method)  # type: ignore[type-abstract]
STEPS = _StepRegistry("step", Step)  # type: ignore[type-abstract]
REGISTRIES: tuple[Registry[object], ...] = (DRIVERS, NODES, METHODS, STEPS)


def protocols() -> dict[str, Path]:
    """Return the launch files of all packages registered under `pulserig.protocols`, by name."""
    return {
        path.stem: path
        for entry in _installed("protocols")
        for path in sorted(Path(str(files(entry.module))).glob("*.yaml"))
    }


def _installed(group: str) -> EntryPoints:
    return _entry_points(tuple(sys.path)).get(f"pulserig.{group}", EntryPoints())


@lru_cache(maxsize=1)
def _entry_points(_search_path: tuple[str, ...]) -> dict[str, EntryPoints]:
    """Return pulserig's entry points by group.

    Reading them opens a file of every installed package, so they are cached until `sys.path`
    changes.
    """
    found = entry_points()
    groups = (group for group in found.groups if group.startswith("pulserig."))
    return {group: found.select(group=group) for group in groups}
