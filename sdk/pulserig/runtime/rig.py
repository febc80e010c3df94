"""A run as its steps see it, with the keys that the operator presses for them."""

import math
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from itertools import chain, count

from pydantic import ValidationError

from pulserig.driver import Ask
from pulserig.errors import DeviceError, PulserigError, suggest
from pulserig.expressions import Expression, Scalar, evaluate, is_true
from pulserig.interfaces import ReferenceMonitor
from pulserig.messages import (
    FAULTS,
    GUIDE,
    MARKS,
    MEASURE,
    STEPS,
    Fault,
    Guide,
    Marker,
    Message,
    Reading,
    Refusal,
)
from pulserig.node import duration_of
from pulserig.registry import STEPS as INSTALLED_STEPS
from pulserig.runtime.run import Run
from pulserig.runtime.variables import Results, StillComputingError, Values
from pulserig.safety.driver_checks import recipient
from pulserig.safety.limits import QUESTION_TIMEOUT_S
from pulserig.safety.supervisor import LIVE_WITHIN_S, Supervisor
from pulserig.steps.condition import Condition
from pulserig.steps.step import Step, Waiting
from pulserig.streams.clock import Clock

_UNREAD_KEYS = 100
"""The most unread keys that are kept for a step, after which the oldest are dropped.

A held key takes a few seconds to send this many.
"""


class Keyboard:
    """Carries the operator's keys from the console's thread to the step that has taken them."""

    def __init__(self, clock: Clock) -> None:
        self.is_attended = False
        """Whether a console passes keys on."""
        self.taken: Mapping[str, str] = {}
        """What each key does, in the words of the innermost step that takes any."""
        self._clock = clock
        self._unread: deque[str] = deque(maxlen=_UNREAD_KEYS)

    def press(self, key: str) -> bool:
        """Pass a key to the step that takes it, and return whether one does. Safe on any thread.

        A letter counts in either case, unless the step tells the two apart.
        """
        key = key if key in self.taken else key.swapcase()
        if is_taken := key in self.taken:
            self._unread.append(key)
        return is_taken

    @contextmanager
    def taking(
        self, keys: Mapping[str, str], rehearsal: Iterable[tuple[float, str]] | None = None
    ) -> Iterator[Callable[[], list[str]]]:
        """Give `keys` to the running step within the block, as `Rig.taking_keys` describes."""
        for key in keys:
            if len(key) != 1 or key.isspace() or not key.isprintable():
                raise PulserigError(f"a step cannot take the key {key!r}. Use a letter or a sign.")
        began, script = self._clock.now(), deque(sorted(self._script(rehearsal)))

        def pressed() -> list[str]:
            while script and began + script[0][0] <= self._clock.now():
                self.press(script.popleft()[1])
            return [self._unread.popleft() for _ in range(len(self._unread))]

        self._unread.clear()
        outer, self.taken = self.taken, dict(keys)
        try:
            yield pressed
        finally:
            self.taken = outer
            self._unread.clear()

    def _script(self, rehearsal: Iterable[tuple[float, str]] | None) -> Iterable[tuple[float, str]]:
        """Return the keys to press in the operator's place, each with its time."""
        if self.is_attended:
            return ()
        if rehearsal is not None:
            return rehearsal
        raise PulserigError(
            "the step is steered by keys, which need the console. "
            "Launch it on a terminal, without --no-console or --fast."
        )


_COUNTDOWN_S = 5.0


class LiveRig:
    """Implements `Rig`, which documents the methods. Its further attributes are for the console."""

    def __init__(self, run: Run) -> None:
        self._run, self._topics = run, run.graph.topics
        self._latest: dict[str, Message] = {}
        self._forgotten: list[str] = []
        self.asker: Ask = _nobody
        self.round = ""
        self.steps: list[Step] = []
        """The steps that are running, from the outermost to the innermost."""
        self.span: tuple[float, float | None] = (0.0, None)
        """When the present wait began, and when it will end if that is known."""
        self.turns: dict[int, int] = {}
        """For each step by its `id`, how many steps had begun when it last began."""
        self._turn = count(1)
        self.listened_to: frozenset[str] = frozenset()
        self.keyboard = Keyboard(run.clock)
        self.is_simulated = False
        self.answers: Mapping[str, str] = {}
        self.earlier_answers: Mapping[str, str] = {}
        self._has_used_a_result = False
        """Whether the running step has read a result. If so, a value that it sets belongs to the
        test that gave the result.
        """
        self._values = Values(self.now, run.executor.publish)
        self._results = Results(run.graph, run.executor.publish)
        run.executor.observers += [self._observe, self._results.observe]

    @property
    def cuff(self) -> Supervisor:
        if not self._run.supervisor:
            raise PulserigError("the step needs a pump and a valve among the devices")
        return self._run.supervisor

    def now(self) -> float:
        return self._run.clock.now()

    def do(self, step: Step | str, /, **settings: object) -> Waiting:
        built = _built(step, settings) if isinstance(step, str) else step
        return self._awaited(self._do(built), f"do({str(step)!r})")

    def pause(self, seconds: float) -> Waiting:
        return self._awaited(self._pause(seconds), f"pause({seconds:g})")

    def prepare_cuff(self) -> Waiting:
        return self._awaited(self._prepare_cuff(), "prepare_cuff()")

    def latest(self, topic: str) -> Message | None:
        return self._latest.get(self._known(topic))

    @contextmanager
    def listening(self, topic: str, callback: Callable[[Message], None]) -> Iterator[None]:
        self._run.executor.subscribe(self._known(topic), callback)
        self.listened_to |= {topic}
        try:
            yield
        finally:
            self._run.executor.unsubscribe(topic, callback)

    @contextmanager
    def watching(self, condition: Condition | None) -> Iterator[Callable[[], bool]]:
        if condition is None:
            yield lambda: False
            return
        met = False

        def look(message: Message) -> None:
            nonlocal met
            met = met or condition.is_met_by(message)

        with self.listening(condition.topic, look):
            yield lambda: met

    def ask(self, question: str, cuff_timeout: float = QUESTION_TIMEOUT_S) -> Future[str]:
        answer = self.asker(question)
        if self._run.supervisor:
            self._run.supervisor.limit_question(question, answer, cuff_timeout)
        return answer

    def taking_keys(
        self, keys: Mapping[str, str], rehearsal: Iterable[tuple[float, str]] | None = None
    ) -> AbstractContextManager[Callable[[], list[str]]]:
        return self.keyboard.taking(keys, rehearsal if self.is_simulated else None)

    def evaluate(self, expression: Expression | str) -> Generator[None, None, Scalar]:
        parsed = Expression.parse(expression) if isinstance(expression, str) else expression
        asked_at = self.now()

        def look_up(name: str) -> Scalar:
            is_a_result = "." in name
            self._has_used_a_result |= is_a_result
            return (
                self._results.look_up(name, asked_at, self.now())
                if is_a_result
                else self._values[name]
            )

        while True:
            try:
                return evaluate(parsed, look_up)
            except StillComputingError:
                yield
            except PulserigError as error:
                text = f"{parsed.place}: ${{{parsed}}} cannot be worked out: {error}"
                raise PulserigError(text.removeprefix(": ")) from error

    def decide(self, condition: Expression | str) -> Generator[None, None, bool]:
        holds = is_true((yield from self.evaluate(condition)))
        self._has_used_a_result = False
        return holds

    def set_value(self, name: str, value: Scalar | None, *, is_an_answer: bool = False) -> None:
        if value is not None and not isinstance(value, str | bool):
            value = float(value)  # a plug-in may give an int
        self._values.set(name, value, is_about_the_round=is_an_answer or self._has_used_a_result)

    @contextmanager
    def in_round(self, label: str) -> Iterator[None]:
        outer, self.round = self.round, label
        if label:
            self.tell(label)
        with self._values.round():
            yield
        self.round = outer

    def send(self, device: str, data: bytes) -> None:
        target = recipient(device, self._run.graph.devices)
        try:
            target.write(data)
        except DeviceError as error:
            if device not in self._run.graph.optional:
                raise DeviceError(f"cannot send to {device}: {error}") from error
            self.warn(f"nothing was sent to {device}: {error}")

    def request_reading(self, monitor: str) -> None:
        monitors = {d.name: d for d in self._run.graph.devices if isinstance(d, ReferenceMonitor)}
        if monitor not in monitors:
            hint = suggest(monitor, monitors)
            raise PulserigError(f"'{monitor}' is no reference monitor. {hint}")
        monitors[monitor].request_reading()

    def start_measurement(self, node: str) -> float | None:
        self._label(MEASURE, node)
        return next((duration_of(n) for n in self._run.graph.nodes if n.name == node), None)

    def mark(self, label: str, at: float | None = None) -> None:
        time = self.now() if at is None else at
        self._run.executor.publish(MARKS, Marker(time=time, label=str(label)))

    def tell(self, text: str) -> None:
        self._label(STEPS, text)

    def warn(self, text: str) -> None:
        fault = Fault(time=self.now(), level="warning", source="procedure", text=text)
        self._run.executor.publish(FAULTS, fault)

    def guide(self, target: Guide) -> None:
        self._run.executor.publish(GUIDE, target)

    def expect(self, seconds: float | None) -> None:
        self.span = (self.now(), self.now() + seconds if seconds else None)

    def _observe(self, topic: str, message: Message, _now: float) -> None:
        self._latest[topic] = message
        if isinstance(message, Reading | Refusal) and self._topics[topic].source == "node":
            self._values.note_a_test()

    def _awaited(self, waiting: Waiting, call: str) -> Waiting:
        """Wrap a generator so that it is noticed if a step forgets the `yield from` before it.

        Such a generator does nothing, and a forgotten vent must not pass.
        """

        def begin() -> Waiting:
            never_begun.detach()
            yield from waiting

        never_begun = weakref.finalize(begun := begin(), self._forgotten.append, call)
        return begun

    def _do(self, step: Step) -> Waiting:
        self.steps.append(step)
        self.turns[id(step)] = next(self._turn)
        if step.is_announced:
            self.tell(str(step))
        self.expect(None)
        for _ in chain(step.run(self) or (), [None]):  # one that never waits needs no yield
            if self._forgotten:
                raise PulserigError(
                    f"the step '{step}' never ran its rig.{self._forgotten[0]}. "
                    "Put `yield from` before it."
                )
            yield
        self.steps.pop()
        self._has_used_a_result = False

    def _pause(self, seconds: float) -> Waiting:
        end = self.now() + seconds
        self.expect(seconds)
        while self.now() < end:
            yield

    def _prepare_cuff(self) -> Waiting:
        cuff, tell_at = self.cuff, self.now()
        self.expect(cuff.rest_left)
        outer_round = self.round
        while rest_s := cuff.rest_left:
            self.round = "resting the arm"
            if self.now() >= tell_at:
                tell_at = self.now() + _COUNTDOWN_S
                self.tell(f"rest the arm for {math.ceil(rest_s)} s first")
            yield
        self.round = outer_round
        yield from self._await_live_pressure()
        cuff.test_vent()
        if not cuff.is_testing_vent:
            return
        self.tell("test the vent with a puff of air")
        while cuff.is_testing_vent:
            yield
        yield from self._await_live_pressure()  # the stream may have paused while the puff emptied

    def _await_live_pressure(self) -> Waiting:
        give_up_at = self.now() + LIVE_WITHIN_S  # the supervisor will then say what is wrong
        while not (self.cuff.driven or self.cuff.is_live or self.now() > give_up_at):
            yield

    def _label(self, topic: str, label: str) -> None:
        self._run.executor.publish(topic, Marker(time=self.now(), label=str(label)))

    def _known(self, topic: str) -> str:
        if topic not in self._topics:
            raise PulserigError(f"unknown topic '{topic}'. {suggest(topic, self._topics)}")
        return topic


def _built(name: str, settings: dict[str, object]) -> Step:
    try:
        return INSTALLED_STEPS.load(name).model_validate(settings)
    except ValidationError as failure:
        errors = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in failure.errors())
        raise PulserigError(f"the step '{name}' got bad settings. {'; '.join(errors)}") from None


def _nobody(_question: str) -> Future[str]:
    answer: Future[str] = Future()
    answer.set_result("")
    return answer
