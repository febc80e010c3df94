"""What an expression can name in a run: the procedure's values and each node's latest result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from pulserig.errors import PulserigError, suggest
from pulserig.expressions import Kind, Scalar, as_text
from pulserig.messages import (
    MEASURE,
    RETRIES,
    VALUES,
    CuffCommand,
    Marker,
    Message,
    Reading,
    Refusal,
    Signal,
    Value,
)
from pulserig.node import duration_of
from pulserig.runtime.graph import Graph


@dataclass
class _Round:
    """One round of a loop, or the whole procedure."""

    began_at: float
    trailing: dict[str, Scalar] = field(default_factory=dict)
    """The values that were asked for, or computed from a result, since its last test."""
    has_a_result: bool = False


class Values:
    """The named values of a procedure. Each change is published, so that it is recorded."""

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
        """Give a name a value, or remove the name if `value` is None."""
        self._values.pop(name, None)
        self._publish(VALUES, _event(self._now(), name, value))
        if value is not None:
            self._values[name] = value
        for trailing in (each.trailing for each in self._rounds[-1:]):
            trailing.pop(name, None)
            trailing |= {name: value} if is_about_the_round and value is not None else {}

    def note_a_test(self) -> None:
        """Note that a test has given its result, so that earlier values are not dated back."""
        for each in self._rounds:
            each.trailing, each.has_a_result = {}, True

    @contextmanager
    def round(self) -> Iterator[None]:
        """Enter one round of a loop.

        A value that is asked for, or computed from a result, after the round's last test describes
        that round. When the round ends, it is published again, dated back to the round's start.
        """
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


FIELDS: dict[str, Kind] = {
    "ok": "true or false",
    **dict.fromkeys(("sbp", "dbp", "map", "hr", "spo2", "quality"), "a number"),
    **dict.fromkeys(("direction", "cause"), "a text"),
}
"""The fields of a result that an expression can name, with their kinds.

Any other name is one of a reading's features.
"""

ANALYSIS_S = 10.0
"""The time that a node gets beyond its `seconds`, for late samples and for computing."""


class StillComputingError(Exception):
    """The result is not ready yet, so the caller should ask again later."""


@dataclass
class _Source:
    """A node or a monitor that gives results, and the state of its measurement."""

    seconds: float
    """How long its measurement takes, if that is a setting."""
    begun_by: str | None = None
    """What starts its measurement: a cuff `cycle`, or a marker on the topic `measure`. It is None
    if the source measures all the time, or follows `upstream`.
    """
    upstream: tuple[str, ...] = ()
    result: Reading | Refusal | None = None
    begun_at: float | None = None
    """When the pending measurement began, or None if no result is outstanding."""
    was_tested: bool = False


class Results:
    """Each node's latest result. An expression never gets one from an earlier measurement."""

    def __init__(self, graph: Graph, publish: Callable[[str, Message], None]) -> None:
        self._sources, self._publish = _sources(graph), publish
        self._is_vented, self._vented_at = True, 0.0

    def observe(self, topic: str, message: Message, now: float) -> None:
        """Track each node's latest result. The executor calls this for every message."""
        owner, _, port = topic.partition("/")
        if topic == MEASURE:
            self._begin("measure", now)
        elif isinstance(message, CuffCommand):
            if message.pump and self._is_vented:
                self._is_vented = False
                self._begin("cycle", now)
            elif not (message.valve_closed or self._is_vented):
                self._is_vented, self._vented_at = True, now
        elif port in ("reading", "refusal") and isinstance(message, Reading | Refusal):
            source = self._sources[owner]
            if source.begun_at is None or (message.time or now) >= source.begun_at:
                source.result, source.begun_at, source.was_tested = message, None, False

    def look_up(self, name: str, asked_at: float, now: float) -> Scalar:
        """Return the value of a name such as `bp.sbp`.

        Raises StillComputingError while the result may yet come.
        """
        owner, _, field = name.replace(".features.", ".").partition(".")
        result = self._fresh(owner, asked_at, now)
        if field in ("ok", "cause"):
            self._sources[owner].was_tested = True
            cause = result.cause if isinstance(result, Refusal) else ""
            return not cause if field == "ok" else cause
        if isinstance(result, Refusal):
            raise PulserigError(f"{owner} refused ({result.reason}) Test {owner}.ok first.")
        known = {key: getattr(result, key, None) for key in FIELDS} | dict(result.features)
        given = {key: value for key, value in known.items() if value is not None}
        if field not in given:
            raise PulserigError(f"{owner}'s reading has no {field}. {suggest(field, given)}")
        return value if isinstance(value := given[field], str) else float(value)

    def _fresh(self, name: str, asked_at: float, now: float) -> Reading | Refusal:
        if not (source := self._sources.get(name)):
            raise PulserigError(f"'{name}' gives no readings. {suggest(name, self._sources)}")
        for upstream in source.upstream:
            if self._sources[upstream].begun_at is not None:
                self._fresh(upstream, asked_at, now)
        if source.result and source.begun_at is None:
            return source.result
        if source.begun_by == "cycle" and not self._is_vented:
            raise PulserigError(
                f"{name} reads this cycle only once the cuff is vented. "
                "To use the cycle before, keep its value with `set` before inflating."
            )
        is_awaited = source.begun_at is not None or not (source.begun_by or source.upstream)
        since = max(asked_at, self._vented_at) if source.begun_by == "cycle" else asked_at
        if is_awaited and now < since + source.seconds + ANALYSIS_S:
            raise StillComputingError
        if source.begun_at is None:
            raise PulserigError(f"{name} has given no reading yet")
        raise PulserigError(
            f"{name} has given no reading of its latest {source.begun_by}. "
            "To use an earlier one, keep its value with `set` before the next begins."
        )

    def _begin(self, what: str, now: float) -> None:
        for source in self._sources.values():
            if source.begun_by != what:
                continue
            if isinstance(source.result, Refusal) and source.was_tested:
                self._publish(RETRIES, Marker(time=now, label=source.result.method))
            source.begun_at, source.was_tested = now, False


def _sources(graph: Graph) -> dict[str, _Source]:
    topics = graph.topics
    sources = {
        topic.partition("/")[0]: _Source(0.0)
        for topic in topics
        if topic.partition("/")[2] in ("reading", "refusal")
    }
    from_cuff = {graph.cuff.pressure_topic} if graph.cuff else set()
    for node, wiring in graph.nodes.items():  # upstream ones come first
        follows_cuff = not from_cuff.isdisjoint(wiring.values())
        own = [topic for topic in topics if topic.startswith(f"{node.name}/")]
        from_cuff |= {t for t in own if follows_cuff and topics[t].message_type is Signal}
        if source := sources.get(node.name):
            inputs = (t for t in wiring.values() if topics[t].message_type is Reading)
            source.upstream = tuple({t.partition("/")[0] for t in inputs} & sources.keys())
            source.seconds = duration_of(node) or 0.0
            is_asked = MEASURE in wiring.values()
            source.begun_by = "measure" if is_asked else "cycle" if follows_cuff else None
    return sources
