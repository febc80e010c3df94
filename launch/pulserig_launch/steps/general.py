"""Steps that any rig can take."""

import re
from collections.abc import Generator

from pydantic import Field, field_validator

from pulserig import Condition, Rig, Step, TimedStep, Waiting
from pulserig.toolkit import DeviceName, MonitorName, NodeName

_ANALYSIS_S = 10.0
"""The time that a node gets beyond its `seconds`, for late samples and for computing."""


class Question(Step):
    """The base of the steps that wait for the operator."""

    cuff_timeout: float = Field(default=20, gt=0)
    """Seconds that the operator has while the cuff is under pressure. After that it is vented, and
    the run fails.
    """

    def answer_to(self, question: str, rig: Rig) -> Generator[None, None, str]:
        """Ask, and wait for what the operator types."""
        answer = rig.ask(question, self.cuff_timeout)
        while not answer.done():
            yield
        return answer.result()


class Prompt(Question):
    """Show a text and wait for Enter. Under --sim nobody is asked."""

    shorthand = "text"
    text: str
    """The text that the operator sees."""

    def __str__(self) -> str:
        return f"prompt: {self.text}"

    def run(self, rig: Rig) -> Waiting:
        yield from self.answer_to(self.text, rig)


class Wait(Step):
    """Let time pass, leaving the pump and the valve as they are."""

    shorthand = "seconds"
    seconds: float = Field(ge=0)
    """How long to wait."""

    @property
    def expected_s(self) -> float | None:
        return self.seconds

    def __str__(self) -> str:
        return f"wait {self.seconds:g} s"

    def run(self, rig: Rig) -> Waiting:
        return rig.pause(self.seconds)


class WaitUntil(TimedStep):
    """Wait until a message on a topic meets a condition."""

    shorthand = "until"
    until: Condition
    """A topic, or `{topic, field, above, below}` to wait for a value within bounds."""

    def __str__(self) -> str:
        return f"wait until {self.until}"

    def run(self, rig: Rig) -> Waiting:
        with rig.watching(self.until) as met:
            yield from self.wait_for(rig, met)


class Reference(TimedStep):
    """Take a fresh reading from a reference monitor."""

    shorthand = "device"
    device: MonitorName
    """The name of the monitor among the devices."""
    timeout: float = Field(default=180, gt=0)
    """Seconds after which the step gives up."""

    def __str__(self) -> str:
        return f"take a reference reading from {self.device}"

    def run(self, rig: Rig) -> Waiting:
        with rig.watching(Condition(topic=f"{self.device}/reading")) as met:
            rig.request_reading(self.device)
            yield from self.wait_for(rig, met)


class Measure(TimedStep):
    """Start a node's measurement, and wait for its reading or its refusal."""

    shorthand = "node"
    node: NodeName
    """The name of the node that is to measure."""
    timeout: float = Field(default=660, gt=0)
    """Seconds after which the step gives up."""

    def __str__(self) -> str:
        return f"measure with {self.node}"

    def run(self, rig: Rig) -> Waiting:
        read, refused = (Condition(topic=f"{self.node}/{port}") for port in ("reading", "refusal"))
        with rig.watching(read) as is_read, rig.watching(refused) as is_refused:
            rig.expect(seconds := rig.start_measurement(self.node))
            patience = seconds and seconds + _ANALYSIS_S
            yield from self.wait_for(rig, lambda: is_read() or is_refused(), patience)


class Mark(Step):
    """Put a label in the recording, on the topic run/marks."""

    shorthand = "label"
    label: str
    """The text to put in the recording."""

    @property
    def expected_s(self) -> float | None:
        return 0.0

    def __str__(self) -> str:
        return f"mark: {self.label}"

    def run(self, rig: Rig) -> Waiting:
        rig.mark(self.label)
        yield


class Warn(Step):
    """Give the operator a warning, which the recording and the run's summary keep."""

    shorthand = "text"
    text: str
    """The text of the warning."""

    @property
    def expected_s(self) -> float | None:
        return 0.0

    def __str__(self) -> str:
        return f"warn: {self.text}"

    def run(self, rig: Rig) -> Waiting:
        rig.warn(self.text)
        yield


class Send(Step):
    """Write to a device, such as a lamp or a trigger line, but never to a pump or a valve."""

    device: DeviceName
    """The name of the device to write to."""
    text: str = Field(min_length=1, max_length=1024, pattern=r"^[\x00-\xff]*$")
    """What to write. For a line end or another byte, put "L1\\n" or "\\xA5" in double quotes."""

    @field_validator("text")
    @classmethod
    def _is_escaped(cls, text: str) -> str:
        if re.search(r"\\[nrx]", text):
            raise ValueError(
                f'its backslash would be sent as it is. Write "{text}" in double quotes.'
            )
        return text

    @property
    def expected_s(self) -> float | None:
        return 0.0

    def __str__(self) -> str:
        return f"send {self.text!r} to {self.device}"

    def run(self, rig: Rig) -> Waiting:
        rig.send(self.device, self.text.encode("latin-1"))
        yield
