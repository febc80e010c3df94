"""A step is its settings, and a generator that yields whenever it has to wait."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import ClassVar, Literal, NewType, Protocol

from pydantic import Field

from pulserig.component import Settings
from pulserig.errors import PulserigError
from pulserig.messages import Guide, Message
from pulserig.steps.condition import Condition

Waiting = Iterator[None]

NodeName = NewType("NodeName", str)
"""A setting of this type is checked to name a node that measures when it is asked to."""
MonitorName = NewType("MonitorName", str)
"""And one of this type, a reference monitor."""


class CuffControl(Protocol):
    """The cuff, through the safety supervisor."""

    @property
    def pressure(self) -> float:
        """The newest, in mmHg."""

    @property
    def is_empty(self) -> bool:
        """Whether it was seen to empty after it was last driven."""

    def drive(self, pump: float) -> None:
        """Close the valve and run the pump at this power, from 0 to 1."""

    def bleed(self, opening: float) -> None:
        """Stop the pump and open the valve this far, from 0 to 1. A vented cuff stays vented."""

    def vent(self) -> None:
        """Stop the pump and open the valve."""


class Rig(Protocol):
    """All that a step may see and do. Use it; do not implement it."""

    round: str
    """Shown beside the steps in the console."""

    @property
    def cuff(self) -> CuffControl: ...

    def now(self) -> float: ...

    def do(self, step: "Step | str", /, **settings: object) -> Waiting:
        """Run another step, or an installed one by name: `yield from rig.do("inflate", to=90)`."""

    def pause(self, seconds: float) -> Waiting: ...

    def prepare_cuff(self) -> Waiting:
        """Before driving an empty cuff: wait out the arm's rest, and wait for live pressure."""

    def latest(self, topic: str) -> Message | None:
        """The newest message, if there has been one."""

    def listening(
        self, topic: str, callback: Callable[[Message], None]
    ) -> AbstractContextManager[None]:
        """Within the block, `callback` gets each message."""

    def watching(self, condition: Condition | None) -> AbstractContextManager[Callable[[], bool]]:
        """Gives a function that tells whether the condition has been met since."""

    def ask(self, question: str) -> Future[str]:
        """Yield until the answer is `done()`. Under --sim it is empty, and comes at once."""

    def request_reading(self, monitor: str) -> None:
        """It will come on `<monitor>/reading`."""

    def start_measurement(self, node: str) -> float | None:
        """Start the nodes that are wired to run/measure. Returns this one's `seconds`, if any."""

    def mark(self, label: str) -> None:
        """Put a label in the recording, on run/marks."""

    def tell(self, text: str) -> None:
        """Say what is being done, on run/steps."""

    def warn(self, text: str) -> None: ...

    def guide(self, target: Guide) -> None:
        """Show a bar for a person to follow."""

    def expect(self, seconds: float | None) -> None:
        """Show a countdown."""


class Step(Settings):
    """Its fields are its settings. `run` shares a thread with the nodes, so it must never block."""

    shorthand: ClassVar[str | None] = None
    """The setting that a bare value stands for, as in `wait: 5`."""
    needs_cuff: ClassVar[bool] = False

    @abstractmethod
    def run(self, rig: Rig) -> Waiting: ...

    @property
    def highest_mmhg(self) -> float:
        """The most that it asks of the cuff, for `check` to hold against the safety limit."""
        return 0.0

    def __str__(self) -> str:
        """As the console lists it."""
        return f"{type(self).__name__} {super().__str__()}".strip()


class TimedStep(Step):
    timeout: float = Field(default=60, gt=0)
    """Seconds after which the step gives up."""
    on_timeout: Literal["fail", "continue"] = "fail"
    """Whether giving up ends the run, or only warns."""

    def wait_for(self, rig: Rig, done: Callable[[], bool], at_most: float | None = None) -> Waiting:
        """Yields until it is `done` or gives up, after `timeout` or the shorter `at_most`."""
        seconds = min(self.timeout, at_most or self.timeout)
        deadline = rig.now() + seconds
        while not done():
            if rig.now() > deadline:
                self.give_up(rig, f"'{self}' timed out after {seconds:g} s")
                return
            yield

    def give_up(self, rig: Rig, reason: str) -> None:
        if self.on_timeout == "fail":
            raise PulserigError(reason)
        rig.warn(reason)


def holds_steps(step: type[Step]) -> list[str]:
    """Its settings of the type `tuple[Step, ...]`, which a launch file gives as lists of steps."""
    return [n for n, field in step.model_fields.items() if field.annotation == tuple[Step, ...]]
