"""A step is its settings, and a generator that yields whenever it has to wait."""

import re
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager
from keyword import iskeyword
from typing import Annotated, ClassVar, Literal, NewType, Protocol, get_args

from pydantic import AfterValidator, Field

from pulserig.component import Settings
from pulserig.errors import PulserigError
from pulserig.expressions import TRUTHS, Expression, Scalar
from pulserig.messages import Guide, Message
from pulserig.safety.limits import QUESTION_TIMEOUT_S
from pulserig.steps.condition import Condition

Waiting = Iterator[None]
"""What a step's `run` returns: a generator that yields whenever it has to wait."""

NodeName = NewType("NodeName", str)
"""The type of a step's setting that must name a node which measures when it is asked to."""
MonitorName = NewType("MonitorName", str)
"""The type of a step's setting that must name a reference monitor."""
DeviceName = NewType("DeviceName", str)
"""The type of a step's setting that must name a device which may be sent to."""


def _is_a_name(name: str) -> str:
    if (
        not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII)
        or iskeyword(name)
        or name.lower() in TRUTHS
    ):
        raise ValueError(f"'{name}' cannot name a value. Use a letter, then letters, digits or _.")
    return name


ValueName = Annotated[str, AfterValidator(_is_a_name)]
"""The type of a step's setting that names a value, as expressions will spell it."""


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
    """The label of the current round of a loop, which the console shows beside the steps."""
    is_simulated: bool
    answers: Mapping[str, str]
    """The answers that were given in advance, with --set."""
    earlier_answers: Mapping[str, str]
    """What the study has of this subject, by column."""

    @property
    def cuff(self) -> CuffControl:
        """The cuff: its `pressure`, `is_empty`, `drive(pump)`, `bleed(opening)` and `vent()`."""

    def now(self) -> float:
        """The time on the run's clock, in seconds."""

    def do(self, step: "Step | str", /, **settings: object) -> Waiting:
        """Run another step, or an installed one by name: `yield from rig.do("inflate", to=90)`."""

    def pause(self, seconds: float) -> Waiting:
        """Let time pass: `yield from rig.pause(2)`."""

    def prepare_cuff(self) -> Waiting:
        """Wait until an empty cuff may be driven: for the arm's rest, for live pressure, and
        before the run's first inflation for the vent test.
        """

    def latest(self, topic: str) -> Message | None:
        """The newest message, if there has been one."""

    def listening(
        self, topic: str, callback: Callable[[Message], None]
    ) -> AbstractContextManager[None]:
        """Within the block, `callback` gets each message."""

    def watching(self, condition: Condition | None) -> AbstractContextManager[Callable[[], bool]]:
        """Gives a function that tells whether the condition has been met since."""

    def ask(self, question: str, cuff_timeout: float = QUESTION_TIMEOUT_S) -> Future[str]:
        """Ask the operator, then yield until the answer is `done()`. Under --sim it is empty.

        After `cuff_timeout` seconds with the cuff under pressure, it is vented and the run ends.
        """

    def taking_keys(
        self, keys: Mapping[str, str], rehearsal: Iterable[tuple[float, str]] | None = None
    ) -> AbstractContextManager[Callable[[], list[str]]]:
        """Gives a function that returns the keys pressed since its last call.

        `keys` has a word for each, for the key line. Without a console it fails, except that under
        --sim each key of a `rehearsal` is pressed at its number of seconds.
        """

    def evaluate(self, expression: Expression | str) -> Generator[None, None, Scalar]:
        """`sbp = yield from rig.evaluate("bp.sbp")` waits for a reading that is being computed."""

    def decide(self, condition: Expression | str) -> Generator[None, None, bool]:
        """As `evaluate`, for what is true or false."""

    def set_value(self, name: str, value: Scalar | None, *, is_an_answer: bool = False) -> None:
        """Name a value for expressions, the recording and the study. None takes it away."""

    def in_round(self, label: str) -> AbstractContextManager[None]:
        """One turn of a loop. What is asked after its last test is kept with its tests."""

    def send(self, device: str, data: bytes) -> None:
        """Write to a device. One that drives a pump or a valve is refused."""

    def request_reading(self, monitor: str) -> None:
        """Ask a reference monitor for a reading, which will come on `<monitor>/reading`."""

    def start_measurement(self, node: str) -> float | None:
        """Start the nodes that are wired to run/measure. Returns this one's `seconds`, if any."""

    def mark(self, label: str) -> None:
        """Put a label in the recording, on run/marks."""

    def tell(self, text: str) -> None:
        """Say what is being done, on run/steps."""

    def warn(self, text: str) -> None:
        """Tell the operator and the recording about a problem that the run can live with."""

    def guide(self, target: Guide) -> None:
        """Show a bar for a person to follow."""

    def expect(self, seconds: float | None) -> None:
        """Show a countdown."""


class Step(Settings):
    """The base of every step, whose fields are its settings.

    `run` shares a thread with the nodes, so it must never block.
    """

    shorthand: ClassVar[str | None] = None
    """The setting that a bare value stands for, as in `wait: 5`."""
    needs_cuff: ClassVar[bool] = False
    """Whether it drives the cuff, so that a launch without one is refused."""
    is_announced: ClassVar[bool] = True
    """Whether the log tells of its start. A step that only hands over to another need not."""

    @abstractmethod
    def run(self, rig: Rig) -> Waiting:
        """Do the step, and yield whenever it has to wait. It must never block."""

    @property
    def highest_mmhg(self) -> float:
        """The most that it asks of the cuff, for `check` to hold against the safety limit."""
        return 0.0

    @property
    def expected_s(self) -> float | None:
        """How long it should take, without the steps that it holds. None if that cannot be told."""
        return None

    @classmethod
    def names_given(cls, settings: Mapping[str, object]) -> Mapping[str, object]:
        """For `check`: the values that it will set, each with an example or a list of them."""
        return {}

    def __str__(self) -> str:
        """As the console lists it."""
        return f"{type(self).__name__} {super().__str__()}".strip()


class TimedStep(Step):
    """The base of a step that waits for something, and gives up after a timeout."""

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
        """End the run with this reason or, with `on_timeout: continue`, only warn."""
        if self.on_timeout == "fail":
            raise PulserigError(reason)
        rig.warn(reason)


def keys_of_type(step: type[Step], wanted: object) -> list[str]:
    """Its settings of this type, as a launch file spells them."""
    fields = step.model_fields.items()
    return [f.alias or n for n, f in fields if wanted in (f.annotation, *get_args(f.annotation))]


def holds_steps(step: type[Step]) -> list[str]:
    """Its settings that a launch file gives as lists of steps."""
    return keys_of_type(step, tuple[Step, ...])


def parts_of(step: Step) -> dict[str, tuple[Step, ...]]:
    """The steps that it holds, by their setting."""
    fields = type(step).model_fields.items()
    return {f.alias or n: getattr(step, n) for n, f in fields if f.annotation == tuple[Step, ...]}


def within(step: Step) -> Iterator[Step]:
    """The step, and all that it holds at any depth."""
    yield step
    for parts in parts_of(step).values():
        for part in parts:
            yield from within(part)
