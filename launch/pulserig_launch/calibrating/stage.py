"""Run a launch file for a calibration, either under a routine or unchanged for one test."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pulserig import Fault, Message, Rig, Waiting
from pulserig.component import warning_of_kind
from pulserig.runtime.outcome import Outcome
from pulserig.safety.watch import CALIBRATE_PRESSURE
from pulserig_calibration.kind import Request
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.fsr.calibration import CALIBRATE_FORCE
from pulserig_launch.console.frontend import run_with_frontend
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import Plan
from pulserig_launch.studies.add import add_to_study
from pulserig_launch.studies.study import Study

_ADVICE = {"fsr": CALIBRATE_FORCE, "pressure": CALIBRATE_PRESSURE}
"""The sentence with which a fault advises each kind of calibration."""


class LiveStage:
    """The `Stage` that runs a routine on a launch file's devices, without its nodes or steps."""

    def __init__(self, request: Request, plan: Plan, kind: str) -> None:
        self._request, self._kind = request, kind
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
        if not (isinstance(message, Fault) and self._kind in _ADVICE):
            return message
        if self.cuff:
            return replace(message, text=message.text.removesuffix(f" {_ADVICE[self._kind]}"))
        uncalibrated = (warning_of_kind(d, f"uncalibrated {self._kind}") for d in self.devices)
        return None if message.text in uncalibrated else message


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
