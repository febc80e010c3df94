"""Turn a plan into a run."""

import platform
from concurrent.futures import Future
from importlib.metadata import version
from pathlib import Path

from pulserig import InputError, Message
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
from pulserig_launch.sabotage.saboteur import Saboteur


class Launcher:
    """A `guided` launch is given its procedure in `execute`."""

    def __init__(
        self, plan: Plan, out: Path, *, sim: bool, fast: bool, guided: bool = False
    ) -> None:
        if fast and not sim:
            raise InputError("--fast needs --sim: real devices keep real time")
        endless = not (plan.steps or guided) and any(d.finished is None for d in plan.graph.devices)
        if fast and endless:
            raise InputError("without a procedure a launch never ends, so it cannot be --fast")
        self.plan = plan
        libraries = ", ".join(f"{name} {version(name)}" for name in ("pulserig", "numpy", "scipy"))
        metadata = {
            "launch": plan.resolved,
            "simulated": str(sim).lower(),
            "versions": f"{libraries}, Python {platform.python_version()}",
        }
        self.subject = subject = (
            SimulatedSubject(plan.simulated, plan.graph.devices) if sim else None
        )
        saboteur = Saboteur(plan.simulated, plan.graph, subject) if subject else None
        recorder = Recorder(out, plan.name + ("-sim" if sim else ""), plan.graph.topics, metadata)
        self.run = run = Run(plan.graph, VirtualClock() if fast else RealClock(), recorder, subject)
        self.rig = Rig(run)
        if subject and saboteur:

            def simulate(_topic: str, message: Message, now: float) -> None:
                subject.see(message, now)
                saboteur.lurk(run, now)

            run.executor.taps.append(simulate)

    def execute(self, ask: Ask, procedure: Waiting | None = None) -> Outcome:
        self.rig.ask = _nobody if self.subject else ask
        procedure = procedure or (run_steps(self.plan.steps, self.rig) if self.plan.steps else None)
        return self.run.execute(procedure and self._then_vent(procedure), self.rig.ask)

    def _then_vent(self, procedure: Waiting) -> Waiting:
        yield from procedure
        if self.run.supervisor and self.run.supervisor.driven:
            yield from run_steps([Vent()], self.rig)


def _nobody(_question: str) -> Future[str]:
    answer: Future[str] = Future()
    answer.set_result("")
    return answer
