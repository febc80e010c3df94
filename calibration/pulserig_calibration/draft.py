"""The points of an unfinished calibration."""

import json
from pathlib import Path

from pulserig import InputError
from pulserig.system.saving import write_over
from pulserig_calibration.points import Point


class Draft:
    """Points, kept on disk as they are taken."""

    def __init__(self, path: Path, *, resume: bool) -> None:
        self.path = path
        self.points: list[Point] = []
        if path.exists() and not resume:
            raise InputError(
                f"{path} holds an unfinished calibration. Pass --resume, or delete it."
            )
        if resume:
            try:
                saved = json.loads(path.read_text())["points"]
                self.points = [{name: float(v) for name, v in point.items()} for point in saved]
            except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
                raise InputError(f"cannot resume from {path}: {error}") from error

    def add(self, point: Point) -> None:
        self._keep([*self.points, point])

    def undo(self) -> None:
        self._keep(self.points[:-1])

    def _keep(self, points: list[Point]) -> None:
        """A point counts only once it is on the disk."""
        write_over(self.path, json.dumps({"version": 1, "points": points}, indent=1).encode())
        self.points[:] = points
