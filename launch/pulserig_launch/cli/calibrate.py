"""`calibrate`."""

from pulserig import InputError
from pulserig_launch import output
from pulserig_launch.calibrating.from_tables import from_file
from pulserig_launch.calibrating.request import Request
from pulserig_launch.calibrating.results import present, save


def calibrate(request: Request, as_json: bool) -> int:
    out, name = request.out, request.name
    if request.kind == "bp" and name and out and not out.is_dir() and out.stem != name:
        raise InputError("--name and --out both name a subject's calibration. Keep one.")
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
        fitted = fitted.of(subject=calibration.subject or request.subject or "")
        present(fitted, save(fitted, target), as_json)
        if fitted.refusal:
            status = 1
            output.note(fitted.refusal)
    return status
