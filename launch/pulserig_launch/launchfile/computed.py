"""A step whose settings are known only when its turn comes."""

from collections.abc import Callable
from dataclasses import replace

from pydantic import ConfigDict, SkipValidation

from pulserig import Expression, PulserigError, Rig, Step, Waiting
from pulserig.expressions import Scalar, from_text
from pulserig_launch.launchfile.problems import Problems
from pulserig_launch.launchfile.tree import Item

Finish = Callable[[Item, Problems], Step | None]
"""Makes the step of its settings, under the same checks as one that is written out."""


class Computed(Step):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    is_announced = False  # the step that it makes is

    name: str
    settings: SkipValidation[Item]
    finish: Finish
    inner: tuple[Step, ...]
    """The steps that it will hold."""
    kind: type[Step]
    """The class of the step that it will make."""
    usual_s: float | None
    """How long it takes, if that does not depend on its settings."""

    @property
    def expected_s(self) -> float | None:
        """Its `seconds`, if it has that setting and it is written out."""
        seconds = from_text(str(self.settings.at(["seconds"]).value))
        return seconds if isinstance(seconds, float) else self.usual_s

    def __str__(self) -> str:
        own = self.settings.entries("", Problems())
        written = (f"{key}: {item.plain()}" for key, item in own.items() if item.value)
        return f"{self.name} {', '.join(written)}"

    def run(self, rig: Rig) -> Waiting:
        values: dict[Expression, Scalar] = {}
        for leaf in self.settings.leaves():
            for expression in leaf.template.expressions if leaf.template else ():
                placed = replace(expression, place=str(leaf.place))
                values[expression] = yield from rig.evaluate(placed)
        problems = Problems()
        step = self.finish(_filled(self.settings, values), problems)
        if problems or not step:
            raise PulserigError("\n".join(problems.lines()))
        yield from rig.do(step)


def _filled(item: Item, values: dict[Expression, Scalar]) -> Item:
    if isinstance(item.value, dict):
        return replace(item, value={k: _filled(child, values) for k, child in item.value.items()})
    if isinstance(item.value, list):
        return replace(item, value=[_filled(child, values) for child in item.value])
    if not item.template:
        return item
    place = replace(item.place, via=f"from {item.template}")
    return Item(item.template.filled(values.__getitem__), place)
