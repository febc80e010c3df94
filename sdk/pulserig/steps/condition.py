"""The conditions for which a step can wait. They are data, never code."""

from pydantic import model_validator

from pulserig.component import Settings
from pulserig.errors import PulserigError, suggest
from pulserig.messages import Message, Signal


class Condition(Settings):
    """What a step waits for: a new message on a topic, within the bounds if any are given."""

    topic: str
    """The topic on which the message must come."""
    field: str | None = None
    """A signal's channel (by default its first), or an event's field."""
    above: float | None = None
    """The value must be greater than this."""
    below: float | None = None
    """The value must be less than this."""

    @model_validator(mode="before")
    @classmethod
    def _parse_bare_topic(cls, given: object) -> object:
        return {"topic": given} if isinstance(given, str) else given

    @property
    def compares(self) -> bool:
        """Whether the condition has a bound, `above` or `below`."""
        return self.above is not None or self.below is not None

    def __str__(self) -> str:
        bounds = {"above": self.above, "below": self.below}
        words = [f"{side} {bound:g}" for side, bound in bounds.items() if bound is not None]
        return " ".join(filter(None, [self.topic, self.field, *words]))

    def is_met_by(self, message: Message) -> bool:
        """Return whether `message` has a value within the bounds, or no bounds are set."""
        return not self.compares or any(
            (self.above is None or value > self.above)
            and (self.below is None or value < self.below)
            for value in self._values(message)
            if value is not None
        )

    def _values(self, message: Message) -> list[float | None]:
        if not isinstance(message, Signal):
            return [getattr(message, self.field or "")]
        channel = self.field or message.channels[0]
        if channel not in message.channels:
            hint = suggest(channel, message.channels)
            raise PulserigError(f"{self.topic} has no channel '{channel}'. {hint}")
        return list(message[channel])
