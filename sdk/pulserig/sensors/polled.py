"""The base classes of sensors that must be asked for each sample."""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from pulserig.component import clock_of
from pulserig.driver import SerialDriver, limit_to_baud, set_transport
from pulserig.errors import DeviceError
from pulserig.links.serial import EmulatedTransport
from pulserig.messages import Array
from pulserig.sensors.base import Sensor, track_samples
from pulserig.simulation import Emulator, Subject

Sample = Mapping[str, float]
"""One sample's raw values, by column name."""

_BLOCK_S = 0.02
"""The shortest interval between published blocks, and the longest that `poll` waits."""
_RETRY_S = 0.002
"""How soon to look again for an answer. It is short beside any sample period that a host can keep.
"""
_JITTER_S = 0.1
"""The longest gap that is put down to a busy host. It lowers the measured rate, but its samples are
not counted as lost.
"""
_MAX_DRAIN_S = 2.0
"""The longest silence to wait for after a failed request. It shows that no late answer is still to
come, and gives a board time to boot.
"""
_MAX_REPLAY_S = 0.15
"""How far back missed turns are replayed. A virtual clock advances less than this between two
polls, unless it simulates the computer going to sleep.
"""


class PolledSensor(Sensor):
    """The base of a driver that requests `nominal_rate` samples a second, on any link.

    One request with its answer is a turn. Each sample gets the time of its request, never one
    computed from the rate, so a slow or missed turn does not shift later samples.
    """

    conversion_s = 0.0
    """The least time between a request and reading its sample, in seconds."""
    answer_timeout_s = 0.15
    """How long to wait for an answer, in seconds. One sample period is used if that is longer."""

    _replayed_now: float | None = None

    @abstractmethod
    def request_sample(self) -> None:
        """Tell the device to take a sample, without waiting for it."""

    @abstractmethod
    def read_sample(self) -> Sample | None:
        """Return the requested sample's values by column, or None if it has not arrived yet.

        Raise a ValueError that says why if the sample is unusable.
        """

    @abstractmethod
    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        """Convert the raw `columns` to the outputs' units, and `emit` them.

        `times` holds the time at which each sample was requested, in seconds on the run's clock.
        """

    def discard_answers(self) -> bool:
        """Drop any answers that are waiting, and return whether there were any.

        Override this for a link on which answers can queue up.
        """
        return False

    def open(self) -> None:
        if not hasattr(self, "nominal_rate"):
            raise DeviceError("its class must say how often to ask, as in `nominal_rate = 50`")
        self._next_turn_at = self._advance_at = self._flush_at = self.now()
        self._requested_at: float | None = None
        self._unanswered_since: float | None = None
        self._taken_at: float | None = None
        self._block: list[tuple[float, Sample]] = []
        self._skipped, self._has_failed, self._drain_s = 0, False, 0.0
        self._no_sample_reason = "no whole answer comes"

    def poll(self, *, wait: bool) -> None:
        clock = clock_of(self)
        if wait:
            clock.sleep(min(max(self._advance_at - clock.now(), 0), _BLOCK_S))
        if not clock.is_real:
            self._replay_turns(clock.now())
        elif clock.now() >= self._advance_at:
            self._advance_turn()
        if self._block and clock.now() >= self._flush_at:
            self._flush()
        self.watch()

    def now(self) -> float:
        return super().now() if self._replayed_now is None else self._replayed_now

    def why_not_ready(self) -> str:
        reason = self._no_sample_reason
        return f"it gives no sample: {reason}. Check its power, its wires and its settings."

    def _replay_turns(self, now: float) -> None:
        """Run each turn that a virtual clock has jumped over, at the time when it was due."""
        self._advance_at = max(self._advance_at, now - _MAX_REPLAY_S)
        try:
            while self._advance_at <= now:
                self._replayed_now = self._advance_at
                self._advance_turn()
        finally:
            self._replayed_now = None

    def _advance_turn(self) -> None:
        """Take the next action: drain late answers, send a request, or look for its answer."""
        if self._drain_s and self.discard_answers():
            self._end_turn(pause_s=self._drain_s)
            return
        self._drain_s = 0.0
        if self._requested_at is None:
            self._requested_at = now = self.now()
            turns = max(math.floor((now - self._next_turn_at) * self.nominal_rate), 0) + 1
            self._next_turn_at += turns / self.nominal_rate
            self.request_sample()
            self._advance_at = self.now() + self.conversion_s
        if self.now() >= self._advance_at:
            self._look_for_answer(self._requested_at)

    def _look_for_answer(self, requested_at: float) -> None:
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
            self._no_sample_reason = str(error)
            if self.ready:  # a banner on connecting is no loss
                self.warn_once(f"dropped a sample: {error}", "unusable")
            self._give_up(requested_at)
            return
        if sample:
            self._accept(requested_at, sample)
        elif self.now() - requested_at > timeout_s:
            self._give_up(requested_at)
        else:
            self._advance_at = self.now() + _RETRY_S

    def _give_up(self, requested_at: float) -> None:
        if self._unanswered_since is None:
            self._unanswered_since = requested_at
        self._has_failed = True
        self._end_turn(pause_s=_RETRY_S)

    def _accept(self, requested_at: float, sample: Sample) -> None:
        """Add a sample to the next block, unless it is the first answer after a failed request."""
        if self._unanswered_since is not None:
            # This may be a late answer to an earlier request. Drop it, and let any others drain.
            waited_s, self._unanswered_since = self.now() - self._unanswered_since, None
            self._no_sample_reason = "its answers are garbled, or later than its `answer_timeout_s`"
            self._drain_s = min(waited_s, _MAX_DRAIN_S)
            self._end_turn(pause_s=self._drain_s)
            return
        if self._taken_at is not None:
            gap_s = requested_at - self._taken_at - 1 / self.nominal_rate
            if self._has_failed or gap_s > _JITTER_S:
                self._skipped += max(round(gap_s * self.nominal_rate), 0)
        self._taken_at, self._has_failed = requested_at, False
        self._block.append((requested_at, sample))
        self._end_turn()

    def _end_turn(self, pause_s: float = 0.0) -> None:
        self._requested_at, self._advance_at = None, max(self._next_turn_at, self.now() + pause_s)

    def _flush(self) -> None:
        block, self._block, self._flush_at = self._block, [], self.now() + _BLOCK_S
        times = np.array([time for time, _ in block])
        columns = {name: np.array([s[name] for _, s in block], float) for name in block[0][1]}
        track_samples(self, times, self._skipped)
        self._skipped = 0
        self.on_samples(times, columns)


_MAX_ANSWER_BYTES = 4096


class PolledSerialSensor(SerialDriver, PolledSensor):
    """The base of a driver for a serial device that is asked for each sample.

    Set `nominal_rate` and `request`, implement `parse`, and call `emit` in `on_samples`. This
    manometer answers `P?` with a line such as `P=12.3`, in kPa:

        class Manometer(PolledSerialSensor, PressureSource):
            nominal_rate = 25
            request = b"P?"

            def parse(self, answer):
                return {"kpa": float(answer.removeprefix(b"P="))}

            def on_samples(self, times, columns):
                self.emit(self.pressure, times, pressure=columns["kpa"] * 7.50062)
    """

    request: bytes
    """The bytes that ask the device for one sample."""
    answer_end = b"\n"
    """The bytes that end each answer."""
    answer_size: int | None = None
    """The length of a binary answer, in bytes. If it is set, `answer_end` is ignored."""

    _unparsed = b""

    @abstractmethod
    def parse(self, answer: bytes) -> Sample | None:
        """Return the values in `answer` by column. Its `answer_end` has been removed.

        Return None for something that is not an answer, such as an echo. Raise a ValueError if it
        is garbled, and a DeviceError if it reports a failure.
        """

    def open(self) -> None:
        # An emulator would accept text, but a real port would not.
        if isinstance(self.request, str):
            raise DeviceError(f"its `request` must be bytes. Write b{self.request!r}.")
        SerialDriver.open(self)
        PolledSensor.open(self)

    def poll(self, *, wait: bool) -> None:
        # SerialDriver comes first among the bases, and its poll would never send a request.
        PolledSensor.poll(self, wait=wait)

    def on_bytes(self, data: bytes, now: float) -> None:
        self._unparsed = (self._unparsed + data)[-_MAX_ANSWER_BYTES:]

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
            device = _RetimedEmulator(limit_to_baud(self, emulator), self.now)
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
    """An emulator of a device that sends only when it is asked.

    `answer` takes the bytes of a request and the time in seconds, and returns the bytes to send.
    """

    def __init__(self, answer: Callable[[bytes, float], bytes]) -> None:
        self._answer, self._unsent = answer, b""

    def receive(self, data: bytes, now: float) -> None:
        self._unsent += self._answer(data, now)

    def transmit(self, now: float) -> bytes:
        data, self._unsent = self._unsent, b""
        return data


class _RetimedEmulator:
    """A wrapper that gives an emulator the time of the turn being replayed, not the clock's."""

    def __init__(self, emulator: Emulator, now: Callable[[], float]) -> None:
        self._emulator, self._now = emulator, now

    def receive(self, data: bytes, now: float) -> None:
        self._emulator.receive(data, self._now())

    def transmit(self, now: float) -> bytes:
        return self._emulator.transmit(self._now())
