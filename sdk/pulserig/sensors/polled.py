"""Sensors that must be asked for each sample, on any link and on a serial port."""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from pulserig.component import clock_of
from pulserig.driver import SerialDriver, on_wire, set_transport
from pulserig.errors import DeviceError
from pulserig.links.serial import EmulatedTransport
from pulserig.messages import Array
from pulserig.sensors.base import Sensor, note_taken
from pulserig.simulation import Emulator, Subject

Sample = Mapping[str, float]
"""One raw value for each column."""

_BLOCK_S = 0.02
"""Samples are published this often at most, and `poll` waits no longer."""
_LOOK_AGAIN_S = 0.002
"""For an answer that is not there yet: short beside the period of any rate a host can keep."""
_JITTER_S = 0.1
"""A busy host skips turns for this long. That shows in the measured rate, and is no loss."""
_LONGEST_QUIET_S = 2.0
"""Silence for this long shows that no late answer is left, and leaves a board time to boot."""
_REPLAYED_S = 0.15
"""More than a virtual clock moves between two polls, unless it rehearses a sleep."""


class PolledSensor(Sensor):
    """Asks `nominal_rate` times a second. Each sample has the time at which it was asked for.

    No time is ever counted from the rate, so a slow or missed turn delays no later sample.
    """

    conversion_s = 0.0
    """How long after a request the sample can be read at the earliest."""
    answer_timeout_s = 0.15
    """A request is given up after this long, or after one period if that is longer."""

    _replayed_now: float | None = None

    @abstractmethod
    def request_sample(self) -> None:
        """Make the device take a sample. Do not wait for it."""

    @abstractmethod
    def read_sample(self) -> Sample | None:
        """The sample, or None if it is not there yet. A ValueError says why it is unusable."""

    @abstractmethod
    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        """Convert the columns and `emit` them."""

    def discard_answers(self) -> bool:
        """For a link on which answers can queue up: drop them, and say whether there were any."""
        return False

    def open(self) -> None:
        if not hasattr(self, "nominal_rate"):
            raise DeviceError("its class must say how often to ask, as in `nominal_rate = 50`")
        self._turn_at = self._act_at = self._flush_at = self.now()
        self._asked_at: float | None = None
        self._unanswered_since: float | None = None
        self._taken_at: float | None = None
        self._block: list[tuple[float, Sample]] = []
        self._skipped, self._has_failed, self._quiet_s = 0, False, 0.0
        self._trouble = "no whole answer comes"

    def poll(self, *, wait: bool) -> None:
        clock = clock_of(self)
        if wait:
            clock.sleep(min(max(self._act_at - clock.now(), 0), _BLOCK_S))
        if not clock.is_real:
            self._replay_turns(clock.now())
        elif clock.now() >= self._act_at:
            self._act()
        if self._block and clock.now() >= self._flush_at:
            self._flush()
        self.watch()

    def now(self) -> float:
        return super().now() if self._replayed_now is None else self._replayed_now

    def why_not_ready(self) -> str:
        return f"it gives no sample: {self._trouble}. Check its power, its wires and its settings."

    def _replay_turns(self, now: float) -> None:
        """A virtual clock leaps over turns, so each is played to the emulator at its own time."""
        self._act_at = max(self._act_at, now - _REPLAYED_S)
        try:
            while self._act_at <= now:
                self._replayed_now = self._act_at
                self._act()
        finally:
            self._replayed_now = None

    def _act(self) -> None:
        if self._quiet_s and self.discard_answers():
            self._end_turn(pause_s=self._quiet_s)
            return
        self._quiet_s = 0.0
        if self._asked_at is None:
            self._asked_at = now = self.now()
            turns = max(math.floor((now - self._turn_at) * self.nominal_rate), 0) + 1
            self._turn_at += turns / self.nominal_rate
            self.request_sample()
            self._act_at = self.now() + self.conversion_s
        if self.now() >= self._act_at:
            self._collect(self._asked_at)

    def _collect(self, asked_at: float) -> None:
        timeout_s = self.conversion_s + max(self.answer_timeout_s, 1 / self.nominal_rate)
        try:
            sample = self.read_sample()
            if not isinstance(sample, Mapping | None):
                raise DeviceError(
                    f"its code gave {sample!r:.40} for a sample. Return named numbers, as in "
                    '{"count": 512}.'
                )
            if sample and not all(map(math.isfinite, sample.values())):
                raise ValueError("a value is not finite")
        except (ValueError, IndexError, struct.error) as error:
            self._trouble = str(error)
            if self.ready:  # a banner on connecting is no loss
                self.warn_once(f"dropped a sample: {error}", "unusable")
            self._give_up(asked_at)
            return
        if sample:
            self._accept(asked_at, sample)
        elif self.now() - asked_at > timeout_s:
            self._give_up(asked_at)
        else:
            self._act_at = self.now() + _LOOK_AGAIN_S

    def _give_up(self, asked_at: float) -> None:
        if self._unanswered_since is None:
            self._unanswered_since = asked_at
        self._has_failed = True
        self._end_turn(pause_s=_LOOK_AGAIN_S)

    def _accept(self, asked_at: float, sample: Sample) -> None:
        if self._unanswered_since is not None:
            # It may answer an earlier request, and must not pass for fresh. Let the rest drain.
            waited_s, self._unanswered_since = self.now() - self._unanswered_since, None
            self._trouble = "its answers are garbled, or later than its `answer_timeout_s`"
            self._quiet_s = min(waited_s, _LONGEST_QUIET_S)
            self._end_turn(pause_s=self._quiet_s)
            return
        if self._taken_at is not None:
            gap_s = asked_at - self._taken_at - 1 / self.nominal_rate
            if self._has_failed or gap_s > _JITTER_S:
                self._skipped += max(round(gap_s * self.nominal_rate), 0)
        self._taken_at, self._has_failed = asked_at, False
        self._block.append((asked_at, sample))
        self._end_turn()

    def _end_turn(self, pause_s: float = 0.0) -> None:
        self._asked_at, self._act_at = None, max(self._turn_at, self.now() + pause_s)

    def _flush(self) -> None:
        block, self._block, self._flush_at = self._block, [], self.now() + _BLOCK_S
        times = np.array([time for time, _ in block])
        columns = {name: np.array([s[name] for _, s in block], float) for name in block[0][1]}
        note_taken(self, times, self._skipped)
        self._skipped = 0
        self.on_samples(times, columns)


_LONGEST_ANSWER = 4096


class PolledSerialSensor(SerialDriver, PolledSensor):
    """The base of a driver for a serial device that is asked for each sample. Set `nominal_rate`
    and `request`, `parse` an answer, and `emit` in `on_samples`.
    """

    request: bytes
    """The bytes that ask the device for one sample."""
    answer_end = b"\n"
    answer_size: int | None = None
    """For a binary answer: its length, which then counts instead of `answer_end`."""

    _unparsed = b""

    @abstractmethod
    def parse(self, answer: bytes) -> Sample | None:
        """The values in an answer, which comes without its `answer_end`.

        Return None for what is no answer, such as an echo. Raise a ValueError if it is garbled,
        and a DeviceError if it reports a failure.
        """

    def open(self) -> None:
        if isinstance(self.request, str):  # an emulator would take it, and a real port not
            raise DeviceError(f"its `request` must be bytes. Write b{self.request!r}.")
        SerialDriver.open(self)
        PolledSensor.open(self)

    def poll(self, *, wait: bool) -> None:
        PolledSensor.poll(self, wait=wait)

    def on_bytes(self, data: bytes, now: float) -> None:
        self._unparsed = (self._unparsed + data)[-_LONGEST_ANSWER:]

    def discard_answers(self) -> bool:
        self._unparsed = b""
        SerialDriver.poll(self, wait=False)
        came, self._unparsed = self._unparsed, b""
        return bool(came)

    def request_sample(self) -> None:
        self.discard_answers()  # what came before a request cannot answer it
        self.write(self.request)

    def read_sample(self) -> Sample | None:
        SerialDriver.poll(self, wait=False)
        while (answer := self._next_answer()) is not None:
            if answer and (sample := self.parse(answer)):
                return sample
        return None

    def simulate(self, subject: Subject) -> None:
        if emulator := self.emulator(subject):
            device = _OnTime(on_wire(self, emulator), self.now)
            set_transport(self, EmulatedTransport(device, clock_of(self)))
        else:
            super().simulate(subject)

    def why_not_ready(self) -> str:
        port, baud, request = self.settings.port, self.settings.baud, repr(self.request)[1:]
        return f"asked {request} on {port} at {baud} baud, {PolledSensor.why_not_ready(self)}"

    def _next_answer(self) -> bytes | None:
        if size := self.answer_size:
            answer, rest = self._unparsed[:size], self._unparsed[size:]
            is_whole = len(answer) == size
        else:
            answer, end, rest = self._unparsed.partition(self.answer_end)
            is_whole = bool(end)
        if not is_whole:
            return None
        self._unparsed = rest
        return answer


class AnswerEmulator:
    """Emulates a device that speaks only when asked. `answer` is given the request and the time."""

    def __init__(self, answer: Callable[[bytes, float], bytes]) -> None:
        self._answer, self._unsent = answer, b""

    def receive(self, data: bytes, now: float) -> None:
        self._unsent += self._answer(data, now)

    def transmit(self, now: float) -> bytes:
        data, self._unsent = self._unsent, b""
        return data


class _OnTime:
    """Shows an emulator the time of the turn that is being played."""

    def __init__(self, emulator: Emulator, now: Callable[[], float]) -> None:
        self._emulator, self._now = emulator, now

    def receive(self, data: bytes, now: float) -> None:
        self._emulator.receive(data, self._now())

    def transmit(self, now: float) -> bytes:
        return self._emulator.transmit(self._now())
