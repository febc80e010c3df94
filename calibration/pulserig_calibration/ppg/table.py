"""Read an optical sensor's table, which holds either the points of an SpO2 curve or signals."""

from collections.abc import Mapping

from pulserig import Series
from pulserig.files.signals import Wanted, read_signals
from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.tables.points import Point, points_of

_RATIO, _SPO2 = Role("ratio", ("r",), avoid=("g", "b")), Role("spo2", ("sao2",), optional=True)
_COLOURS_AND_SITES = ("red", "ir", "ear", "finger")
_LIGHTS = [
    *(Role(name, optional=True) for name in _COLOURS_AND_SITES),
    Role("ppg", ("pleth",), optional=True, avoid=_COLOURS_AND_SITES),
]
_LAYOUTS = [("ppg",), ("red", "ir"), ("red", "ir", "spare")]


def read_points(table: Table, chosen: Mapping[str, str]) -> list[Point] | None:
    """Read each row's ratio and SpO2, or return None if the table holds signals instead."""
    ratio, spo2 = (table.find(role, chosen) for role in (_RATIO, _SPO2))
    if not (ratio and spo2 and table.lines):
        return None
    check_roles(chosen, (_RATIO, _SPO2))
    columns = {"ratio": table.values(ratio), "spo2": table.values(spo2)}
    return points_of(table, columns, list(columns))


def read_lights(
    table: Table, chosen: Mapping[str, str], rate: float | None
) -> tuple[dict[str, Series], Series | None]:
    """Read the sensor's channels by name, and an oximeter's SpO2 if the table has it."""
    wanted = Wanted([*_LIGHTS, _SPO2], layouts=_LAYOUTS)
    signals, table.notes[:] = read_signals(table, wanted, chosen, rate, strict=True)
    spo2 = signals.pop("spo2", None)
    if not signals:
        raise table.ask_for(_LIGHTS[-1], "no column is named red, ir or ppg, or ratio and spo2")
    return signals, spo2
