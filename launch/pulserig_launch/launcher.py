"""Turn a plan into a run."""

import platform
from importlib.metadata import version
from pathlib import Path

from pulserig import InputError, Message, Waiting
from pulserig.driver import Ask
from pulserig.recording.writer import Recorder
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.process import preload_scipy
from pulserig.runtime.rig import LiveRig
from pulserig.runtime.run import Run
from pulserig.streams.clock import RealClock, VirtualClock
from pulserig_drivers import SimulatedSubject
from pulserig_launch.fault_injection import FaultInjector
from pulserig_launch.launchfile.outline import warnings_about
from pulserig_launch.launchfile.plan import Plan


class Launcher:
    """Builds the run, the recorder and any simulation for a plan.

    `guided` says that a calibration routine will be passed to `execute`, in place of the plan's
    steps.
    """

    def __init__(
        self, plan: Plan, out: Path, *, sim: bool, fast: bool, guided: bool = False
    ) -> None:
        if fast and not sim:
            raise InputError("--fast needs --sim: real devices keep real time")
        endless = not (plan.steps or guided) and any(d.finished is None for d in plan.graph.devices)
        if fast and endless:
            raise InputError("without a procedure a launch never ends, so it cannot be --fast")
        if not fast:
            preload_scipy()
        self.plan = plan
        metadata = metadata_of(plan.resolved, sim=sim) | plan.code.as_metadata()
        self.subject = subject = (
            SimulatedSubject(plan.simulated, plan.graph.devices) if sim else None
        )
        injector = FaultInjector(plan.simulated, plan.graph, subject) if subject else None
        recorder = Recorder(out, plan.name + ("-sim" if sim else ""), plan.graph.topics, metadata)
        self.run = run = Run(plan.graph, VirtualClock() if fast else RealClock(), recorder, subject)
        self.rig = LiveRig(run)
        self.rig.is_simulated, self.rig.answers = sim, plan.answers
        if subject and run.supervisor:
            # An emulator obeys whatever commands it is given, so the vent test is usually skipped.
            run.supervisor.needs_vent_test = plan.simulated.rehearses_vent_test
        if subject and injector:

            def simulate(_topic: str, message: Message, now: float) -> None:
                subject.see(message, now)
                injector.inject_due(run, now)

            run.executor.observers.append(simulate)

    def execute(self, ask: Ask, procedure: Waiting | None = None) -> Outcome:
        """Run `procedure` if one is given, or else the plan's steps, and return the outcome.

        `ask` puts questions to the operator. A simulated run does not use it.
        """
        if not self.subject:
            self.rig.asker = ask
        for text in warnings_about(self.plan) if procedure is None else self.plan.warnings:
            self.rig.warn(text)
        has_procedure = procedure or self.plan.steps
        return self.run.execute(self._proceed(procedure) if has_procedure else None, self.rig.ask)

    def _proceed(self, guided: Waiting | None) -> Waiting:
        """Run the guided routine or the plan's steps, and then vent the cuff if it is driven."""
        yield from guided or ()
        with self.rig.in_round(""):
            for step in () if guided else self.plan.steps:
                yield from self.rig.do(step)
        if self.run.supervisor and self.run.supervisor.driven:
            yield from self.rig.do("vent")


def metadata_of(launch: str, *, sim: bool) -> dict[str, str]:
    """Return what a recording keeps about its launch file and the software's versions."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pulserig", "numpy", "scipy"))
    versions = f"{libraries}, Python {platform.python_version()}"
    return {"launch": launch, "simulated": str(sim).lower(), "versions": versions}
