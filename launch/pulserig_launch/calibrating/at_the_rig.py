"""Calibrations that are taken live: a routine, or for `bp` a protocol run again and again."""

import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from pydantic import Field

import pulserig_calibration
from pulserig import InputError, PulserigError, Settings, Waiting
from pulserig.registry import METHODS
from pulserig.runtime.graph import Graph
from pulserig_calibration.bench import Bench
from pulserig_calibration.bp.fit import BpSettings
from pulserig_calibration.draft import Draft
from pulserig_calibration.fitting import Fitted
from pulserig_calibration.fsr.routine import FsrRoutine, FsrSettings
from pulserig_calibration.ppg.routine import PpgRoutine, PpgSettings
from pulserig_calibration.pressure.routine import PressureRoutine, PressureSettings
from pulserig_calibration.studies.scoring import training_tests
from pulserig_calibration.studies.study import Study
from pulserig_launch import output
from pulserig_launch.calibrating.from_tables import admit_for_tests, from_study
from pulserig_launch.calibrating.request import Request
from pulserig_launch.console.attending import attend
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import Plan, load_plan
from pulserig_launch.studies import add_to_study

_RIGS = Path(pulserig_calibration.__file__).parent
_RIG_WITH = {"scale_port": "fsr/fsr-on-scale.yaml", "nonin_port": "ppg/ppg-with-oximeter.yaml"}
_AT_THE_RIG = ("--launch", "--sim", "--resume")
_REHEARSED_SBP = (105, 135, 120, 150, 112, 142, 127, 158)


class Routine(Protocol):
    def run(self, bench: Bench) -> Waiting: ...

    def fit(self, bench: Bench, model: str | None) -> Fitted: ...


ROUTINES: dict[str, tuple[type[Settings], Callable[[Any], Routine], str]] = {
    "fsr": (FsrSettings, FsrRoutine, "finger-press"),
    "pressure": (PressureSettings, PressureRoutine, "cuff"),
    "ppg": (PpgSettings, PpgRoutine, "ppg"),
}


class GuidedBpSettings(BpSettings):
    tests: int = Field(default=6, ge=1, le=200)
    """How many tests, each with a reference, to take."""


def guide(request: Request) -> Iterator[Fitted]:
    request.admit("a routine at the rig", *_AT_THE_RIG, "--model", "--set")
    model, make, protocol = ROUTINES[request.kind]
    routine, overrides = make(request.settings(model)), request.overrides(model)
    rigs = (str(_RIGS / name) for option, name in _RIG_WITH.items() if option in overrides)
    plan = load_plan(
        request.launch or next(rigs, protocol), overrides, sim=request.sim, guided=True
    )
    graph = replace(plan.graph, nodes={})
    if request.kind == "ppg" and not any(hasattr(device, "spo2") for device in graph.devices):
        settings = (f"--set {key}" for key in request.options if key != "spo2_s")
        request.admit("a rig without an oximeter (--set nonin_port=PORT)", *_AT_THE_RIG, *settings)
    draft = Draft(request.target().with_suffix(".points.json"), resume=request.resume)
    launcher = _launcher(request, replace(plan, name=f"calibrate-{request.kind}", steps=()), graph)
    bench = Bench(launcher.rig, graph.devices, draft, launcher.subject)
    outcome = attend(launcher, console=request.console, procedure=routine.run(bench))
    kept = f" The {len(draft.points)} point(s) so far are in {draft.path}; add --resume to go on."
    try:
        if not outcome.ok:
            raise PulserigError(outcome.reason.rstrip(".") + ".")
        fitted = routine.fit(bench, request.model)
    except PulserigError as error:
        raise PulserigError(f"{error}{kept if draft.points else ''}") from error
    yield fitted.of(simulated=request.sim, device=request.name or _sensor_name(graph))
    draft.path.unlink(missing_ok=True)


def guide_bp(request: Request) -> Iterator[Fitted]:
    """The tests go into a study, which is also what keeps them through Ctrl-C."""
    settings = request.settings(GuidedBpSettings)
    method = request.method or "finger-press"
    subject = request.subject or ("simulated" if request.sim else None)
    recipe = METHODS.load(method).recipe
    if not (rig := recipe and recipe.protocol):
        raise InputError(f"unknown method '{method}'.")
    if not subject:
        raise InputError("a blood-pressure model is one person's. Pass --subject ID.")
    admit_for_tests(request, method)
    request = replace(request, method=method, subject=subject)
    target = request.target(subject, method=method)
    study = _study_for(target.with_name(f"{target.stem}-tests"), resume=request.resume)
    for attempt in range(2 * settings.tests):
        done = (
            len(training_tests(study.read(), method).get(subject, [])) if study.path.exists() else 0
        )
        if done >= settings.tests:
            break
        sbp = _REHEARSED_SBP[done % len(_REHEARSED_SBP)]
        varied = {"sim.sbp": str(sbp), "sim.hr": str(sbp / 2 + 10), "sim.seed": str(attempt + done)}
        overrides = (varied if request.sim else {}) | request.overrides(GuidedBpSettings)
        plan = load_plan(request.launch or str(rig), overrides, sim=request.sim, subject=subject)
        launcher = _launcher(request, plan, plan.graph, study.folder / "recordings")
        outcome = attend(
            launcher, console=request.console, title=f"test {done + 1} of {settings.tests}"
        )
        add_to_study(study, outcome.recording, subject, "", outcome.reason)
        if any(fault.level != "warning" for fault in outcome.faults):
            raise PulserigError(
                f"{outcome.reason.rstrip('.')}. The tests so far are in "
                f"{shlex.quote(str(study.folder))}; add --resume to go on."
            )
    yield from from_study(request, study, settings)


def _study_for(folder: Path, *, resume: bool) -> Study:
    """The newest of `name`, `name-2` and so on to resume, or else the next."""
    names = (folder.with_name(f"{folder.name}-{n}") if n > 1 else folder for n in range(1, 10_000))
    last = folder
    for name in names:
        if not name.exists():
            return Study(last if resume else name, output.note)
        last = name
    raise InputError(f"there are too many folders like {folder}. Move some away.")


def _launcher(
    request: Request, plan: Plan, graph: Graph, out: Path = Path("recordings")
) -> Launcher:
    """With nobody watching, a rehearsal need not keep real time."""
    fast = request.fast or (request.sim and not (request.console and has_terminal()))
    return Launcher(replace(plan, graph=graph), out, sim=request.sim, fast=fast, guided=True)


def _sensor_name(graph: Graph) -> str:
    sensor = graph.cuff.sensor if graph.cuff else graph.devices[0]
    port = getattr(sensor.settings, "port", "")
    return f"{sensor.name} on {port}" if port and "$" not in port else sensor.name
