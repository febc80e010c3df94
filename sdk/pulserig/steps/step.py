"""Steps, and the `Rig` through which they control a run.

A step is a set of settings with a generator, `run`, that yields whenever it has to wait.
"""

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
from pulserig.expressions import BOOLEAN_WORDS, Expression, Scalar
from pulserig.messages import Guide, Message
from pulserig.safety.limits import QUESTION_TIMEOUT_S
from pulserig.steps.condition import Condition

Waiting = Iterator[None]
"""What a step's `run` returns: a generator that yields whenever it has to wait."""

NodeName = NewType("NodeName", str)
"""The type of a step's setting that must name a node which measures on request."""
MonitorName = NewType("MonitorName", str)
"""The type of a step's setting that must name a reference monitor."""
DeviceName = NewType("DeviceName", str)
"""The type of a step's setting that must name a device to which `Rig.send` may write."""


def _check_value_name(name: str) -> str:
    if (
        not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII)
        or iskeyword(name)
        or name.lower() in BOOLEAN_WORDS
    ):
        raise ValueError(f"'{name}' cannot name a value. Use a letter, then letters, digits or _.")
    return name


ValueName = Annotated[str, AfterValidator(_check_value_name)]
"""The type of a step's setting that gives a value a name which expressions can use."""


class CuffControl(Protocol):
    """The cuff as a step controls it through `Rig.cuff`, under the safety supervisor."""

    @property
    def pressure(self) -> float:
        """The latest pressure in the cuff, in mmHg."""

    @property
    def is_empty(self) -> bool:
        """Whether the pressure has shown the cuff to be empty since it was last driven."""

    def drive(self, pump: float) -> None:
        """Close the valve and run the pump at the power `pump`, from 0 to 1."""

    def bleed(self, opening: float) -> None:
        """Stop the pump and open the valve by `opening`, from 0 to 1.

        A cuff that has been vented stays vented.
        """

    def vent(self) -> None:
        """Stop the pump and open the valve."""


class Rig(Protocol):
    """The interface through which a step observes and controls a run. Use it; do not implement it.

    Call the methods that return `Waiting` or a generator with `yield from`.
    """

    round: str
    """The label of the current round of a loop, which the console shows beside the steps."""
    is_simulated: bool
    """Whether the run is a simulation, under `--sim`."""
    answers: Mapping[str, str]
    """The answers to questions that were given in advance with `--set`, by name."""
    earlier_answers: Mapping[str, str]
    """The values that the study already holds for this subject, by column."""

    @property
    def cuff(self) -> CuffControl:
        """The cuff's controls. Using them in a run without a pump and a valve is an error."""

    def now(self) -> float:
        """Return the time on the run's clock, in seconds."""

    def do(self, step: "Step | str", /, **settings: object) -> Waiting:
        """Run another `step`, given as an object or as an installed step's name with `settings`.

        For example: `yield from rig.do("inflate", to=90)`.
        """

    def pause(self, seconds: float) -> Waiting:
        """Wait for `seconds`, as in `yield from rig.pause(2)`."""

    def prepare_cuff(self) -> Waiting:
        """Wait until an empty cuff may be inflated.

        This waits for the arm's rest to end and for live pressure samples. Before the run's first
        inflation it also runs the vent test.
        """

    def latest(self, topic: str) -> Message | None:
        """Return the latest message on `topic`, or None if there has been none."""

    def listening(
        self, topic: str, callback: Callable[[Message], None]
    ) -> AbstractContextManager[None]:
        """Return a context manager within which `callback` receives each message on `topic`."""

    def watching(self, condition: Condition | None) -> AbstractContextManager[Callable[[], bool]]:
        """Return a context manager that watches for `condition`.

        It gives a function that returns whether the condition has been met since the block began. A
        condition of None is never met.
        """

    def ask(self, question: str, cuff_timeout: float = QUESTION_TIMEOUT_S) -> Future[str]:
        """Ask the operator `question`, and return a future of the answer.

        Yield until the future is `done()`. Under `--sim` the answer is empty. If the cuff is under
        pressure for `cuff_timeout` seconds without an answer, it is vented and the run ends.
        """

    def taking_keys(
        self, keys: Mapping[str, str], rehearsal: Iterable[tuple[float, str]] | None = None
    ) -> AbstractContextManager[Callable[[], list[str]]]:
        """Return a context manager within which the step receives key presses.

        It gives a function that returns the keys pressed since its last call. `keys` maps each key
        to the word that the console shows for it. Without a console this fails, unless the run is
        simulated and has a `rehearsal`: pairs of a delay in seconds and the key to press then.
        """

    def evaluate(self, expression: Expression | str) -> Generator[None, None, Scalar]:
        """Return the value of `expression`, waiting for any reading that is still being computed.

        For example: `sbp = yield from rig.evaluate("bp.sbp")`.
        """

    def decide(self, condition: Expression | str) -> Generator[None, None, bool]:
        """Evaluate `condition` as `evaluate` does, and return whether it is true."""

    def set_value(self, name: str, value: Scalar | None, *, is_an_answer: bool = False) -> None:
        """Assign `value` to `name`, for expressions, the recording and the study. None unsets it.

        Set `is_an_answer` for an operator's answer. One that follows the last test of a round is
        stored with that round's tests.
        """

    def in_round(self, label: str) -> AbstractContextManager[None]:
        """Return a context manager for one round of a loop, which the console shows as `label`.

        Answers that are given after the round's last test are stored with the round's tests.
        """

    def send(self, device: str, data: bytes) -> None:
        """Write `data` to the named `device`. One that drives a pump or a valve is refused."""

    def request_reading(self, monitor: str) -> None:
        """Ask the reference `monitor` for a reading, which will arrive on `<monitor>/reading`."""

    def start_measurement(self, node: str) -> float | None:
        """Start a measurement in every node that is connected to `run/measure`.

        Return the `seconds` setting of the node named `node`, or None if it has none.
        """

    def mark(self, label: str) -> None:
        """Put a marker with `label` in the recording, on the topic `run/marks`."""

    def tell(self, text: str) -> None:
        """Log `text`, which says what the step is doing, on the topic `run/steps`."""

    def warn(self, text: str) -> None:
        """Show `text` to the operator as a warning, and record it. The run continues."""

    def guide(self, target: Guide) -> None:
        """Show `target` on the console, as a bar for a person to follow."""

    def expect(self, seconds: float | None) -> None:
        """Show a countdown of `seconds` on the console. None removes the countdown."""


class Step(Settings):
    """The base of every step. Its fields are its settings, and `run` does its work.

    `run` shares a thread with the nodes, so it must never block.

        class Rest(Step):
            shorthand = "seconds"
            seconds: float = 60

            def run(self, rig):
                rig.mark("rest")
                yield from rig.pause(self.seconds)
    """

    shorthand: ClassVar[str | None] = None
    """The setting that a bare value stands for, as in `wait: 5`."""
    needs_cuff: ClassVar[bool] = False
    """Whether the step drives the cuff, in which case a launch without one is refused."""
    is_announced: ClassVar[bool] = True
    """Whether the step's start is logged. A step that only runs another step can turn this off."""

    @abstractmethod
    def run(self, rig: Rig) -> Waiting:
        """Carry out the step on `rig`, and yield whenever it has to wait. It must never block."""

    @property
    def highest_mmhg(self) -> float:
        """The highest cuff pressure that the step asks for. `check` compares it with the limit."""
        return 0.0

    @property
    def expected_s(self) -> float | None:
        """The expected duration in seconds, without any nested steps, or None if it is unknown."""
        return None

    @classmethod
    def names_given(cls, settings: Mapping[str, object]) -> Mapping[str, object]:
        """Return the names that a step with these `settings` will assign, for `pulserig check`.

        Each name maps to an example of its value, or to a list of examples.
        """
        return {}

    def __str__(self) -> str:
        """Describe the step as the console lists it."""
        return f"{type(self).__name__} {super().__str__()}".strip()


class TimedStep(Step):
    """The base of a step that waits for something, and gives up after a timeout.

    This one waits for the first reading of the node `bp`:

        class AwaitReading(TimedStep):
            def run(self, rig):
                yield from self.wait_for(rig, lambda: rig.latest("bp/reading") is not None)
    """

    timeout: float = Field(default=60, gt=0)
    """Seconds after which the step gives up."""
    on_timeout: Literal["fail", "continue"] = "fail"
    """Whether giving up ends the run, or only warns."""

    def wait_for(self, rig: Rig, done: Callable[[], bool], at_most: float | None = None) -> Waiting:
        """Yield until `done()` returns true, or call `give_up` when the time runs out.

        The limit is `timeout` seconds on the clock of `rig`, or `at_most` seconds if that is less.
        """
        seconds = min(self.timeout, at_most or self.timeout)
        deadline = rig.now() + seconds
        while not done():
            if rig.now() > deadline:
                self.give_up(rig, f"'{self}' timed out after {seconds:g} s")
                return
            yield

    def give_up(self, rig: Rig, reason: str) -> None:
        """End the run with `reason` or, with `on_timeout: continue`, only warn through `rig`."""
        if self.on_timeout == "fail":
            raise PulserigError(reason)
        rig.warn(reason)


def keys_of_type(step: type[Step], wanted: object) -> list[str]:
    """Return the launch-file keys of a step's settings that have the type `wanted`."""
    fields = step.model_fields.items()
    return [f.alias or n for n, f in fields if wanted in (f.annotation, *get_args(f.annotation))]


def nested_step_keys(step: type[Step]) -> list[str]:
    """Return the launch-file keys of a step's settings that hold nested steps."""
    return keys_of_type(step, tuple[Step, ...])


def parts_of(step: Step) -> dict[str, tuple[Step, ...]]:
    """Return the steps nested directly in a step, by the key of the setting that holds them."""
    fields = type(step).model_fields.items()
    return {f.alias or n: getattr(step, n) for n, f in fields if f.annotation == tuple[Step, ...]}


def within(step: Step) -> Iterator[Step]:
    """Yield a step, and then every step nested in it at any depth."""
    yield step
    for parts in parts_of(step).values():
        for part in parts:
            yield from within(part)
