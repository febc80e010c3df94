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
    """The points of an unfinished calibration, saved to `path` as they are taken.

    With `resume`, the points already in the file are loaded. Without it, the file must not exist.
    """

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
        """Add `point`, a dict of named numbers, and save the draft."""
        self._save([*self.points, point])

    def undo(self) -> None:
        """Remove the last point, if there is one, and save the draft."""
        self._save(self.points[:-1])

    def _save(self, points: list[Point]) -> None:
        """Write the points to disk first, so that a point counts only once it is saved."""
        write_over(self.path, json.dumps({"version": 1, "points": points}, indent=1).encode())
        self.points[:] = points


_HISTORY_S = 60.0
_GUIDE_PERIOD_S = 0.1

Rehearsal = Callable[[SimulatedSubject, float], str | None]
"""A simulated operator's reply, given the subject and the seconds since the question.

It returns None to keep waiting.
"""


def port_of(device: Driver, name: str) -> Output[Signal] | None:
    """Return the device's output port of this name, or None if it has none."""
    port = getattr(device, name, None)
    return port if isinstance(port, Output) else None


def no_raw_topic_error(sensor: Driver) -> InputError:
    """Return the error for a sensor that cannot be calibrated, as it has no `raw` topic."""
    return InputError(
        f"the device '{sensor.name}' takes no calibration: it has no topic `raw`, the value to "
        "which a curve would be applied. Have its driver publish one, or use another device."
    )


class Bench:
    """A routine's access to the rig's signals, the operator and the points taken so far.

    `rig` drives the devices, `draft` holds the points, and `subject` is the simulated subject, or
    None on a real rig.
    """

    def __init__(self, rig: Rig, draft: Draft, subject: SimulatedSubject | None) -> None:
        self._subscriptions = ExitStack()
        self.rig, self.draft, self.subject = rig, draft, subject
        self.channels: dict[str, tuple[str, ...]] = {}
        """The channel names of each topic that has delivered samples."""
        self._buffers: dict[str, Buffer] = {}
        self._guided_at = 0.0

    def listen(self, device: Driver, port: str) -> str:
        """Start to buffer the last minute of the signal on `port` of `device`. Return its topic."""
        topic = f"{device.name}/{port}"
        self._buffers[topic] = Buffer()
        self._subscriptions.enter_context(
            self.rig.listening(topic, partial(self._buffer_block, topic))
        )
        return topic

    def last(self, topic: str, seconds: float = _HISTORY_S) -> Trace:
        """Return the times in seconds and the values of the last `seconds` of `topic`."""
        return self._buffers[topic].between(self.rig.now() - seconds, self.rig.now() + 1)

    def named(self, topic: str, values: Array) -> dict[str, Array]:
        """Split `values` from `topic` into an array for each channel, by the channel's name."""
        return dict(zip(self.channels.get(topic, ()), values.T, strict=False))

    def guide(self, label: str, grams: float | None, band: tuple[float, float], top: float) -> None:
        """Show the operator a bar called `label`, with the force `grams` and the target `band`.

        `top` is the bar's full scale, and all are in grams. If `grams` is None no bar is shown, and
        only a simulated subject is given the target. The bar is updated at most ten times a second.
        """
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
        """Ask the operator `question`, and return the answer in lower case. Use `yield from`.

        In a simulation, `rehearsal` answers in the operator's place. `meanwhile` is called
        repeatedly during the wait, and if it returns text, that is the answer.
        """
        asked_at = self.rig.now()
        self.rig.tell(question)
        self.rig.expect(None)
        # No timeout: the only routine that asks with the cuff inflated has it round a cylinder.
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

    def _buffer_block(self, topic: str, block: Message) -> None:
        assert isinstance(block, Signal)
        self.channels[topic] = block.channels
        self._buffers[topic].add(block.times, block.values)
        self._buffers[topic].forget(block.times[-1] - _HISTORY_S)
