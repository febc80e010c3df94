"""Typed ports, declared on a driver's or a node's class."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pulserig.messages import Message, Signal
from pulserig.recording.ros2 import definition

M = TypeVar("M", bound=Message)


class Port(Generic[M]):
    """A typed end of a topic, which carries messages of `message_type`.

    For a signal, `unit` is the unit of every channel. None allows any unit.
    """

    def __init__(self, message_type: type[M], *, unit: str | None = None) -> None:
        self.message_type = message_type
        self.unit = unit

    def __str__(self) -> str:
        return self.message_type.__name__ + (f" in {self.unit}" if self.unit else "")


class Input(Port[M]):
    """A port that passes messages of `message_type` to the node's method `on_<port name>`.

    For a signal, `unit` is the unit that every channel must have, and None allows any. A launch
    file may leave an `optional` input unconnected.
    """

    def __init__(
        self, message_type: type[M], *, unit: str | None = None, optional: bool = False
    ) -> None:
        super().__init__(message_type, unit=unit)
        self.optional = optional


class Output(Port[M]):
    """A port that publishes messages of `message_type` on the topic `<owner>/<port name>`.

    For a signal, `unit` is the unit that every channel must have, and None allows any.
    """

    def __init__(self, message_type: type[M], *, unit: str | None = None) -> None:
        super().__init__(message_type, unit=unit)
        definition(message_type)  # a type that cannot be recorded fails here, not in a launch
        self._topic = ""
        self._send: Callable[[str, Message], None] = _unconnected

    def publish(self, message: M) -> None:
        """Send `message` to the recording and to every node that is connected to this port.

        A message of the wrong type or unit raises a TypeError.
        """
        if self.unit or type(message) is not self.message_type:
            admit(self, message)
        self._send(self._topic, message)


def _unconnected(_topic: str, _message: Message) -> None:
    raise RuntimeError("this port is not connected yet: publish only during a run")


def admit(port: Port[Any], message: Message) -> None:
    """Raise a TypeError unless the message has the port's type and unit."""
    if not isinstance(message, port.message_type):
        raise TypeError(f"this port carries {port}, not {type(message).__name__}")
    if (
        port.unit
        and isinstance(message, Signal)
        and message.units.count(port.unit) < len(message.units)
    ):
        raise TypeError(f"this port carries {port}, not {', '.join(message.units)}")


def connect(port: Output[Any], topic: str, send: Callable[[str, Message], None]) -> None:
    """Make an output port publish on `topic` by calling `send`."""
    port._topic, port._send = topic, send  # noqa: SLF001
