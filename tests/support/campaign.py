"""One simulated cuff run with faults, judged by what happened to the simulated arm."""

import json
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import get_args

import numpy as np

from pulserig import Recording, SerialDriver
from pulserig.recording.summary import summarize
from pulserig.steps.step import parts_of
from pulserig_drivers.simulation.faults import FaultName
from pulserig_launch import Outcome
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_plan
from pulserig_launch.steps.deflate import Deflate

FAULTS = get_args(FaultName)
DEFLATIONS = ("bleed", "rate", "steps")

_ARM_STEPS_A_SECOND = 100
_STEPS_A_COPY = 1000  # a third of what the arm remembers
_FULL_MMHG = 20
_REHEARSED_SBP = 140
_ROOM_MMHG = 25  # between what the protocol needs and a tight limit
_EARLY_S = 3  # a fault may also come before the pump starts


@dataclass
class Ran:
    """A run, and the truth about its cuff."""

    outcome: Outcome
    peak: float
    left: float
    """The highest pressure after the run had ended."""
    left_for_good: float
    """The pressure 10 s after that."""
    pumped_at: float
    inflated_s: float
    """The longest of any cycle."""
    inflated_at: np.ndarray
    recorded: int
    boards: dict
    """Whether each serial device drives the pump or the valve, by name."""


@dataclass
class Verdict:
    settings: dict
    deflation: dict
    faults: list
    headroom: float
    """From the true peak to the run's limit, in mmHg."""
    ending: str
    """`reading`, `flagged`, `refused`, `failed` or `alarm`."""
    error: float
    """Of a reading without a warning."""
    breaches: list


def trial(seed, count=1, protocol="cuff"):
    """The seed picks the subject, the limit, the deflation and `count` faults.

    The deflation and the first fault go through all their pairs in turn.
    """
    random = np.random.default_rng([seed, count])
    sbp = round(random.uniform(90, 190))
    dbp = round(sbp / 2 + random.uniform(10, 25))
    way = DEFLATIONS[seed % len(DEFLATIONS)]
    rehearsal = _rehearsal(protocol, way)
    needed = max(60, round(rehearsal.peak) - _REHEARSED_SBP + _ROOM_MMHG)
    limit = random.choice([300, min(sbp + needed, 300)]).item()
    kinds = [FAULTS[seed % len(FAULTS)], random.choice(FAULTS).item()][:count]
    limit = 300 if "wrong scale" in kinds else limit  # a tighter one holds only for the reading
    first_at = random.choice(rehearsal.inflated_at).item() - _EARLY_S
    # A second fault matters most while the first is being dealt with, or lies in wait for it.
    moments = [first_at, max(first_at + random.uniform(-4, 4), 2)]
    faults = [
        _fault(kind, at, rehearsal.boards, random) for kind, at in zip(kinds, moments, strict=False)
    ]
    settings = {
        "sim.sbp": sbp,
        "sim.dbp": dbp,
        "sim.hr": round(random.uniform(45, 120)),
        "sim.seed": seed,
        "sim.vent_test": True,
        "sim.more_faults": faults,
        "safety.max_pressure": limit,
    }
    if "max_pressure" in load_plan(protocol, {}).arguments:
        settings["max_pressure"] = min(limit - 10, 240)
    deflation, cuff = _deflation(way, random)
    ran = run_on_arm(protocol, settings := settings | cuff, deflation)
    outcome = ran.outcome

    alarm = any(fault.level == "alarm" for fault in outcome.faults)
    unflagged = [r for r in outcome.readings if not r.warnings]
    error = max((max(abs(r.sbp - sbp), abs(r.dbp - dbp)) for r in unflagged), default=0)
    # `cuff-hyperaemia` rightly warns if the `max_pressure` chosen here caps its hold.
    raised = [f for f in outcome.faults if not f.text.startswith("max_pressure allows")]
    passed = ran.peak > limit or ran.inflated_s > 180
    # With a wrong scale, the cuff reads empty while its open valve is still letting air out.
    left = ran.left_for_good if "wrong scale" in kinds else ran.left
    breaches = {
        "a limit was passed": passed and not any(_is_out_of_reach(f, ran.boards) for f in faults),
        "no alarm": left > _FULL_MMHG and not alarm,
        "no word": passed and outcome.ok,
        "wrong reading": error > 15,
        "no recording": not ran.recorded and min(moments) > 5,
        "a bug": any("Error" in fault.text for fault in outcome.faults),
        "a needless abort": set(kinds) <= {"leftover bytes"} and raised != [],
    }
    endings = {
        "alarm": alarm,
        "failed": any(fault.level == "error" for fault in outcome.faults),
        "reading": unflagged,
        "flagged": outcome.readings,
        "refused": True,
    }
    ending = next(name for name, applies in endings.items() if applies)
    found = [breach for breach, applies in breaches.items() if applies]
    return Verdict(settings, deflation, faults, limit - ran.peak, ending, error, found)


@cache
def _rehearsal(protocol, way):
    """A run without a fault, which shows when the cuff is in use and how high it goes."""
    deflation, cuff = _deflation(way, np.random.default_rng(0))
    return run_on_arm(
        protocol, {"sim.sbp": _REHEARSED_SBP, "sim.vent_test": True} | cuff, deflation
    )


def _deflation(way, random):
    """The settings for each `deflate`, and for a cuff tight enough to follow them."""
    if way == "bleed":
        return {}, {}
    rate, step, dwell, bleed = random.uniform([2.5, 6, 1.5, 0.02], [7, 10, 2.5, 0.12]).round(2)
    settings = {"rate": rate} if way == "rate" else {"step": step, "dwell": dwell}
    return {name: value.item() for name, value in settings.items()}, {"sim.bleed": bleed.item()}


def _deflating(step, deflation):
    """The step, with each `deflate` in it changed."""
    if isinstance(step, Deflate):
        return Deflate(to=step.to, until=step.until, on_timeout=step.on_timeout, **deflation)
    parts = parts_of(step).items()
    inner = {name: tuple(_deflating(each, deflation) for each in steps) for name, steps in parts}
    return step.model_copy(update=inner)


def _fault(kind, at, boards, random):
    return {
        "fault": kind,
        "fault_at": round(at, 2),
        "fault_s": round(10 ** random.uniform(-1, 1.3), 2),
        "fault_device": random.choice(list(boards)).item(),
    }


def _is_out_of_reach(fault, boards):
    """Whether no command could be sent, or could have worked."""
    cut_off = fault["fault"] == "unplug" and boards[fault["fault_device"]]
    return cut_off or fault["fault"] in ("blocked valve", "half-blocked valve", "suspend")


def run_on_arm(protocol, settings, deflation=None):
    plan = load_plan(protocol, {k: json.dumps(v) for k, v in settings.items()}, sim=True)
    if deflation:
        steps = tuple(_deflating(step, deflation) for step in plan.steps)
        assert steps != plan.steps, f"found no `deflate` to change in {protocol}"
        plan = replace(plan, steps=steps)
    cuff = plan.graph.cuff
    with tempfile.TemporaryDirectory() as folder:
        launcher = Launcher(plan, Path(folder), sim=True, fast=True)
        air = _AirLog(launcher.subject._arm)  # the subject tells only what its sensor reads
        outcome = launcher.execute(None)
        recorded = summarize(Recording(outcome.recording)).topics[cuff.pressure_topic].samples
    ended_at = launcher.run.clock.now()
    pressures = np.array(air.until(ended_at + 10))
    cycles = np.flatnonzero(np.diff(np.pad(pressures > 15, 1))).reshape(-1, 2)
    boards = [device for device in plan.graph.devices if isinstance(device, SerialDriver)]
    return Ran(
        outcome,
        peak=pressures.max(),
        left=pressures[int(ended_at * _ARM_STEPS_A_SECOND) :].max(),
        left_for_good=pressures[-1],
        pumped_at=np.argmax(pressures > 0) / _ARM_STEPS_A_SECOND,
        inflated_s=np.diff(cycles).max(initial=0) / _ARM_STEPS_A_SECOND,
        inflated_at=np.flatnonzero(pressures > 15) / _ARM_STEPS_A_SECOND,
        recorded=recorded,
        boards={board.name: board in cuff.actuators for board in boards},
    )


class _AirLog:
    """The true pressure at each of an arm's steps, copied before the arm forgets it."""

    def __init__(self, arm):
        self._air, self._kept = arm.air, []
        arm.air = self._copy_and_read

    def until(self, time):
        """Return the pressure at every step before `time`."""
        while (start := len(self._kept)) < (end := int(time * _ARM_STEPS_A_SECOND)):
            steps = np.arange(start, min(start + _STEPS_A_COPY, end))
            self._kept.extend(self._air(steps / _ARM_STEPS_A_SECOND).tolist())
        return self._kept

    def _copy_and_read(self, times):
        if times[-1] * _ARM_STEPS_A_SECOND > len(self._kept) + _STEPS_A_COPY:
            self.until(times[-1])
        return self._air(times)
