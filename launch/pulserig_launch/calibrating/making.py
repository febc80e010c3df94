"""Have a kind of calibration make its fits, and save each."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pulserig_calibration.kind import KINDS, Request
from pulserig_calibration.stats.fitting import Fitted
from pulserig_launch.calibrating.host import LauncherHost
from pulserig_launch.calibrating.results import save
from pulserig_launch.launchfile.code import named_by_user


def make_calibrations(kind_name: str, request: Request) -> Iterator[tuple[Fitted, Path]]:
    """Each with the file in which it was saved."""
    host = LauncherHost(request)
    kind = named_by_user(KINDS, kind_name)(request, host)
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
        noted = fitted.of(subject=calibration.subject or request.subject or "")
        yield noted, save(noted, target)
