"""Publish a board's columns, each on its own topic and on that of the interface it serves as."""

import warnings
from functools import cache
from typing import Literal, Self, cast

import numpy as np

from pulserig import (
    Array,
    AudioSource,
    Codec,
    DeviceError,
    Emulator,
    ForceSource,
    InputError,
    Output,
    PpgSource,
    PressureSource,
    Sensor,
    Signal,
    Subject,
    Timer,
)
from pulserig.toolkit import LearnedLines, conversion
from pulserig_drivers.columns.emulator import ColumnEmulator
from pulserig_drivers.columns.ports import add_ports
from pulserig_drivers.columns.roles import RAW, Role, channel_names
from pulserig_drivers.columns.settings import ColumnSettings
from pulserig_drivers.columns.unlisted import UnlistedColumns
from pulserig_drivers.fsr.extrapolation import warn_of_extrapolation

_INTERFACES: dict[Role, type] = {
    "pressure": PressureSource,
    "force": ForceSource,
    "ppg": PpgSource,
    "audio": AudioSource,
}
"""Each one's port has the role's name."""
_CONTACT_PRESSURE = "contact_pressure"

_EMULATED_RATE, _EMULATED_AUDIO_RATE = 100.0, 1000.0
"""For a board whose `rate` is left to be measured."""
_MOST_MISMATCHED = 100
"""More lines than a sketch prints while it sets up."""
_FULL_SCALE = 2**15
"""A microphone's converter is not known, so it is taken to be as wide as a sound card's."""


class ColumnSensor(Sensor):
    """A board that prints a line of numbers for each sample, on any link.

    List it before the link's base class, which feeds `codec`, stamps what that finds, and passes
    it to `on_samples`. An instance also inherits the interfaces that its columns serve as.
    """

    settings: ColumnSettings
    rate_is: Literal["known", "declared", "guessed", "unknown"]

    def __new__(cls, name: str, settings: ColumnSettings) -> Self:
        interfaces = tuple(_INTERFACES[role] for role in settings.roles)
        return cast(Self, object.__new__(_serving_as(cls, interfaces)))

    def __init__(self, name: str, settings: ColumnSettings) -> None:
        super().__init__(name, settings)
        emulated_rate = _EMULATED_AUDIO_RATE if "audio" in settings.roles else _EMULATED_RATE
        self.nominal_rate = settings.rate or emulated_rate
        self.start_command = settings.start.encode()
        self.rate_is = "declared" if settings.rate else "unknown"
        if settings.time_column:
            time = settings.columns[settings.time_column]
            self.timer = Timer(settings.time_column, time.scale * (conversion(time.unit, "s") or 1))
        self._unlisted = None if settings.columns else UnlistedColumns(self)
        self._lines, self._mismatched_lines = self._new_codec(), 0
        self._role_ports = self._share_out_ports()
        own = {n: c for n, c in settings.signals.items() if n not in self._role_ports}
        self._column_ports = add_ports(self, own)

    @property
    def printed_units(self) -> dict[str, str]:
        """The columns that are being read, each with the unit that the board prints, if any."""
        return self._lines.units

    def codec(self) -> Codec:
        self._lines = self._new_codec()
        return self._lines

    def emulator(self, subject: Subject) -> Emulator:
        return ColumnEmulator(subject, self.settings, self.nominal_rate, self.timer)

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        lines = self._new_codec()
        samples = lines.feed(capture)
        rest = lines.finish()
        if lines.mismatch:
            warnings.warn(lines.mismatch, stacklevel=2)
        return (rest if len(rest) else samples).columns, lines.dropped_bytes

    def why_not_ready(self) -> str:
        return self._lines.mismatch or super().why_not_ready()

    def may_be_timer(self, column: str) -> bool:
        return bool(self._unlisted and conversion(self.printed_units[column] or "s", "s"))

    def on_text(self, line: str) -> None:
        self._mismatched_lines = self._mismatched_lines + 1 if self._lines.mismatch else 0
        if self._mismatched_lines > _MOST_MISMATCHED:
            raise DeviceError(self._lines.mismatch)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        if self._unlisted:
            self._unlisted.publish(times, columns, self.printed_units)
            return
        for name, port in self._column_ports.items():
            self.emit(port, times, **{name: self.settings.columns[name].scaled(columns[name])})
        with np.errstate(all="ignore"):  # a garbled number can overflow a curve
            served = self._served(columns)
        for name, channels in served.items():
            finite = np.isfinite([*channels.values()]).all(axis=0)
            if name in self._role_ports and finite.any():
                kept = {channel: values[finite] for channel, values in channels.items()}
                self.emit(self._role_ports[name], times[finite], **kept)

    def _new_codec(self) -> LearnedLines:
        """A unit on the line is converted, unless the launch file does its own arithmetic."""
        settings = self.settings
        units = {
            name: column.unit if column.is_as_printed and not settings.curves else None
            for name, column in settings.columns.items()
        }
        return LearnedLines(units)

    def _share_out_ports(self) -> dict[str, Output[Signal]]:
        """The interfaces' ports, less those that go to a column of the same name.

        A role that was only guessed never changes what a column's own topic carries.
        """
        settings = self.settings
        names = [*settings.roles, *[_CONTACT_PRESSURE] * ("force" in settings.roles)]
        ports = {name: Output(Signal, unit=getattr(self, name).unit) for name in names}
        if settings.raw_column:
            column = settings.columns[settings.raw_column]
            ports[RAW] = Output(Signal, unit=column.unit if column.is_as_printed else "count")
        for name in ports.keys() & settings.signals.keys():
            if not self._is_declared(name):
                setattr(self, name, Output(Signal, unit=settings.columns[name].unit))
                del ports[name]
        for name, port in ports.items():
            setattr(self, name, port)
        return ports

    def _is_declared(self, port: str) -> bool:
        """Whether the launch file itself gives this port to a role, as the supervisor's must be."""
        settings = self.settings
        for role, names in settings.roles.items():
            is_said = any(settings.columns[name].serves_as for name in names)
            if role == port and (is_said or role in ("pressure", settings.calibrated_role)):
                if port not in names:
                    raise InputError(
                        f"'{names[0]}' serves as {role}, so rename the column '{port}'."
                    )
                return True
        return False

    def _served(self, printed: dict[str, Array]) -> dict[str, dict[str, Array]]:
        """The channels for each of the interfaces' ports."""
        settings, served = self.settings, {}
        if settings.raw_column:
            served[RAW] = {RAW: self._raw(printed, settings.raw_column)}
        if "pressure" in settings.roles:
            served["pressure"] = {"pressure": self._measured("pressure", "mmHg", printed)}
        if settings.lacks_calibration("force", "g"):
            self.warn_once(
                f"its force column '{settings.roles['force'][0]}' has no calibration, so it gives "
                "no grams and no mmHg. Run `pulserig calibrate fsr`, and set `calibration`."
            )
        elif "force" in settings.roles:
            grams = self._measured("force", "g", printed)
            served["force"] = {"force": grams}
            served[_CONTACT_PRESSURE] = {"pressure": grams * settings.mmhg_per_gram}
        if "ppg" in settings.roles:
            served["ppg"] = self._lights(settings.roles["ppg"], printed)
        for name in settings.roles.get("audio", []):
            served["audio"] = {"audio": self._converted(name, "FS", printed, 1 / _FULL_SCALE)}
        return served

    def _raw(self, printed: dict[str, Array], name: str) -> Array:
        return self.settings.columns[RAW].scaled(printed[RAW]) if name == RAW else printed[name]

    def _measured(self, role: Role, unit: str, printed: dict[str, Array]) -> Array:
        settings = self.settings
        if role not in settings.curves or not settings.raw_column:
            return self._converted(settings.roles[role][0], unit, printed)
        raw = self._raw(printed, settings.raw_column)
        if role == "force":
            warn_of_extrapolation(self, settings.curves[role], raw)
        return settings.curves[role](raw)

    def _lights(self, names: list[str], printed: dict[str, Array]) -> dict[str, Array]:
        counts = [self._converted(name, "count", printed) for name in names]
        lights = dict(zip(channel_names(names), counts, strict=True))
        if self.settings.swap_red_ir and {"red", "ir"} <= lights.keys():
            lights["red"], lights["ir"] = lights["ir"], lights["red"]
        return lights

    def _converted(
        self, name: str, unit: str, printed: dict[str, Array], per_printed: float = 1
    ) -> Array:
        """A column in a unit of another kind is taken as it was printed, times `per_printed`."""
        column = self.settings.columns[name]
        factor = conversion(column.unit, unit)
        return column.scaled(printed[name]) * factor if factor else printed[name] * per_printed


@cache
def _serving_as(driver: type, interfaces: tuple[type, ...]) -> type:
    added = [interface for interface in interfaces if not issubclass(driver, interface)]
    bases, members = (driver, *added), {"__module__": driver.__module__}
    return type(driver.__name__, bases, members) if added else driver
