"""Delivers messages to nodes, as plain calls on one thread."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from pulserig.component import attach, ports_of
from pulserig.errors import explain
from pulserig.messages import Message
from pulserig.node import Node
from pulserig.ports import Input, admit
from pulserig.streams.clock import Clock

Observer = Callable[[str, Message, float], None]
"""An observer that gets every message at once on its publisher's thread, so it must be quick."""
Subscriber = Callable[[Message], None]

INBOX_LIMIT = 50_000

_log = logging.getLogger(__name__)


class Executor:
    """Queues messages from devices in a bounded inbox, and delivers them to the nodes in order.

    What a node publishes is delivered before the inbox's next message, so the order of calls
    depends on the recorded order alone. A full inbox drops the newest message and counts it in
    `dropped`.
    """

    def __init__(self, clock: Clock) -> None:
        self.observers: list[Observer] = []
        self.dropped = 0
        self.running = ""
        """The node that is being called."""
        self._clock = clock
        self._nodes: list[Node] = []
        self._configured: list[Node] = []
        self._failed: set[Node] = set()
        self._subscribers: defaultdict[str, list[Subscriber]] = defaultdict(list)
        self._inbox: deque[tuple[str, Message, float]] = deque()
        self._from_nodes: deque[tuple[str, Message]] = deque()
        self._order = threading.RLock()
        # Released to wake `deliver`. An Event would do, but takes far longer to set and to wake.
        self._doorbell = threading.Lock()

    def add(self, node: Node, wiring: Mapping[str, str]) -> None:
        """Add a node. `wiring` gives the topic for each of its inputs."""
        self._nodes.append(node)
        node.wired = frozenset(wiring)
        attach(node, self._clock, self._publish_from_node)
        inputs = ports_of(node, Input)
        for name, topic in wiring.items():
            handler = getattr(node, f"on_{name}")
            self.subscribe(topic, self._guarded(node, inputs[name], handler))

    def subscribe(self, topic: str, callback: Subscriber) -> None:
        self._subscribers[topic].append(callback)

    def unsubscribe(self, topic: str, callback: Subscriber) -> None:
        self._subscribers[topic].remove(callback)

    def publish(self, topic: str, message: Message) -> None:
        """Show a message to the observers, and queue it for the nodes.

        Any thread may call this, and it never waits for a node.
        """
        with self._order:
            now = self._clock.now()
            for observer in self.observers:
                observer(topic, message, now)
            if not self._subscribers.get(topic):
                return
            if len(self._inbox) < INBOX_LIMIT:
                self._inbox.append((topic, message, now))
            else:
                self.dropped += 1
            if self._doorbell.locked():
                self._doorbell.release()

    def lag(self) -> float:
        """Return the seconds for which the oldest undelivered message has waited."""
        try:
            return self._clock.now() - self._inbox[0][2]
        except IndexError:
            return 0.0

    def start(self) -> None:
        """Configure all the nodes, and then activate them."""
        for node in self._nodes:
            self._configured.append(node)
            self._call(node, node.configure)
        for node in self._nodes:
            self._call(node, node.activate)
        self._deliver(from_inbox=0)

    def deliver(self, timeout_s: float = 0.0) -> None:
        """Deliver the messages in the inbox. If it is empty, first wait up to `timeout_s`."""
        if timeout_s:
            self._doorbell.acquire(blocking=False)  # discard any earlier wake-up
            if not self._inbox:
                self._doorbell.acquire(timeout=timeout_s)
        self._deliver(len(self._inbox))

    def stop(self) -> None:
        """Deactivate the nodes, and then clean them up.

        Upstream nodes are deactivated first, so that each node gets its sources' last messages.
        """
        self.deliver()
        for node in self._configured:
            self._call(node, node.deactivate)
            self._deliver(from_inbox=0)
        while self._configured:
            node = self._configured.pop()
            self._failed.discard(node)
            self._call(node, node.clean_up)

    def _publish_from_node(self, topic: str, message: Message) -> None:
        if self.observers:
            with self._order:
                now = self._clock.now()
                for observer in self.observers:
                    observer(topic, message, now)
        self._from_nodes.append((topic, message))

    def _deliver(self, from_inbox: int) -> None:
        """Deliver `from_inbox` queued messages, and all that the nodes publish meanwhile."""
        inbox, from_nodes, subscribers = self._inbox, self._from_nodes, self._subscribers
        while from_nodes or from_inbox:
            if from_nodes:
                topic, message = from_nodes.popleft()
            else:
                topic, message, _ = inbox.popleft()
                from_inbox -= 1
            for callback in subscribers.get(topic, ()):
                callback(message)

    def _guarded(self, node: Node, port: Input[Any], handler: Subscriber) -> Subscriber:
        """Wrap a node's handler as `_call` does, but inline, since every message passes here."""
        name, failed = node.name, self._failed
        needs_no_check = None if port.unit else port.message_type

        def handle(message: Message) -> None:
            if node in failed:
                return
            self.running = name
            try:
                if type(message) is not needs_no_check:
                    admit(port, message)
                handler(message)
            except (Exception, SystemExit) as error:
                self._give_up_on(node, error)
            self.running = ""

        return handle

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
