"""Inject faults into a simulated run's links, disk, nodes or subject, each at its planned time."""

import os
import re
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pulserig import DeviceError, Emulator, InputError, Marker, SerialDriver, Subject
from pulserig.driver import limit_to_baud, set_transport, transport_of
from pulserig.errors import suggest
from pulserig.interfaces import Actuator
from pulserig.links.serial import EmulatedTransport, Transport
from pulserig.messages import MARKS
from pulserig.runtime.graph import Graph
from pulserig.runtime.run import Run
from pulserig.streams.clock import Clock
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_drivers.simulation.faults import FaultName, FaultSettings

_DEFAULT_START_RANGE_S = (4.0, 45.0)
_PRESSURE_LINK_FAULTS = ("late", "garbled digit")
"""The link faults that affect the cuff's pressure sensor unless `fault_device` names another."""
_POLL_S = 0.002
_GARBLED_SHARE = 0.02
_DIGIT_EVERY_S = 1.0
_LATE_SPEEDS = (0.3, 0.9)
"""The range of speeds at which a late link delivers its data, as fractions of the true speed."""
_BOOT_S = 1.5
_BRIDGE_BYTES = 128
_EARLIER_RUN_S = 8.0


def _fill_disk(run: Run) -> None:
    """Make every later write to the recording fail in the operating system."""
    recorder = run.recorder
    if recorder.timer is not time.monotonic:  # the disk is blocked, so no write can even fail
        return
    recorder.flush()
    full = os.path.exists("/dev/full")  # noqa: PTH110
    broken = os.open("/dev/full", os.O_WRONLY) if full else os.open(os.devnull, os.O_RDONLY)
    os.dup2(broken, recorder.file.fileno())
    os.close(broken)
    recorder.write(MARKS, Marker(time=run.clock.now(), label="full disk"), run.clock.now())
    recorder.flush()  # fail now, not on the wall clock's timer, so that the run is reproducible


def _block_disk(run: Run, until: float) -> None:
    """Make a write to the recording hang until the time `until` on the run's clock.

    The write returns sooner if the recording is being closed.
    """
    recorder, blocked = run.recorder, threading.Event()
    began = run.clock.now()
    if recorder.timer is not time.monotonic:  # the disk is already blocked
        return

    def timer() -> float:
        """Return the run's time while the write hangs, and after that the time it began.

        The recorder then sees the hang end on time, even if a virtual clock has run far ahead of
        the hanging thread.
        """
        return run.clock.now() if run.clock.now() < until else began

    def hang() -> None:
        with recorder.writing():
            recorder.writing_since, recorder.timer = began, timer
            blocked.set()
            while run.clock.now() < until and recorder.end_reason is None:
                time.sleep(_POLL_S)
            recorder.writing_since, recorder.timer = None, time.monotonic

    threading.Thread(target=hang, name="blocked disk", daemon=True).start()
    blocked.wait()


class _FaultyLink(ABC):
    """A transport that wraps `link` and corrupts what it reads, up to the time `until`."""

    def __init__(
        self, link: Transport, clock: Clock, until: float, random: np.random.Generator
    ) -> None:
        self._link, self._clock, self._until, self._random = link, clock, until, random

    @abstractmethod
    def corrupt(self, data: bytes) -> bytes:
        """Return what the driver receives in place of `data` while the fault lasts."""

    def open(self) -> None:
        self._link.open()

    def read(self, *, wait: bool) -> bytes:
        data = self._link.read(wait=wait)
        return self.corrupt(data) if self._is_active else data

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def close(self) -> None:
        self._link.close()

    @property
    def _is_active(self) -> bool:
        return self._clock.now() < self._until


class _Unplugged(_FaultyLink):
    """A link on which every open, read and write fails."""

    def corrupt(self, data: bytes) -> bytes:
        raise DeviceError("lost the port (simulated). Check its cable.")

    def open(self) -> None:
        self.write(b"")

    def write(self, data: bytes) -> None:
        self._link.write(self.corrupt(data) if self._is_active else data)


class _Stalled(_FaultyLink):
    """A link that discards all that the device sends, without an error."""

    def corrupt(self, data: bytes) -> bytes:
        return b""


class _Noisy(_FaultyLink):
    """A link that replaces a small share of the bytes with random ones."""

    def corrupt(self, data: bytes) -> bytes:
        noise = np.frombuffer(self._random.bytes(len(data)), np.uint8)
        hit = self._random.random(len(data)) < _GARBLED_SHARE
        return np.where(hit, noise, np.frombuffer(data, np.uint8)).tobytes()


class _WrongDigits(_FaultyLink):
    """A link that changes one digit a second into another, so that its line still parses."""

    _next_at = 0.0

    def corrupt(self, data: bytes) -> bytes:
        digits = [found.start() for found in re.finditer(rb"\d", data)]
        if not digits or self._clock.now() < self._next_at:
            return data
        self._next_at = self._clock.now() + _DIGIT_EVERY_S
        at = self._random.choice(digits)
        wrong = (int(data[at : at + 1]) + self._random.integers(1, 10)) % 10
        return b"%s%d%s" % (data[:at], wrong, data[at + 1 :])


class _Late(_FaultyLink):
    """A link that loses nothing, but delivers its data ever later and never recovers."""

    def __init__(
        self, link: Transport, clock: Clock, _until: float, random: np.random.Generator
    ) -> None:
        super().__init__(link, clock, np.inf, random)
        self._since, self._speed = clock.now(), random.uniform(*_LATE_SPEEDS)
        self._waiting: deque[tuple[float, bytes]] = deque()

    def corrupt(self, data: bytes) -> bytes:
        now, due = self._clock.now(), b""
        self._waiting.append((self._since + (now - self._since) / self._speed, data))
        while self._waiting and self._waiting[0][0] <= now:
            due += self._waiting.popleft()[1]
        return due


_LINK_FAULTS: dict[str, type[_FaultyLink]] = {
    "unplug": _Unplugged,
    "stall": _Stalled,
    "garbage": _Noisy,
    "garbled digit": _WrongDigits,
    "late": _Late,
}


class _RebootingBoard:
    """An emulated board that neither sends nor receives while it boots.

    Meanwhile its USB bridge delivers `leftovers`, the bytes that it kept from an earlier run.
    """

    def __init__(self, emulator: Emulator, leftovers: bytes) -> None:
        self._emulator, self._leftovers = emulator, leftovers
        self._up_at = np.inf

    @classmethod
    def wrap(
        cls, board: SerialDriver, make: Callable[[Subject], Emulator | None], subject: Subject
    ) -> Emulator | None:
        """Wrap the emulator that `make` builds, or return None if it builds none.

        The leftovers are the last bytes of an earlier run that was killed with the cuff full.
        """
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


@dataclass(frozen=True)
class _PlannedFault:
    """A fault with its start and duration in seconds, and the board that it affects, if any."""

    fault: FaultName
    at: float
    seconds: float
    board: SerialDriver | None


class FaultInjector:
    """The schedule of the faults that `settings` asks for in a simulated run."""

    def __init__(self, settings: SubjectSettings, graph: Graph, subject: SimulatedSubject) -> None:
        self._graph, self._subject = graph, subject
        self._random: np.random.Generator = subject.random("fault")
        self._boards = {d.name: d for d in graph.devices if isinstance(d, SerialDriver)}
        planned = [self._plan(each, each.fault) for each in settings.all_faults if each.fault]
        self._pending = sorted(planned, key=lambda each: each.at)
        if any(each.fault == "leftover bytes" for each in planned):
            for board in self._boards.values():
                vars(board)["emulator"] = partial(_RebootingBoard.wrap, board, board.emulator)

    def inject_due(self, run: Run, now: float) -> None:
        """Inject every fault that is due by `now`. Call this repeatedly during the run."""
        while self._pending and now >= self._pending[0].at:
            self._inject(self._pending.pop(0), run, now)

    def _plan(self, settings: FaultSettings, fault: FaultName) -> _PlannedFault:
        """Choose when a fault begins and, for a fault of a link, which board it affects."""
        default_at = self._random.uniform(*_DEFAULT_START_RANGE_S)
        at = float(default_at if settings.fault_at is None else settings.fault_at)
        if fault not in (*_LINK_FAULTS, "reboot"):
            return _PlannedFault(fault, at, settings.fault_s, None)
        cuff = self._graph.cuff
        name = settings.fault_device or (
            cuff.sensor.name
            if cuff and fault in _PRESSURE_LINK_FAULTS
            else str(self._random.choice([*self._boards] or ["any"]))
        )
        if name not in self._boards:
            hint = suggest(name, self._boards)
            raise InputError(f"sim.fault_device: '{name}' is no serial device. {hint}")
        return _PlannedFault(fault, at, settings.fault_s, self._boards[name])

    def _inject(self, planned: _PlannedFault, run: Run, now: float) -> None:
        board, until = planned.board, now + planned.seconds
        match planned.fault:
            case "leftover bytes":
                pass  # they were sent when the ports opened
            case "abort":
                run.abort("aborted by the simulated operator")
            case "slow node":
                run.graph_worker.paused_until = until
            case "suspend":
                run.clock.skip(planned.seconds)
            case "full disk":
                _fill_disk(run)
            case "blocked disk":
                _block_disk(run, until)
            case "reboot" if board:
                self._reboot(board, run, now)
            case fault if board:
                link = _LINK_FAULTS[fault](transport_of(board), run.clock, until, self._random)
                set_transport(board, link)
            case fault:
                self._subject.suffer(fault, now)

    def _reboot(self, board: SerialDriver, run: Run, now: float) -> None:
        if isinstance(board, Actuator):  # its pins go low
            self._subject.drive_cuff(now, pump=0, valve_opening=1)
        if emulator := type(board).emulator(board, self._subject):
            set_transport(board, EmulatedTransport(limit_to_baud(board, emulator), run.clock))
