"""The base class of nodes, which receive messages and publish others."""

import inspect
from typing import ClassVar

from pulserig.component import Component, ports_of
from pulserig.ports import Input


class Node(Component):
    """The base of every node. Declare ports on the class, and write `on_<input>` for each input.

    All methods are plain calls on the executor's one thread, in this order: `configure`,
    `activate`, the handlers, `deactivate`, `clean_up`. If one raises, `on_error` is called, then
    only `clean_up`, and the run fails. A node takes time from its messages, never from the wall
    clock, so that a replay gives the same output.

        class Fever(Node):
            temperature = Input(Signal, unit="C")
            alert = Output(Alert)

            def on_temperature(self, block):
                if block.values.max() > 38:
                    self.alert.publish(Alert(time=block.times[-1], label="fever"))
    """

    _source = "node"
    wired: frozenset[str] = frozenset()
    """The names of the inputs that are connected to a topic. It is set before `configure`."""
    needs_one_of: ClassVar[tuple[str, ...]] = ()
    """The names of optional inputs of which a launch file must connect exactly one."""

    def __init_subclass__(cls) -> None:
        for name in ports_of(cls, Input):
            if not callable(getattr(cls, f"on_{name}", None)):
                raise TypeError(f"{cls.__name__} has the input '{name}' but no method on_{name}")
            if inspect.isgeneratorfunction(getattr(cls, f"on_{name}")):
                raise TypeError(f"{cls.__name__}.on_{name} yields, so it would never run. Publish.")

    def configure(self) -> None:
        """Acquire resources and set up state. No device is open yet, so this may be slow."""

    def activate(self) -> None:
        """Start work. This is called once every node is configured, before the first message."""

    def deactivate(self) -> None:
        """Publish any remaining output. This is called when no more input will come."""

    def clean_up(self) -> None:
        """Release the node's resources."""

    def on_error(self, error: BaseException) -> None:
        """React to `error`, which one of this node's methods has raised."""


def duration_of(node: Node) -> float | None:
    """Return the seconds that one of the node's measurements takes, if it has that setting."""
    return getattr(node.settings, "seconds", None)
