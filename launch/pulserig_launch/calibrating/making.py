"""Run a kind of calibration, and save each calibration that it makes."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pulserig_calibration.kind import KINDS, Request
from pulserig_calibration.stats.fitting import Fitted
from pulserig_launch.calibrating.host import LauncherHost
from pulserig_launch.calibrating.results import save
from pulserig_launch.launchfile.code import load_user_class


def make_calibrations(kind_name: str, request: Request) -> Iterator[tuple[Fitted, Path]]:
    """Run the named kind, and yield each calibration with the path at which it was saved."""
    host = LauncherHost(request)
    kind = load_user_class(KINDS, kind_name)(request, host)
    fits: Iterable[Fitted]
    if request.source:
        # Every subject is fitted before anything is saved, so that an error leaves no files.
        fits = list(kind.from_file(request.source))
        several = len(fits) > 1
    else:
        fits, several = kind.at_the_rig(), False
    for fitted in fits:
        calibration = fitted.calibration
        target = host.target(calibration.kind, calibration.subject, several=several)
        with_subject = fitted.of(subject=calibration.subject or request.subject or "")
        yield with_subject, save(with_subject, target)
