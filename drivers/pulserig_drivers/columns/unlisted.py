"""Publish the columns of a board for which the launch file lists none."""

from collections.abc import Mapping

import numpy as np

from pulserig import Array, Output, Sensor, Signal
from pulserig.toolkit import spelled
from pulserig_drivers.columns.roles import LineColumn, channel_names, find_roles

_NOT_PPG_WORDS = ("bpm", "hr", "ibi", "spo2", "valid", "temp", "index", "sample")
"""Words in the labels of the other numbers that sketches print beside a pulse wave."""


class UnlistedColumns:
    """A publisher that puts all of a board's columns on `signal`, and the PPG ones on `ppg` too.

    They cannot have topics of their own, because topics are fixed before a device opens.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._units: dict[str, str] = {}
        self._ppg_channels: dict[str, str] = {}
        self._signal = Output(Signal)
        vars(sensor)["signal"] = self._signal

    def publish(self, times: Array, columns: dict[str, Array], printed: Mapping[str, str]) -> None:
        """Publish a block of samples, or report a failure if the board's columns have changed.

        `printed` has the unit that the board prints for each column, if any.
        """
        sensor = self._sensor
        names = [name for name in columns if not sensor.timer or name != sensor.timer.column]
        if not self._units:
            self._units = {name: spelled(printed[name]) or "count" for name in names}
            ppg_names = _ppg_columns(self._units)
            self._ppg_channels = dict(zip(channel_names(ppg_names), ppg_names, strict=True))
        if names != [*self._units]:
            sensor.fail(
                f"its lines changed from {', '.join(self._units)} to {', '.join(names)}. "
                "List the numbers that you want in `columns`."
            )
            return
        values, units = np.array([columns[name] for name in names]).T, (*self._units.values(),)
        self._signal.publish(Signal(times, values, tuple(names), units, sensor.nominal_rate))
        if self._ppg_channels:
            channels = {channel: columns[name] for channel, name in self._ppg_channels.items()}
            sensor.emit(vars(sensor)["ppg"], times, **channels)


def _ppg_columns(units: Mapping[str, str]) -> list[str]:
    """Return the columns that are named like a PPG, or else all counts not named otherwise."""
    roles = find_roles({name: LineColumn(unit=unit) for name, unit in units.items()}, [])
    taken = {name for names in roles.values() for name in names}
    return roles.get("ppg") or [
        name
        for name, unit in units.items()
        if unit == "count" and name not in taken and not any(w in name for w in _NOT_PPG_WORDS)
    ]
