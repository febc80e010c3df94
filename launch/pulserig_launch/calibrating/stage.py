"""Run a launch file for a calibration, either under a routine or unchanged for one test."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pulserig import Fault, Message, Rig, Waiting
from pulserig.runtime.outcome import Outcome
from pulserig_calibration.kind import Request
from pulserig_drivers import SimulatedSubject
from pulserig_launch.console.frontend import run_with_frontend
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import Plan
from pulserig_launch.studies.add import add_to_study
from pulserig_launch.studies.study import Study


class LiveStage:
    """The `Stage` that runs a routine on a launch file's devices, without its nodes or steps."""

    def __init__(self, request: Request, plan: Plan, kind: str) -> None:
        self._request, self._advice = request, f" Run `pulserig calibrate {kind}`"
        graph = replace(plan.graph, nodes={})
        self._plan = replace(plan, name=f"calibrate-{kind}", graph=graph, steps=())
        self.devices, self.cuff = graph.devices, graph.cuff

    def run(self, procedure: Callable[[Rig, SimulatedSubject | None], Waiting]) -> Outcome:
        launcher = _launcher(self._request, self._plan, Path())
        routine = procedure(launcher.rig, launcher.subject)
        return run_with_frontend(
            launcher, console=self._request.console, procedure=routine, reword=self._reword
        )

    def _reword(self, message: Message) -> Message | None:
        """Drop the warning that a device is uncalibrated, since it is being calibrated now.

        With a cuff the warning bears on the safety limits, so only its advice is removed.
        """
        if not (isinstance(message, Fault) and self._advice in message.text):
            return message
        return replace(message, text=message.text.partition(self._advice)[0]) if self.cuff else None


def run_test(request: Request, plan: Plan, study: Study, subject: str, title: str) -> Outcome:
    """Run the plan once, add its results to the study, and return its outcome."""
    outcome = run_with_frontend(
        _launcher(request, plan, study.folder), console=request.console, title=title
    )
    add_to_study(study, outcome.recording, subject, "", outcome.reason)
    return outcome


def _launcher(request: Request, plan: Plan, folder: Path) -> Launcher:
    """Make the launcher. A simulation with no console to watch runs faster than real time."""
    fast = request.fast or (request.sim and not (request.console and has_terminal()))
    return Launcher(plan, folder / "recordings", sim=request.sim, fast=fast, guided=True)
