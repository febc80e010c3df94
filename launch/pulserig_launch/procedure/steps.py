"""Steps that any rig can take. A step is a generator that yields whenever it has to wait."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar, Literal

from pydantic import Field

from pulserig import PulserigError, Settings
from pulserig.topics import MARKS, MEASURE, STEPS
from pulserig_launch.procedure.condition import Condition
from pulserig_launch.procedure.rig import Rig

Waiting = Iterator[None]


class Step(Settings):
    shorthand: ClassVar[str | None] = None
    """The setting that a bare value stands for, as in `wait: 5`."""

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def run(self, rig: Rig) -> Waiting: ...


def run_steps(steps: Iterable[Step], rig: Rig) -> Waiting:
    for step in steps:
        rig.begin(step)
        yield from step.run(rig)
        yield


def pause(rig: Rig, seconds: float) -> Waiting:
    end = rig.now() + seconds
    rig.expect(seconds)
    while rig.now() < end:
        yield


class TimedStep(Step):
    timeout: float = Field(default=60, gt=0)
    """Seconds after which the step gives up."""
    on_timeout: Literal["fail", "continue"] = "fail"
    """Whether giving up ends the run, or only warns."""

    def _until(self, rig: Rig, done: Callable[[], bool]) -> Waiting:
        deadline = rig.now() + self.timeout
        while not done():
            if rig.now() > deadline:
                self._give_up(rig, f"'{self}' timed out after {self.timeout:g} s")
                return
            yield

    def _give_up(self, rig: Rig, reason: str) -> None:
        if self.on_timeout == "fail":
            raise PulserigError(reason)
        rig.warn(reason)


class Prompt(Step):
    """Show a text and wait for Enter. Under --sim nobody is asked."""

    shorthand = "text"
    text: str

    def __str__(self) -> str:
        return f"prompt: {self.text}"

    def run(self, rig: Rig) -> Waiting:
        answer = rig.ask(self.text)
        while not answer.done():
            yield
        answer.result()


class Wait(Step):
    """Let time pass, leaving the pump and the valve as they are."""

    shorthand = "seconds"
    seconds: float = Field(ge=0)

    def __str__(self) -> str:
        return f"wait {self.seconds:g} s"

    def run(self, rig: Rig) -> Waiting:
        return pause(rig, self.seconds)


class WaitUntil(TimedStep):
    """Wait for a condition."""

    shorthand = "until"
    until: Condition

    def __str__(self) -> str:
        return f"wait until {self.until}"

    def run(self, rig: Rig) -> Waiting:
        with rig.watching(self.until) as met:
            yield from self._until(rig, met)


class Reference(TimedStep):
    """Take a fresh reading from a reference monitor."""

    shorthand = "device"
    device: str
    timeout: float = Field(default=180, gt=0)
    """Seconds after which the step gives up."""

    def __str__(self) -> str:
        return f"take a reference reading from {self.device}"

    def run(self, rig: Rig) -> Waiting:
        with rig.watching(Condition(topic=f"{self.device}/reading")) as met:
            rig.monitor(self.device).request_reading()
            yield from self._until(rig, met)


class Measure(TimedStep):
    """Start a node's measurement, and wait for its reading or its refusal."""

    shorthand = "node"
    node: str
    timeout: float = Field(default=660, gt=0)
    """Seconds after which the step gives up."""

    def __str__(self) -> str:
        return f"measure with {self.node}"

    def run(self, rig: Rig) -> Waiting:
        read, refused = (Condition(topic=f"{self.node}/{port}") for port in ("reading", "refusal"))
        with rig.watching(read) as is_read, rig.watching(refused) as is_refused:
            rig.mark(MEASURE, self.node)
            rig.expect(seconds := rig.seconds_of(self.node))
            patience = self.model_copy(update={"timeout": min(self.timeout, (seconds or 650) + 10)})
            yield from patience._until(rig, lambda: is_read() or is_refused())


class Mark(Step):
    """Put a label in the recording, on the topic run/marks."""

    shorthand = "label"
    label: str

    def __str__(self) -> str:
        return f"mark: {self.label}"

    def run(self, rig: Rig) -> Waiting:
        rig.mark(MARKS, self.label)
        yield


class Repeat(Step):
    """Run a list of steps several times."""

    times: int = Field(ge=1)
    every: float = Field(default=0, ge=0)
    """The least time from the start of one round to the start of the next, in seconds."""
    steps: tuple[Step, ...]

    def __str__(self) -> str:
        return f"repeat {self.times} times"

    def run(self, rig: Rig) -> Waiting:
        due = rig.now()
        for turn in range(1, self.times + 1):
            if due > rig.now():
                rig.begin(self, f"wait {due - rig.now():.0f} s for round {turn}")
                yield from pause(rig, due - rig.now())
            due = rig.now() + self.every
            rig.round = f"round {turn} of {self.times}"
            rig.mark(STEPS, rig.round)
            yield from run_steps(self.steps, rig)
        rig.round = ""
