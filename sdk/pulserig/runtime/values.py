"""The values that a procedure has asked for and set."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from pulserig.errors import PulserigError
from pulserig.expressions.values import Scalar, as_text
from pulserig.messages import Message, Value
from pulserig.topics import VALUES


@dataclass
class _Round:
    began_at: float
    trailing: dict[str, Scalar] = field(default_factory=dict)
    """What was asked, or computed from a result, since its last test."""
    has_a_result: bool = False


class Values:
    def __init__(self, now: Callable[[], float], publish: Callable[[str, Message], None]) -> None:
        self._now, self._publish = now, publish
        self._values: dict[str, Scalar] = {}
        self._rounds: list[_Round] = []

    def __getitem__(self, name: str) -> Scalar:
        if name not in self._values:
            raise PulserigError(f"'{name}' has no value here: no step has asked for it or set it")
        return self._values[name]

    def get(self, name: str) -> Scalar | None:
        return self._values.get(name)

    def set(self, name: str, value: Scalar | None, *, is_about_the_round: bool = False) -> None:
        """None takes it away."""
        self._values.pop(name, None)
        self._publish(VALUES, _event(self._now(), name, value))
        if value is not None:
            self._values[name] = value
        for trailing in (each.trailing for each in self._rounds[-1:]):
            trailing.pop(name, None)
            trailing |= {name: value} if is_about_the_round and value is not None else {}

    def note_a_test(self) -> None:
        for each in self._rounds:
            each.trailing, each.has_a_result = {}, True

    @contextmanager
    def round(self) -> Iterator[None]:
        """What trails a round's last test is about that round, so it is dated back."""
        self._rounds.append(current := _Round(self._now()))
        yield
        self._rounds.pop()
        if current.has_a_result:
            for name, value in current.trailing.items():
                event = _event(current.began_at, name, value)
                self._publish(VALUES, replace(event, is_dated_back=True))
        elif self._rounds:
            self._rounds[-1].trailing |= current.trailing


def _event(time: float, name: str, value: Scalar | None) -> Value:
    number = value if isinstance(value, float) else None
    return Value(time=time, name=name, text="" if value is None else as_text(value), number=number)
