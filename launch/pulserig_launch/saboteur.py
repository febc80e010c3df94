"""Make one thing go wrong in a simulated run, so that it can be rehearsed and tested."""

import os
from typing import Literal

import numpy as np

from pulserig import DeviceError, InputError, Marker, SerialDriver
from pulserig.errors import suggest
from pulserig.interfaces import Actuator
from pulserig.runtime.graph import Graph
from pulserig.runtime.run import Run
from pulserig.topics import MARKS
from pulserig.transport import EmulatedTransport, Transport
from pulserig_drivers import SimulatedSubject, SubjectSettings

_USUAL_MOMENT_S = (4.0, 45.0)
_LINK_FAULTS = ("unplug", "stall", "garbage", "reboot")


class Saboteur:
    def __init__(self, settings: SubjectSettings, graph: Graph, subject: SimulatedSubject) -> None:
        self._fault, self._subject = settings.fault, subject
        self._random = subject.random("fault")
        moment, self._seconds = self._random.uniform(*_USUAL_MOMENT_S), settings.fault_s
        self._at = float(moment if settings.fault_at is None else settings.fault_at)
        self._boards = {d.name: d for d in graph.devices if isinstance(d, SerialDriver)}
        self._name = settings.fault_device or ""
        if self._fault in _LINK_FAULTS:
            self._name = self._name or str(self._random.choice([*self._boards] or ["any"]))
            if self._name not in self._boards:
                hint = suggest(self._name, self._boards)
                raise InputError(f"sim.fault_device: '{self._name}' is no serial device. {hint}")

    def lurk(self, run: Run, now: float) -> None:
        if not self._fault or now < self._at:
            return
        fault, self._fault = self._fault, None
        match fault:
            case "abort":
                run.abort("aborted by the simulated operator")
            case "slow node":
                run._graph_worker.paused_until = now + self._seconds
            case "full disk":
                _fill_disk(run)
            case "leak" | "stuck sensor" | "blocked valve":
                self._subject.suffer(fault, now)
            case "reboot":
                self._reboot(self._boards[self._name], run, now)
            case _:
                board = self._boards[self._name]
                link = _BadLink(board._transport, run, fault, now + self._seconds, self._random)
                board._transport = link

    def _reboot(self, board: SerialDriver, run: Run, now: float) -> None:
        if isinstance(board, Actuator):  # its pins go low
            self._subject.drive_cuff(now, pump=0, valve_opening=1)
        if emulator := board.emulator(self._subject):
            board._transport = EmulatedTransport(emulator, run.clock)


def _fill_disk(run: Run) -> None:
    """Every later write of the recording fails in the operating system."""
    recorder = run._recorder
    recorder._flush()
    full = os.path.exists("/dev/full")  # noqa: PTH110
    broken = os.open("/dev/full", os.O_WRONLY) if full else os.open(os.devnull, os.O_RDONLY)
    os.dup2(broken, recorder._file.fileno())
    os.close(broken)
    recorder.write(MARKS, Marker(time=run.clock.now(), label="full disk"), run.clock.now())
    recorder._flush()  # now, not on the wall clock's timer, so that a seed gives one run


class _BadLink:
    """The device behind it carries on as it was last told to."""

    def __init__(
        self,
        link: Transport,
        run: Run,
        fault: Literal["unplug", "stall", "garbage"],
        until: float,
        random: np.random.Generator,
    ) -> None:
        self._link, self._clock, self._fault = link, run.clock, fault
        self._until, self._random = until, random

    def open(self) -> None:
        self._is_bad()

    def read(self, *, wait: bool) -> bytes:
        data = self._link.read(wait=wait)
        if not self._is_bad():
            return data
        if self._fault == "stall":
            return b""
        noise = np.frombuffer(self._random.bytes(len(data)), np.uint8)
        hit = self._random.random(len(data)) < 0.02
        return np.where(hit, noise, np.frombuffer(data, np.uint8)).tobytes()

    def write(self, data: bytes) -> None:
        self._is_bad()
        self._link.write(data)

    def close(self) -> None:
        pass

    def _is_bad(self) -> bool:
        bad = self._clock.now() < self._until
        if bad and self._fault == "unplug":
            raise DeviceError("lost the port (simulated). Check its cable.")
        return bad
