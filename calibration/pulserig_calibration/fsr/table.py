"""Read a force sensor's points from a table."""

from collections.abc import Mapping

import numpy as np

from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.tables.points import Point, pair_of, points_of

_COUNT = Role("adc", ("count", "counts", "raw", "fsr", "reading", "distance"))
_GRAMS = Role("grams", ("weight", "force", "mass", "load", "scale", "g", "oz", "n", "kg"), "g")
_DIRECTION = Role("direction", ("pass",))
_DIRECTIONS = {"loading": 1, "up": 1, "1": 1, "unloading": -1, "down": -1, "-1": -1}


def read_points(table: Table, chosen: Mapping[str, str]) -> list[Point]:
    """Read each row's count, grams and any direction. `chosen` holds the `--column` options."""
    check_roles(chosen, (_COUNT, _GRAMS, _DIRECTION))
    count, grams = pair_of(table, _COUNT, _GRAMS, chosen)
    columns = {"adc": table.values(count), "grams": table.values(grams, "g")}
    if direction := table.find(_DIRECTION, chosen):
        words = (str(cell).lower().removesuffix(".0") for cell in direction.cells)
        columns["direction"] = np.array([_DIRECTIONS.get(word, np.nan) for word in words])
    return points_of(table, columns, ("adc", "grams"))
