"""From a name in a launch file to its class: installed, in a local file, or given from Python."""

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

RECORDED_AS = "code"


class Code:
    """Data never runs code: unless the file is `trusted`, only `--set` may give a reference."""

    def __init__(self, *, trusted: bool = True) -> None:
        self._trusted = trusted
        self._given: dict[str, type | FunctionType] = {}
        self.sources: dict[str, SourceFile] = {}

    def name_for(self, given: type | FunctionType) -> str:
        """What stands for a class in the launch file that the recording keeps."""
        name = f"{given.__module__}:{given.__qualname__}"
        while self._given.setdefault(name, given) is not given:
            name += "_"
        return name

    def load(self, registry: Registry[T], name: str, place: Place) -> type[T]:
        if not is_reference(name):
            return registry.load(name)
        thing: object
        if given := self._given.get(name):
            thing, source = given, SourceFile.of_class(given)
        elif self._trusted or (place.is_option and not place.line):  # a file's values have lines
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
        kept = [asdict(source) for source in self.sources.values()]
        return {RECORDED_AS: json.dumps(kept)} if kept else {}


def named_by_user(registry: Registry[T], name: str) -> type[T]:
    """For a name on the command line."""
    return Code().load(registry, name, Place("--set"))


def recorded_sources(recording: "Recording") -> list[SourceFile]:
    try:
        entries: list[Mapping[str, object]] = json.loads(recording.metadata.get(RECORDED_AS, "[]"))
        return [SourceFile(*(str(e[key]) for key in ("file", "sha256", "text"))) for e in entries]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{recording.path} has a damaged copy of its code.") from error


def note_on_code(recording: "Recording") -> str | None:
    if not (sources := recorded_sources(recording)):
        return None
    files = ", ".join(f"{source.file} (SHA-256 {source.sha256[:12]})" for source in sources)
    return (
        f"It was made with local code, which is kept in it and is not run: {files}. "
        "To use that code in replay, report or study reanalyze, pass --launch with its launch file."
    )
