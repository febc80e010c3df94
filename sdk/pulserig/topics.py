"""Topics, and the few that every run has."""

from dataclasses import dataclass
from typing import Literal

from pulserig.messages import CuffCommand, Fault, Guide, Marker, Message, Value

RUN = "run"
FAULTS = f"{RUN}/faults"
STEPS = f"{RUN}/steps"
MARKS = f"{RUN}/marks"
MEASURE = f"{RUN}/measure"
GUIDE = f"{RUN}/guide"
CUFF = f"{RUN}/cuff"
VALUES = f"{RUN}/values"
RETRIES = f"{RUN}/retries"
"""Names a method whose refusal the procedure has seen, and answered by measuring again."""

Source = Literal["device", "node", "run"]


@dataclass(frozen=True)
class Topic:
    message_type: type[Message]
    unit: str | None
    source: Source


RUN_TOPICS = {
    FAULTS: Topic(Fault, None, "run"),
    STEPS: Topic(Marker, None, "run"),
    MARKS: Topic(Marker, None, "run"),
    MEASURE: Topic(Marker, None, "run"),
    GUIDE: Topic(Guide, None, "run"),
    CUFF: Topic(CuffCommand, None, "run"),
    VALUES: Topic(Value, None, "run"),
    RETRIES: Topic(Marker, None, "run"),
}
