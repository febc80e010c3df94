"""Delivers messages to nodes, as plain calls on one thread."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from pulserig.clock import Clock
from pulserig.component import attach, ports_of
from pulserig.errors import explain
from pulserig.messages import Message
from pulserig.node import Node
from pulserig.ports import Input, admit

Tap = Callable[[str, Message, float], None]
"""Sees every message at once, on its publisher's thread, so it must be quick."""

INBOX_LIMIT = 50_000

_log = logging.getLogger(__name__)


class Executor:
    """Messages from outside wait in a bounded inbox, in the order in which the taps saw them.

    What a node publishes is delivered before the next of those, so the order of calls depends on
    the recorded order alone. A full inbox drops the newest message and counts it in `dropped`.
    """

    def __init__(self, clock: Clock) -> None:
        self.taps: list[Tap] = []
        self.dropped = 0
        self.running = ""
        """The node that is being called."""
        self._clock = clock
        self._nodes: list[Node] = []
        self._configured: list[Node] = []
        self._failed: set[Node] = set()
        self._subscribers: defaultdict[str, list[Callable[[Message], None]]] = defaultdict(list)
        self._inbox: deque[tuple[str, Message, float]] = deque()
        self._from_nodes: deque[tuple[str, Message]] = deque()
        self._order = threading.RLock()
        self._arrived = threading.Event()

    def add(self, node: Node, wiring: Mapping[str, str]) -> None:
        """`wiring` gives a topic for each of the node's inputs."""
        self._nodes.append(node)
        node.wired = frozenset(wiring)
        attach(node, self._clock, self._publish_from_node)
        inputs = ports_of(node, Input)
        for name, topic in wiring.items():
            handler = getattr(node, f"on_{name}")
            self.subscribe(topic, partial(self._handle, node, inputs[name], handler))

    def subscribe(self, topic: str, callback: Callable[[Message], None]) -> None:
        self._subscribers[topic].append(callback)

    def unsubscribe(self, topic: str, callback: Callable[[Message], None]) -> None:
        self._subscribers[topic].remove(callback)

    def publish(self, topic: str, message: Message) -> None:
        """Safe on any thread, and never waits for a node."""
        with self._order:
            now = self._tap(topic, message)
            if not self._subscribers.get(topic):
                return
            if len(self._inbox) < INBOX_LIMIT:
                self._inbox.append((topic, message, now))
            else:
                self.dropped += 1
        if not self._arrived.is_set():
            self._arrived.set()

    def lag(self) -> float:
        """For how long the oldest undelivered message has waited."""
        try:
            return self._clock.now() - self._inbox[0][2]
        except IndexError:
            return 0.0

    def start(self) -> None:
        for node in self._nodes:
            self._configured.append(node)
            self._call(node, node.configure)
        for node in self._nodes:
            self._call(node, node.activate)
        self._deliver_from_nodes()

    def deliver(self, timeout_s: float = 0.0) -> None:
        """Deliver what is in the inbox, first waiting this long for something to be."""
        if timeout_s:
            self._arrived.clear()
            if not self._inbox:
                self._arrived.wait(timeout_s)
        for _ in range(len(self._inbox)):
            topic, message, _ = self._inbox.popleft()
            self._from_nodes.append((topic, message))
            self._deliver_from_nodes()

    def stop(self) -> None:
        """Nodes were added upstream first, so each hears its sources' last words."""
        self.deliver()
        for node in self._configured:
            self._call(node, node.deactivate)
            self._deliver_from_nodes()
        while self._configured:
            node = self._configured.pop()
            self._failed.discard(node)
            self._call(node, node.clean_up)

    def _tap(self, topic: str, message: Message) -> float:
        now = self._clock.now()
        for tap in self.taps:
            tap(topic, message, now)
        return now

    def _publish_from_node(self, topic: str, message: Message) -> None:
        if self.taps:
            with self._order:
                self._tap(topic, message)
        self._from_nodes.append((topic, message))

    def _deliver_from_nodes(self) -> None:
        queue, subscribers = self._from_nodes, self._subscribers
        while queue:
            topic, message = queue.popleft()
            for callback in subscribers.get(topic, ()):
                callback(message)

    def _handle(
        self, node: Node, port: Input[Any], handler: Callable[[Message], None], message: Message
    ) -> None:
        """As `_call`, written out because every message passes here."""
        if node in self._failed:
            return
        self.running = node.name
        try:
            if port.unit or type(message) is not port.message_type:
                admit(port, message)
            handler(message)
        except (Exception, SystemExit) as error:
            self._give_up_on(node, error)
        self.running = ""

    def _call(self, node: Node, method: Callable[[], None]) -> None:
        if node in self._failed:
            return
        self.running = node.name
        try:
            method()
        except (Exception, SystemExit) as error:
            self._give_up_on(node, error)
        self.running = ""

    def _give_up_on(self, node: Node, error: BaseException) -> None:
        _log.debug("node %s failed", node.name, exc_info=True)
        self._failed.add(node)
        node.fail(f"the node failed: {explain(error)}")
        with suppress(Exception):  # the first error is the one to report
            node.on_error(error)
