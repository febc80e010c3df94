"""Load the classes that a launch file names: installed, in a local file, or given from Python."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from types import FunctionType
from typing import TYPE_CHECKING, TypeVar

from pulserig import InputError
from pulserig.registry import Registry, SourceFile, is_reference, load_reference
from pulserig_launch.launchfile.yaml_tree import Place

if TYPE_CHECKING:
    from pulserig import Recording

T = TypeVar("T")

_METADATA_KEY = "code"


class CodeLoader:
    """A loader of drivers, nodes and steps that keeps the source of any local code.

    Data never runs code: unless the launch file is `trusted`, a reference such as `FILE.py:Name` is
    loaded only if the user gave it with `--set`.
    """

    def __init__(self, *, trusted: bool = True) -> None:
        self._trusted = trusted
        self._given: dict[str, type | FunctionType] = {}
        self.sources: dict[str, SourceFile] = {}

    def name_for(self, given: type | FunctionType) -> str:
        """Register a class or function given from Python, and return a unique name for it.

        The name stands for it in the copy of the launch file that the recording keeps.
        """
        name = f"{given.__module__}:{given.__qualname__}"
        while self._given.setdefault(name, given) is not given:
            name += "_"
        return name

    def load(self, registry: Registry[T], name: str, place: Place) -> type[T]:
        """Return the class that `name` means: an entry of `registry`, or a reference to code."""
        if not is_reference(name):
            return registry.load(name)
        thing: object
        if given := self._given.get(name):
            thing, source = given, SourceFile.of_class(given)
        elif self._trusted or (place.is_option and not place.line):  # only --set has no line
            thing, source = load_reference(name, place.folder)
        else:
            raise InputError(
                f"its {registry.kind} '{name}' is code, which a recording never runs. "
                "If you trust it, pass --launch with a launch file that names it as FILE.py:Name."
            )
        if source:
            self.sources[source.file] = source
        return registry.accept(thing, f"'{name}'")

    def as_metadata(self) -> dict[str, str]:
        """Return the source files that were loaded, as metadata for a recording."""
        kept = [asdict(source) for source in self.sources.values()]
        return {_METADATA_KEY: json.dumps(kept)} if kept else {}


def load_user_class(registry: Registry[T], name: str) -> type[T]:
    """Load a class that the user named on the command line, which may be `FILE.py:Name`."""
    return CodeLoader().load(registry, name, Place("--set"))


def recorded_sources(recording: "Recording") -> list[SourceFile]:
    """Return the local source files that are stored in a recording, without running them."""
    try:
        entries: list[Mapping[str, object]] = json.loads(
            recording.metadata.get(_METADATA_KEY, "[]")
        )
        return [SourceFile(*(str(e[key]) for key in ("file", "sha256", "text"))) for e in entries]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{recording.path} has a damaged copy of its code.") from error


def note_on_code(recording: "Recording") -> str | None:
    """Return a note that tells the user of local code in a recording, or None if it has none."""
    if not (sources := recorded_sources(recording)):
        return None
    files = ", ".join(f"{source.file} (SHA-256 {source.sha256[:12]})" for source in sources)
    return (
        f"It was made with local code, which is kept in it and is not run: {files}. "
        "To use that code in replay, report or study reanalyze, pass --launch with its launch file."
    )
