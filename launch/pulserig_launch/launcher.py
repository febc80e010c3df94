"""Turn a plan into a run."""

import platform
from concurrent.futures import Future
from importlib.metadata import version
from pathlib import Path

from pulserig import InputError
from pulserig.clock import RealClock, VirtualClock
from pulserig.driver import Ask
from pulserig.recording.writer import Recorder
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.run import Run
from pulserig_drivers import SimulatedSubject
from pulserig_launch.launchfile.plan import Plan
from pulserig_launch.procedure.cuff_steps import Vent
from pulserig_launch.procedure.rig import Rig
from pulserig_launch.procedure.steps import Waiting, run_steps


class Launcher:
    def __init__(self, plan: Plan, out: Path, *, sim: bool, fast: bool) -> None:
        if fast and not sim:
            raise InputError("--fast needs --sim: real devices keep real time")
        if fast and not plan.steps and any(d.finished is None for d in plan.graph.devices):
            raise InputError("without a procedure a launch never ends, so it cannot be --fast")
        self._plan, self._sim = plan, sim
        libraries = ", ".join(f"{name} {version(name)}" for name in ("pulserig", "numpy", "scipy"))
        metadata = {
            "launch": plan.resolved,
            "simulated": str(sim).lower(),
            "versions": f"{libraries}, Python {platform.python_version()}",
        }
        recorder = Recorder(out, plan.name + ("-sim" if sim else ""), plan.graph.topics, metadata)
        subject = SimulatedSubject(plan.simulated) if sim else None
        self.run = Run(plan.graph, VirtualClock() if fast else RealClock(), recorder, subject)
        if subject:
            self.run.executor.taps.append(lambda _, message, now: subject.see(message, now))

    def execute(self, ask: Ask) -> Outcome:
        rig = Rig(self.run, _nobody if self._sim else ask)
        return self.run.execute(self._procedure(rig) if self._plan.steps else None, rig.ask)

    def _procedure(self, rig: Rig) -> Waiting:
        yield from run_steps(self._plan.steps, rig)
        if self.run.supervisor and self.run.supervisor.driven:
            yield from run_steps([Vent()], rig)


def _nobody(_question: str) -> Future[str]:
    answer: Future[str] = Future()
    answer.set_result("")
    return answer
