"""Strike with each of the simulation's faults when its time has come."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pulserig import InputError, SerialDriver
from pulserig.driver import on_wire, set_transport, transport_of
from pulserig.errors import suggest
from pulserig.interfaces import Actuator
from pulserig.links.serial import EmulatedTransport
from pulserig.runtime.graph import Graph
from pulserig.runtime.run import Run
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_drivers.simulation.faults import FaultSettings, Trouble
from pulserig_launch.sabotage.disk import block_disk, fill_disk
from pulserig_launch.sabotage.links import BAD_LINKS, StillRebooting

_USUAL_MOMENT_S = (4.0, 45.0)
_OF_THE_PRESSURE = ("late", "garbled digit")


@dataclass(frozen=True)
class _Blow:
    fault: Trouble
    at: float
    seconds: float
    board: SerialDriver | None


class Saboteur:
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
