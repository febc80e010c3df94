"""One simulated cuff run with faults, judged by what happened to the simulated arm."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from pulserig import Recording
from pulserig.recording.summary import summarize
from pulserig_drivers.simulation.faults import Trouble
from pulserig_launch import Outcome
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_plan

FAULTS = get_args(Trouble)

_ARM_STEPS_A_SECOND = 100
_FULL_MMHG = 20


@dataclass
class Ran:
    """A run, and the truth about its cuff."""

    outcome: Outcome
    peak: float
    left: float
    """The highest pressure after the run had ended."""
    pumped_at: float
    inflated_s: float
    recorded: int


@dataclass
class Verdict:
    settings: dict
    faults: list
    headroom: float
    """From the true peak to the run's limit, in mmHg."""
    ending: str
    """`reading`, `flagged`, `refused`, `failed` or `alarm`."""
    error: float
    """Of a reading without a warning."""
    breaches: list


def trial(seed, count=1):
    """The seed picks the subject, the limit and `count` faults. The first goes through them all."""
    random = np.random.default_rng([seed, count])
    sbp = round(random.uniform(90, 190))
    dbp = round(sbp / 2 + random.uniform(10, 25))
    limit = random.choice([300, sbp + 60]).item()
    kinds = [FAULTS[seed % len(FAULTS)], random.choice(FAULTS).item()][:count]
    first_at = random.uniform(2, sbp / 2.2)
    # A second fault matters most while the first is being dealt with, or lies in wait for it.
    moments = [first_at, max(first_at + random.uniform(-4, 4), 2)]
    faults = [_fault(kind, at, random) for kind, at in zip(kinds, moments, strict=False)]
    settings = {
        "sim.sbp": sbp,
        "sim.dbp": dbp,
        "sim.hr": round(random.uniform(45, 120)),
        "sim.seed": seed,
        "sim.more_faults": faults,
        "safety.max_pressure": limit,
        "max_pressure": min(limit - 10, 240),
    }
    ran = run_on_arm("cuff", settings)
    outcome = ran.outcome

    alarm = any(fault.level == "alarm" for fault in outcome.faults)
    unflagged = [r for r in outcome.readings if not r.warnings]
    error = max((max(abs(r.sbp - sbp), abs(r.dbp - dbp)) for r in unflagged), default=0)
    passed = ran.peak > limit or ran.inflated_s > 180
    breaches = {
        "a limit was passed": passed and not any(map(_is_out_of_reach, faults)),
        "no alarm": ran.left > _FULL_MMHG and not alarm,
        "no word": passed and outcome.ok,
        "wrong reading": error > 15,
        "no recording": not ran.recorded and min(moments) > 5,
        "a bug": any("Error" in fault.text for fault in outcome.faults),
        "a needless abort": set(kinds) <= {"leftover bytes"} and outcome.faults != [],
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
    return Verdict(settings, faults, limit - ran.peak, ending, error, found)


def _fault(kind, at, random):
    return {
        "fault": kind,
        "fault_at": round(at, 2),
        "fault_s": round(10 ** random.uniform(-1, 1.3), 2),
        "fault_device": random.choice(["controller", "cuff"]).item(),
    }


def _is_out_of_reach(fault):
    """Whether no command could be sent, or could have worked."""
    cut_off = (fault["fault"], fault["fault_device"]) == ("unplug", "controller")
    return cut_off or fault["fault"] in ("blocked valve", "half-blocked valve", "suspend")


def run_on_arm(protocol, settings):
    plan = load_plan(protocol, {k: json.dumps(v) for k, v in settings.items()}, sim=True)
    with tempfile.TemporaryDirectory() as folder:
        launcher = Launcher(plan, Path(folder), sim=True, fast=True)
        arm = launcher.subject._arm
        arm._history = history = _Kept(arm._history)
        outcome = launcher.execute(None)
        recorded = summarize(Recording(outcome.recording)).topics["cuff/pressure"].samples
    ended_at = launcher.run.clock.now()
    arm.air(np.array([ended_at + 10]))
    pressures = np.array(history.all)
    return Ran(
        outcome,
        peak=pressures.max(),
        left=pressures[int(ended_at * _ARM_STEPS_A_SECOND) :].max(),
        pumped_at=np.argmax(pressures > 0) / _ARM_STEPS_A_SECOND,
        inflated_s=(pressures > 15).sum() / _ARM_STEPS_A_SECOND,
        recorded=recorded,
    )


class _Kept(list):
    """The arm's history, which also keeps what the arm forgets."""

    def __init__(self, start):
        super().__init__(start)
        self.all = list(start)

    def append(self, pressure):
        super().append(pressure)
        self.all.append(pressure)
