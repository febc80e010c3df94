"""Settings from `--set` alone, for the commands that have no launch file."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from pydantic import BaseModel

from pulserig_launch.launchfile.calibrations import inline_calibrations
from pulserig_launch.launchfile.problems import Place, Problems
from pulserig_launch.launchfile.tree import Item, given_on_command_line
from pulserig_launch.launchfile.validation import validate

M = TypeVar("M", bound=BaseModel)


def settings_from_options(
    model: type[M], options: Mapping[str, str], other_keys: Iterable[str] = ()
) -> M:
    problems = Problems()
    items = {name: given_on_command_line(name, text, problems) for name, text in options.items()}
    items = inline_calibrations(model, items, problems)
    settings = validate(model, Item(items, Place("--set")), problems, other_keys)
    problems.raise_if_any()
    assert settings
    return settings
