"""`pulserig calibrate`: fit a calibration, and show the result."""

from pulserig_calibration.kind import Request
from pulserig_launch.calibrating.making import make_calibrations
from pulserig_launch.calibrating.results import present
from pulserig_launch.display import output


def calibrate(kind: str, request: Request, as_json: bool) -> int:
    """Make and show each calibration that `request` asks for. Return 1 if any was refused."""
    status = 0
    for fitted, path in make_calibrations(kind, request):
        present(fitted, path, as_json)
        if fitted.refusal:
            status = 1
            output.note(fitted.refusal)
    return status
