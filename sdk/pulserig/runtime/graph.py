"""A checked set of devices and nodes, ready to run."""

from dataclasses import dataclass

from pulserig.component import topics_of
from pulserig.driver import Driver
from pulserig.messages import RUN_TOPICS, Topic
from pulserig.node import Node
from pulserig.safety.supervisor import Cuff


@dataclass(frozen=True)
class Graph:
    """The devices and the wired nodes of a run, with its cuff if it has one."""

    devices: list[Driver]
    nodes: dict[Node, dict[str, str]]
    """Each node with the topic for each of its inputs, upstream nodes first."""
    cuff: Cuff | None
    optional: frozenset[str] = frozenset()
    """The devices whose failure is only a warning."""

    @property
    def topics(self) -> dict[str, Topic]:
        topics = dict(RUN_TOPICS)
        for component in (*self.devices, *self.nodes):
            topics |= topics_of(component.name, component)
        return topics
