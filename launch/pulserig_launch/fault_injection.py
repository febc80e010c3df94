"""Make a simulated run's links, disk, nodes or subject fail, each at its planned moment."""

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
from pulserig.driver import on_wire, set_transport, transport_of
from pulserig.errors import suggest
from pulserig.interfaces import Actuator
from pulserig.links.serial import EmulatedTransport, Transport
from pulserig.messages import MARKS
from pulserig.runtime.graph import Graph
from pulserig.runtime.run import Run
from pulserig.streams.clock import Clock
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_drivers.simulation.faults import FaultSettings, Trouble

_LOOK_EVERY_S = 0.002


def fill_disk(run: Run) -> None:
    """Every later write of the recording fails in the operating system."""
    recorder = run.recorder
    if recorder.timer is not time.monotonic:  # it is blocked, so no write gets as far as to fail
        return
    recorder.flush()
    full = os.path.exists("/dev/full")  # noqa: PTH110
    broken = os.open("/dev/full", os.O_WRONLY) if full else os.open(os.devnull, os.O_RDONLY)
    os.dup2(broken, recorder.file.fileno())
    os.close(broken)
    recorder.write(MARKS, Marker(time=run.clock.now(), label="full disk"), run.clock.now())
    recorder.flush()  # now, not on the wall clock's timer, so that a seed gives one run


def block_disk(run: Run, until: float) -> None:
    """A write hangs until then on the run's clock, or until the run waits for nothing else."""
    recorder, blocked = run.recorder, threading.Event()
    began = run.clock.now()
    if recorder.timer is not time.monotonic:
        return

    def timer() -> float:
        """It ends the wait on time, though a virtual clock runs far ahead of the thread below."""
        return run.clock.now() if run.clock.now() < until else began

    def hang() -> None:
        with recorder.writing():
            recorder.writing_since, recorder.timer = began, timer
            blocked.set()
            while run.clock.now() < until and recorder.end_reason is None:
                time.sleep(_LOOK_EVERY_S)
            recorder.writing_since, recorder.timer = None, time.monotonic

    threading.Thread(target=hang, name="blocked disk", daemon=True).start()
    blocked.wait()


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


_USUAL_MOMENT_S = (4.0, 45.0)
_OF_THE_PRESSURE = ("late", "garbled digit")


@dataclass(frozen=True)
class _Blow:
    fault: Trouble
    at: float
    seconds: float
    board: SerialDriver | None


class FaultInjector:
    def __init__(self, settings: SubjectSettings, graph: Graph, subject: SimulatedSubject) -> None:
        self._graph, self._subject = graph, subject
        self._random: np.random.Generator = subject.random("fault")
        self._boards = {d.name: d for d in graph.devices if isinstance(d, SerialDriver)}
        planned = [self._plan(each, each.fault) for each in settings.all_faults if each.fault]
        self._blows = sorted(planned, key=lambda blow: blow.at)
        if any(blow.fault == "leftover bytes" for blow in planned):
            for board in self._boards.values():
                vars(board)["emulator"] = partial(StillRebooting.of, board, board.emulator)

    def lurk(self, run: Run, now: float) -> None:
        while self._blows and now >= self._blows[0].at:
            self._strike(self._blows.pop(0), run, now)

    def _plan(self, settings: FaultSettings, fault: Trouble) -> _Blow:
        moment = self._random.uniform(*_USUAL_MOMENT_S)
        at = float(moment if settings.fault_at is None else settings.fault_at)
        if fault not in (*BAD_LINKS, "reboot"):
            return _Blow(fault, at, settings.fault_s, None)
        cuff = self._graph.cuff
        name = settings.fault_device or (
            cuff.sensor.name
            if cuff and fault in _OF_THE_PRESSURE
            else str(self._random.choice([*self._boards] or ["any"]))
        )
        if name not in self._boards:
            hint = suggest(name, self._boards)
            raise InputError(f"sim.fault_device: '{name}' is no serial device. {hint}")
        return _Blow(fault, at, settings.fault_s, self._boards[name])

    def _strike(self, blow: _Blow, run: Run, now: float) -> None:
        board, until = blow.board, now + blow.seconds
        match blow.fault:
            case "leftover bytes":
                pass  # they came as the ports opened
            case "abort":
                run.abort("aborted by the simulated operator")
            case "slow node":
                run.graph_worker.paused_until = until
            case "suspend":
                run.clock.skip(blow.seconds)
            case "full disk":
                fill_disk(run)
            case "blocked disk":
                block_disk(run, until)
            case "reboot" if board:
                self._reboot(board, run, now)
            case fault if board:
                link = BAD_LINKS[fault](transport_of(board), run.clock, until, self._random)
                set_transport(board, link)
            case fault:
                self._subject.suffer(fault, now)

    def _reboot(self, board: SerialDriver, run: Run, now: float) -> None:
        if isinstance(board, Actuator):  # its pins go low
            self._subject.drive_cuff(now, pump=0, valve_opening=1)
        if emulator := type(board).emulator(board, self._subject):
            set_transport(board, EmulatedTransport(on_wire(board, emulator), run.clock))
