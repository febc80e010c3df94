"""Read a pressure sensor's points from a table."""

from collections.abc import Mapping

from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.tables.points import Point, pair_of, points_of

_RAW = Role("raw", ("mv", "voltage", "v", "volts", "count", "counts", "adc"))
_MMHG = Role("mmhg", ("manometer", "reference", "ref", "pressure", "kpa"), "mmHg")


def read_points(table: Table, chosen: Mapping[str, str]) -> list[Point]:
    """Read each row's mmHg, and its raw value as a count or in mV."""
    check_roles(chosen, (_RAW, _MMHG))
    raw, mmhg = pair_of(table, _RAW, _MMHG, chosen)
    name, unit = ("count", None) if raw.unit in ("count", "counts", "adc") else ("mv", "mv")
    if not raw.unit:
        table.notes.append(f"column {raw} states no unit and was read as mV")
    columns = {name: table.values(raw, unit), "mmhg": table.values(mmhg, "mmHg")}
    return points_of(table, columns, list(columns))
