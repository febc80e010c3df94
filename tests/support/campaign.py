"""One simulated cuff run with a fault, judged by what happened to the simulated arm."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from pulserig import Recording
from pulserig.recording.summary import summarize
from pulserig_drivers.simulation.subject import Trouble
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_plan

FAULTS = get_args(Trouble)


@dataclass
class Verdict:
    settings: dict
    peak: float
    ending: str
    """`reading`, `flagged`, `refused`, `failed` or `alarm`."""
    error: float
    """Of a reading without a warning."""
    breaches: list


def trial(seed):
    random = np.random.default_rng(seed)
    sbp = round(random.uniform(90, 190))
    dbp = round(sbp / 2 + random.uniform(10, 25))
    settings = {
        "sbp": sbp,
        "dbp": dbp,
        "hr": round(random.uniform(45, 120)),
        "seed": seed,
        "fault": FAULTS[seed % len(FAULTS)],
        "fault_at": round(random.uniform(2, sbp / 2.2), 2),
        "fault_s": round(10 ** random.uniform(-1, 1.3), 2),
        "fault_device": random.choice(["controller", "cuff"]).item(),
    }
    plan = load_plan("cuff", {f"sim.{k}": str(v) for k, v in settings.items()}, sim=True)
    with tempfile.TemporaryDirectory() as folder:
        launcher = Launcher(plan, Path(folder), sim=True, fast=True)
        arm = launcher.subject._arm
        arm._history = history = _Kept(arm._history)
        outcome = launcher.execute(None)
        recorded = summarize(Recording(outcome.recording)).topics["cuff/pressure"].samples
    arm.air(np.array([launcher.run.clock.now() + 10]))
    pressures = np.array(history.all)

    alarm = any(fault.level == "alarm" for fault in outcome.faults)
    unsafe = pressures.max() > 300 or (pressures > 15).sum() / 100 > 180 or pressures[-1] > 15
    cut_off = settings["fault"] == "unplug" and settings["fault_device"] == "controller"
    out_of_reach = cut_off or settings["fault"] == "blocked valve"
    unflagged = [r for r in outcome.readings if not r.warnings]
    error = max((max(abs(r.sbp - sbp), abs(r.dbp - dbp)) for r in unflagged), default=0)
    breaches = {
        "a limit was passed": unsafe and not out_of_reach,
        "no alarm": unsafe and not alarm,
        "wrong reading": error > 15,
        "no recording": not recorded and settings["fault_at"] > 4,
        "a bug": any("Error" in fault.text for fault in outcome.faults),
    }
    endings = {
        "alarm": alarm,
        "failed": any(fault.level == "error" for fault in outcome.faults),
        "reading": unflagged,
        "flagged": outcome.readings,
        "refused": True,
    }
    ending = next(name for name, applies in endings.items() if applies)
    return Verdict(
        settings, pressures.max(), ending, error, [b for b, is_ in breaches.items() if is_]
    )


class _Kept(list):
    """The arm's history, which also keeps what the arm forgets."""

    def __init__(self, start):
        super().__init__(start)
        self.all = list(start)

    def append(self, pressure):
        super().append(pressure)
        self.all.append(pressure)
