"""Find a calibration by its name or path, and read it with the care of a launch file."""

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
_EDITION = re.compile(r"(?P<name>.+?)(?:\.(?P<number>\d+))?")


def inline_calibrations(
    model: type[BaseModel], keys: dict[str, Item], problems: Problems
) -> dict[str, Item]:
    """A name becomes the file's content, which is how a recording comes to embed it."""
    fields = [
        n for n, field in model.model_fields.items() if field.annotation == Calibration | None
    ]
    return keys | {name: _inline(keys[name], problems) for name in fields if name in keys}


def _inline(given: Item, problems: Problems) -> Item:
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
    problems = Problems()
    content = _inline(Item(name, Place("--calibration")), problems)
    problems.raise_if_any()
    return Calibration.model_validate(content.plain() or {})


def _locate(name: str, folders: Sequence[Path]) -> Path:
    """`thumb` is the newest of calibrations/thumb.yaml, thumb.2.yaml and so on."""
    known = set()
    for folder in folders:
        path = path_from(folder, name)
        if os.path.isfile(path):  # noqa: PTH113 (Path's own raises for an overlong name)
            return path
        editions = {p: _EDITION.fullmatch(p.stem) for p in (folder / FOLDER).glob("*.yaml")}
        known |= {found["name"] for found in editions.values() if found}
        numbers = {
            path: int(found["number"] or 1)
            for path, found in editions.items()
            if found and name in (found["name"], path.stem, path.name)
        }
        if numbers:
            return max(numbers, key=numbers.__getitem__)
    hint = suggest(name, known) if known else "Make one with `pulserig calibrate`."
    raise InputError(f"'{name}' is neither a file nor a calibration in {FOLDER}/. {hint}")
