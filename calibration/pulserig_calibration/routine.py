"""What a guided routine works with: the rig's signals, the operator, and the points so far."""

import json
import math
from collections.abc import Callable, Generator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from pulserig import Array, Driver, Guide, InputError, Message, Output, Rig, Signal
from pulserig.system.saving import write_over
from pulserig.toolkit import Buffer, Trace
from pulserig_calibration.tables.points import Point
from pulserig_drivers import SimulatedSubject


class Draft:
    """Points, kept on disk as they are taken."""

    def __init__(self, path: Path, *, resume: bool) -> None:
        self.path = path
        self.points: list[Point] = []
        if path.exists() and not resume:
            raise InputError(
                f"{path} holds an unfinished calibration. Pass --resume, or delete it."
            )
        if resume:
            try:
                saved = json.loads(path.read_text())["points"]
                self.points = [{name: float(v) for name, v in point.items()} for point in saved]
            except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
                raise InputError(f"cannot resume from {path}: {error}") from error

    def add(self, point: Point) -> None:
        self._keep([*self.points, point])

    def undo(self) -> None:
        self._keep(self.points[:-1])

    def _keep(self, points: list[Point]) -> None:
        """A point counts only once it is on the disk."""
        write_over(self.path, json.dumps({"version": 1, "points": points}, indent=1).encode())
        self.points[:] = points


_HISTORY_S = 60.0
_GUIDE_PERIOD_S = 0.1

Rehearsal = Callable[[SimulatedSubject, float], str | None]
"""The simulated operator: given how long the question has stood, an answer, or None to wait."""


def port_of(device: Driver, name: str) -> Output[Signal] | None:
    port = getattr(device, name, None)
    return port if isinstance(port, Output) else None


def without_raw(sensor: Driver) -> InputError:
    return InputError(
        f"the device '{sensor.name}' takes no calibration: it has no topic `raw`, the value to "
        "which a curve would be applied. Have its driver publish one, or use another device."
    )


class Bench:
    def __init__(self, rig: Rig, draft: Draft, subject: SimulatedSubject | None) -> None:
        self._subscriptions = ExitStack()
        self.rig, self.draft, self.subject = rig, draft, subject
        self.channels: dict[str, tuple[str, ...]] = {}
        self._buffers: dict[str, Buffer] = {}
        self._guided_at = 0.0

    def listen(self, device: Driver, port: str) -> str:
        topic = f"{device.name}/{port}"
        self._buffers[topic] = Buffer()
        self._subscriptions.enter_context(self.rig.listening(topic, partial(self._keep, topic)))
        return topic

    def last(self, topic: str, seconds: float = _HISTORY_S) -> Trace:
        return self._buffers[topic].between(self.rig.now() - seconds, self.rig.now() + 1)

    def named(self, topic: str, values: Array) -> dict[str, Array]:
        return dict(zip(self.channels.get(topic, ()), values.T, strict=False))

    def guide(self, label: str, grams: float | None, band: tuple[float, float], top: float) -> None:
        """Without `grams` there is no bar to show, and only a simulated subject is told the aim."""
        now, (low, high) = self.rig.now(), band
        if now < self._guided_at + _GUIDE_PERIOD_S:
            return
        self._guided_at = now
        guide = Guide(
            time=now, label=label, value=grams or 0, low=low, high=high, full_scale=top, unit="g"
        )
        if grams is not None:
            self.rig.guide(guide)
        elif self.subject:
            self.subject.see(guide, now)

    def ask(
        self,
        question: str,
        rehearsal: Rehearsal = lambda *_: "",
        meanwhile: Callable[[], str | None] = lambda: None,
    ) -> Generator[None, None, str]:
        """`meanwhile` runs while the question stands, and may answer it."""
        asked_at = self.rig.now()
        self.rig.tell(question)
        self.rig.expect(None)
        # The one routine that asks under pressure has its cuff round a cylinder, not an arm.
        future = None if self.subject else self.rig.ask(question, cuff_timeout=math.inf)
        while (answer := meanwhile()) is None:
            if future and future.done():
                return future.result().strip().lower()
            if (
                self.subject
                and (answer := rehearsal(self.subject, self.rig.now() - asked_at)) is not None
            ):
                return answer
            yield
        if future:
            future.cancel()
        return answer

    def _keep(self, topic: str, block: Message) -> None:
        assert isinstance(block, Signal)
        self.channels[topic] = block.channels
        self._buffers[topic].add(block.times, block.values)
        self._buffers[topic].forget(block.times[-1] - _HISTORY_S)
