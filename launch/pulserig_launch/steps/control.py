"""Steps that decide which other steps run."""

import random
from collections.abc import Iterator, Mapping
from typing import Self

from pydantic import Field, model_validator

from pulserig import Expression, Rig, Step, Waiting
from pulserig.toolkit import ValueName, from_text

_SEEDS = 10**6


class If(Step):
    """Run one list of steps or another, as a condition decides."""

    when: Expression
    """A condition, such as ${bp.sbp < 160}."""
    then: tuple[Step, ...]
    """The steps to run if the condition holds."""
    otherwise: tuple[Step, ...] = Field(default=(), alias="else")
    """The steps to run if it does not."""

    def __str__(self) -> str:
        return f"if {self.when}"

    def run(self, rig: Rig) -> Waiting:
        holds = yield from rig.decide(self.when)
        rig.tell(f"{self.when} is {str(holds).lower()}")
        for step in self.then if holds else self.otherwise:
            yield from rig.do(step)


class Repeat(Step):
    """Run a list of steps several times, until a condition holds, or for each item of a list."""

    times: int = Field(default=1, ge=1)
    """How often to run the steps, or with `for` the whole list. `until` can end it sooner."""
    every: float = Field(default=0, ge=0)
    """The least time from the start of one round to the start of the next, in seconds."""
    name: ValueName | None = Field(default=None, alias="for")
    """The name of the value that takes each item of `in` in turn."""
    items: tuple[str, ...] = Field(default=(), alias="in")
    """The items for `for`, each of which gets a round."""
    shuffle: bool = False
    """Take the items in a random order, anew in each pass. The seed is kept as NAME_seed."""
    seed: int | None = Field(default=None, ge=0)
    """The seed of an earlier run, to get its order again."""
    steps: tuple[Step, ...]
    """The steps of one round."""
    until: Expression | None = None
    """A condition that is tested after each round and ends the loop, such as ${bp.ok}."""

    @classmethod
    def names_given(cls, settings: Mapping[str, object]) -> Mapping[str, object]:
        return {str(settings["for"]): settings.get("in")} if settings.get("for") else {}

    @property
    def rounds(self) -> int:
        """The number of rounds, unless `until` ends the loop sooner."""
        return self.times * (len(self.items) or 1)

    def __str__(self) -> str:
        how = f"up to {self.times} times" if self.until else f"{self.times} times"
        if self.name:
            items = [*self.items, "shuffled"] if self.shuffle else self.items
            listed = f"for {self.name} in {', '.join(items)}"
            how = f"{how} {listed}" if self.times > 1 else listed
        return f"repeat {how}" + (f" until {self.until}" if self.until else "")

    def run(self, rig: Rig) -> Waiting:
        due, is_done = rig.now(), False
        for turn, item in enumerate(self._items(rig), 1):
            if due > rig.now():
                rig.tell(f"wait {due - rig.now():.0f} s for round {turn}")
                yield from rig.pause(due - rig.now())
            due = rig.now() + self.every
            label = f"round {turn} of {self.rounds}"
            with rig.in_round(f"{label}: {item}" if item else label):
                if self.name:
                    rig.set_value(self.name, from_text(item))
                for step in self.steps:
                    yield from rig.do(step)
            if is_done := bool(self.until and (yield from rig.decide(self.until))):
                break
        if self.until and not is_done:
            rig.warn(f"{self.until} was still not true after {self.rounds} round(s)")
        if self.name:
            rig.set_value(self.name, None)

    def _items(self, rig: Rig) -> Iterator[str]:
        seed = random.randrange(_SEEDS) if self.seed is None else self.seed
        if self.shuffle:
            rig.set_value(f"{self.name}_seed", float(seed))
        # Of Python's generator, only `random()` is promised to stay the same in later versions.
        draw = random.Random(seed).random
        for _ in range(self.times):
            items = self.items or ("",)
            yield from sorted(items, key=lambda _: draw()) if self.shuffle else items

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if bool(self.name) != bool(self.items):
            raise ValueError("`for` needs a name, and `in` a list, as in `for: side, in: [l, r]`")
        if not (self.name or "times" in self.model_fields_set):
            raise ValueError("'times' is missing. With `until`, it is the most rounds to try.")
        if (self.shuffle and not self.name) or (self.seed is not None and not self.shuffle):
            raise ValueError("`seed` needs `shuffle: true`, and that needs `for` and `in`")
        return self


class Call(Step):
    """Run a plug-in step, a generator function such as lab.py:my_step, or a group."""

    shorthand = "step"
    step: str
    """The name of the step or the group, or FILE.py:name."""
    settings: dict[str, object] = Field(default={}, alias="with")
    """The step's settings, or the function's arguments after `rig`."""

    def __str__(self) -> str:
        return f"call {self.step}"

    def run(self, rig: Rig) -> Waiting:
        """Run the named step.

        A launch file never gets here: its `call` is replaced by the named step, so that `check`
        sees that step.
        """
        return rig.do(self.step, **self.settings)
