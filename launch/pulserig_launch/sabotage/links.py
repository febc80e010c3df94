"""Links that misbehave. The device behind one carries on as it was last told to."""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from pulserig import DeviceError, Emulator, SerialDriver, Subject
from pulserig.links.serial import Transport
from pulserig.streams.clock import Clock
from pulserig_drivers import SimulatedSubject

_GARBLED_SHARE = 0.02
_DIGIT_EVERY_S = 1.0
_LATE_SPEEDS = (0.3, 0.9)
_BOOT_S = 1.5
_BRIDGE_BYTES = 128
_EARLIER_RUN_S = 8.0


class BadLink(ABC):
    def __init__(
        self, link: Transport, clock: Clock, until: float, random: np.random.Generator
    ) -> None:
        self._link, self._clock, self._until, self._random = link, clock, until, random

    @abstractmethod
    def spoil(self, data: bytes) -> bytes:
        """What becomes of the device's bytes while the fault lasts."""

    def open(self) -> None:
        self._link.open()

    def read(self, *, wait: bool) -> bytes:
        data = self._link.read(wait=wait)
        return self.spoil(data) if self._is_bad else data

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def close(self) -> None:
        self._link.close()

    @property
    def _is_bad(self) -> bool:
        return self._clock.now() < self._until


class _Unplugged(BadLink):
    def spoil(self, data: bytes) -> bytes:
        raise DeviceError("lost the port (simulated). Check its cable.")

    def open(self) -> None:
        self.write(b"")

    def write(self, data: bytes) -> None:
        self._link.write(self.spoil(data) if self._is_bad else data)


class _Stalled(BadLink):
    def spoil(self, data: bytes) -> bytes:
        return b""


class _Noisy(BadLink):
    def spoil(self, data: bytes) -> bytes:
        noise = np.frombuffer(self._random.bytes(len(data)), np.uint8)
        hit = self._random.random(len(data)) < _GARBLED_SHARE
        return np.where(hit, noise, np.frombuffer(data, np.uint8)).tobytes()


class _WrongDigits(BadLink):
    _next_at = 0.0

    def spoil(self, data: bytes) -> bytes:
        digits = [found.start() for found in re.finditer(rb"\d", data)]
        if not digits or self._clock.now() < self._next_at:
            return data
        self._next_at = self._clock.now() + _DIGIT_EVERY_S
        at = self._random.choice(digits)
        wrong = (int(data[at : at + 1]) + self._random.integers(1, 10)) % 10
        return b"%s%d%s" % (data[:at], wrong, data[at + 1 :])


class _Late(BadLink):
    """Loses nothing, and falls behind for good."""

    def __init__(
        self, link: Transport, clock: Clock, _until: float, random: np.random.Generator
    ) -> None:
        super().__init__(link, clock, np.inf, random)
        self._since, self._speed = clock.now(), random.uniform(*_LATE_SPEEDS)
        self._waiting: deque[tuple[float, bytes]] = deque()

    def spoil(self, data: bytes) -> bytes:
        now, due = self._clock.now(), b""
        self._waiting.append((self._since + (now - self._since) / self._speed, data))
        while self._waiting and self._waiting[0][0] <= now:
            due += self._waiting.popleft()[1]
        return due


BAD_LINKS: dict[str, type[BadLink]] = {
    "unplug": _Unplugged,
    "stall": _Stalled,
    "garbage": _Noisy,
    "garbled digit": _WrongDigits,
    "late": _Late,
}


class StillRebooting:
    """A board that is deaf and silent at first, while its USB bridge hands over what it kept."""

    def __init__(self, emulator: Emulator, leftovers: bytes) -> None:
        self._emulator, self._leftovers = emulator, leftovers
        self._up_at = np.inf

    @classmethod
    def of(
        cls, board: SerialDriver, make: Callable[[Subject], Emulator | None], subject: Subject
    ) -> Emulator | None:
        """What it kept is the end of a run that was killed with the cuff full."""
        emulator, earlier = make(subject), make(other := SimulatedSubject())
        if not (emulator and earlier):
            return None
        other.drive_cuff(0, pump=1, valve_opening=0)
        sent = earlier.transmit(0)
        earlier.receive(getattr(board, "start_command", b""), _BOOT_S)
        sent += earlier.transmit(_EARLIER_RUN_S)
        earlier.receive(getattr(board, "release_command", None) or b"", _EARLIER_RUN_S)
        return cls(emulator, (sent + earlier.transmit(_EARLIER_RUN_S))[-_BRIDGE_BYTES:])

    def receive(self, data: bytes, now: float) -> None:
        if now >= self._up_at:
            self._emulator.receive(data, now)

    def transmit(self, now: float) -> bytes:
        self._up_at = min(self._up_at, now + _BOOT_S)
        leftovers, self._leftovers = self._leftovers, b""
        return self._emulator.transmit(now) if now >= self._up_at else leftovers
