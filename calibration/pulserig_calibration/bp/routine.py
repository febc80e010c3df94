"""Take a subject's tests at the rig. They are saved in a study, so that Ctrl-C loses none."""

import inspect
from pathlib import Path

from pydantic import Field

from pulserig import InputError, Method, PulserigError
from pulserig.system import shell_line
from pulserig_calibration.bp.fit import BpSettings
from pulserig_calibration.bp.methods import recipe_of, usable_tests
from pulserig_calibration.kind import Host, Request, StudyTests

_SIMULATED_SBP = (105, 135, 120, 150, 112, 142, 127, 158)
"""A simulated subject's SBP in each test, ordered so that the first few span enough to fit."""
_TRIES_PER_TEST = 2


class GuidedBpSettings(BpSettings):
    """The settings of a blood-pressure calibration at the rig."""

    tests: int = Field(default=6, ge=1, le=200)
    """How many tests, each with a reference, to take."""


def take_tests(
    request: Request, host: Host, method: type[Method], subject: str, count: int
) -> StudyTests:
    """Run the method's launch file until the subject has `count` usable tests. Return the study.

    It stops after twice that many attempts, even if fewer tests are usable.
    """
    own_protocol = recipe_of(method).protocol
    default_launch = _protocol_path(method, own_protocol) if own_protocol else None
    if not (launch := request.launch or default_launch):
        raise InputError(
            f"the method {method.name} has no rig of its own. Pass --launch with a launch file "
            "that takes one test and its reference, or --from with a study."
        )
    target = host.target(method.name, subject)
    folder = _folder_for(target.with_name(f"{target.stem}-tests"), resume=request.resume)
    study = host.study(folder)
    for attempt in range(_TRIES_PER_TEST * count):
        tests = study.records() if study.path.exists() else []
        if (done := len(usable_tests(tests, method).get(subject, []))) >= count:
            break
        sbp = _SIMULATED_SBP[done % len(_SIMULATED_SBP)]
        varied = {"sim.sbp": str(sbp), "sim.hr": str(sbp / 2 + 10), "sim.seed": str(attempt + done)}
        overrides = (varied if request.sim else {}) | request.overrides(GuidedBpSettings)
        outcome = host.take_test(launch, overrides, study, subject, f"test {done + 1} of {count}")
        if any(fault.level != "warning" for fault in outcome.faults):
            raise PulserigError(
                f"{outcome.reason.rstrip('.')}. The tests so far are in "
                f"{shell_line(folder)}; add --resume to go on."
            )
        measured = {result.method for result in outcome.readings}
        if method.name not in measured | {refusal.method for refusal in outcome.refusals}:
            raise InputError(
                f"{launch} gave no result of the method {method.name}. Let its procedure measure "
                "with that, or name the method that it uses with --method."
            )
    return study


def _folder_for(folder: Path, *, resume: bool) -> Path:
    """Return the first unused folder of `name`, `name-2` and so on, or the last used to resume."""
    names = (folder.with_name(f"{folder.name}-{n}") if n > 1 else folder for n in range(1, 10_000))
    last = folder
    for name in names:
        if not name.exists():
            return last if resume else name
        last = name
    raise InputError(f"there are too many folders like {folder}. Move some away.")


def _protocol_path(method: type[Method], protocol: Path) -> Path:
    """Resolve a relative protocol path against the folder of the method's source file."""
    return Path(inspect.getfile(method)).parent / protocol
