"""`calibrate`."""

from pulserig import InputError
from pulserig_launch.calibrating.from_tables import from_file
from pulserig_launch.calibrating.request import Request
from pulserig_launch.calibrating.results import present, save
from pulserig_launch.cli import output


def calibrate(request: Request, as_json: bool) -> int:
    if request.source and (request.sim or request.resume or request.launch):
        raise InputError("--from reads saved points, so --sim, --resume and --launch do not apply.")
    if request.source:
        # Every subject is fitted before anything is saved, so that an error leaves no files.
        fits = list(from_file(request, request.source))
        results, several = iter(fits), len(fits) > 1
    else:
        from pulserig_launch.calibrating.at_the_rig import guide, guide_bp

        results, several = (guide_bp if request.kind == "bp" else guide)(request), False
    status = 0
    for fitted in results:
        calibration = fitted.calibration
        if request.kind != "bp" and not calibration.device:
            fitted = fitted.of(device=request.name or (request.source or request.target()).stem)
        method = calibration.kind if request.kind == "bp" else None
        target = request.target(calibration.subject, several, method)
        present(fitted, save(fitted, target), as_json)
        if fitted.refusal:
            status = 1
            output.note(fitted.refusal)
    return status
