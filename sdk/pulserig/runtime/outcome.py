"""What came of a run."""

from dataclasses import dataclass, field
from pathlib import Path

from pulserig.messages import Fault, Message, Reading, Refusal


@dataclass
class Outcome:
    recording: Path
    readings: list[Reading] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether the run went to its end and no measurement was refused."""
        return not self.reason

    @property
    def reason(self) -> str:
        """Why the run is not ok: the first cause first, one a line."""
        faults = [f"{f.source}: {f.text}" for f in self.faults if f.level != "warning"]
        return "\n".join(faults or [f"{r.method}: {r.reason}" for r in self.refusals])


def collect(outcome: Outcome, _topic: str, message: Message, _now: float) -> None:
    if isinstance(message, Reading):
        outcome.readings.append(message)
    elif isinstance(message, Refusal):
        outcome.refusals.append(message)
    elif isinstance(message, Fault):
        outcome.faults.append(message)
