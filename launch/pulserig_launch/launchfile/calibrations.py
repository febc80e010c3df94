"""Find a calibration by name or path, and read it with the same checks as a launch file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from pulserig import Calibration, InputError
from pulserig.errors import suggest
from pulserig.files.encoding import read_text
from pulserig.system.saving import path_from
from pulserig_launch.launchfile.yaml_tree import Item, Place, Problems, parse, validate

FOLDER = Path("calibrations")

_LIMIT_MB = 2
_VERSIONED_NAME = re.compile(r"(?P<name>.+?)(?:\.(?P<number>\d+))?")


def inline_calibrations(
    model: type[BaseModel], keys: dict[str, Item], problems: Problems
) -> dict[str, Item]:
    """Return `keys` with each calibration's name replaced by the content of its file.

    This is how a recording comes to hold the calibration itself, and not just its name.
    """
    fields = [
        n for n, field in model.model_fields.items() if field.annotation == Calibration | None
    ]
    return keys | {name: _inline(keys[name], problems) for name in fields if name in keys}


def _inline(given: Item, problems: Problems) -> Item:
    """Return the content of the calibration that `given` names, or an empty item on an error."""
    if not isinstance(given.value, str):
        return given
    nothing = replace(given, value=None)
    if not given.value:
        return nothing
    try:
        path = _locate(given.value, [Path(given.place.file).parent, Path()])
        content = parse(read_text(path, _LIMIT_MB), str(path), problems)
    except InputError as error:
        problems.add(given.place, str(error))
        return nothing
    return content if content and validate(Calibration, content, problems) else nothing


def load_calibration(name: str) -> Calibration:
    """Read the calibration with this name or path, or raise an InputError."""
    problems = Problems()
    content = _inline(Item(name, Place("--calibration")), problems)
    problems.raise_if_any()
    return Calibration.model_validate(content.plain() or {})


def _locate(name: str, folders: Sequence[Path]) -> Path:
    """Return the file that `name` refers to in the first of `folders` that has one.

    A bare name such as `thumb` means the newest of calibrations/thumb.yaml, thumb.2.yaml and so on.
    """
    known = set()
    for folder in folders:
        path = path_from(folder, name)
        if os.path.isfile(path):  # noqa: PTH113 (Path's own raises for an overlong name)
            return path
        versions = {p: _VERSIONED_NAME.fullmatch(p.stem) for p in (folder / FOLDER).glob("*.yaml")}
        known |= {found["name"] for found in versions.values() if found}
        numbers = {
            path: int(found["number"] or 1)
            for path, found in versions.items()
            if found and name in (found["name"], path.stem, path.name)
        }
        if numbers:
            return max(numbers, key=numbers.__getitem__)
    hint = suggest(name, known) if known else "Make one with `pulserig calibrate`."
    raise InputError(f"'{name}' is neither a file nor a calibration in {FOLDER}/. {hint}")
