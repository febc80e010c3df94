"""What came of a run."""

from dataclasses import dataclass, field
from pathlib import Path

from pulserig.messages import RETRIES, Fault, Marker, Message, Reading, Refusal, Value


@dataclass
class Outcome:
    """What came of a run: its recording, its readings and refusals, and its faults."""

    recording: Path
    readings: list[Reading] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    values: dict[str, float | str | bool] = field(default_factory=dict)
    """The last value of each name that the procedure asked for or set."""
    retried: list[Refusal] = field(default_factory=list)
    """Refusals after which the procedure measured again. They do not fail the run."""

    @property
    def ok(self) -> bool:
        """Whether the run went to its end and no measurement was refused."""
        return not self.reason

    @property
    def reason(self) -> str:
        """Why the run is not ok, with one cause on each line and the earliest first."""
        faults = [f"{f.source}: {f.text}" for f in self.faults if f.level != "warning"]
        return "\n".join(faults or [f"{r.method}: {r.reason}" for r in self.refusals])


def collect(outcome: Outcome, topic: str, message: Message, _now: float) -> None:
    """Add a message to the outcome if it is a result, a fault or a value."""
    if isinstance(message, Reading):
        outcome.readings.append(message)
    elif isinstance(message, Refusal):
        outcome.refusals.append(message)
    elif isinstance(message, Fault):
        outcome.faults.append(message)
    elif isinstance(message, Value) and message.text:
        text = {"true": True, "false": False}.get(message.text, message.text)
        outcome.values[message.name] = text if message.number is None else message.number
    elif topic == RETRIES and isinstance(message, Marker):
        for refusal in [r for r in outcome.refusals if r.method == message.label][-1:]:
            outcome.refusals.remove(refusal)
            outcome.retried.append(refusal)
