"""Publish each of a board's columns on its own topic, and on the topic of its role."""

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
from pulserig_drivers.fsr.calibration import warn_of_extrapolation, warn_of_no_calibration

_INTERFACES: dict[Role, type] = {
    "pressure": PressureSource,
    "force": ForceSource,
    "ppg": PpgSource,
    "audio": AudioSource,
}
"""The interface that each role implements. The interface's port has the same name as the role."""
_CONTACT_PRESSURE = "contact_pressure"

_EMULATED_RATE, _EMULATED_AUDIO_RATE = 100.0, 1000.0
"""The rates in Hz at which a board is emulated if the launch file gives no `rate`."""
_MAX_MISMATCHED_LINES = 100
"""The most lines in a row that may fail to fit the columns before that is an error. A sketch prints
fewer while it sets up.
"""
_FULL_SCALE = 2**15
"""The resolution of a microphone's converter is unknown, so a sound card's 16 bits are assumed."""


class ColumnSensor(Sensor):
    """A board that prints a line of numbers for each sample, on any link.

    List it before the link's base class, which feeds bytes to `codec`, gives the samples their
    times and passes them to `on_samples`. An instance also inherits the interface of each role that
    its columns serve in.
    """

    settings: ColumnSettings
    rate_is: Literal["known", "declared", "guessed", "unknown"]

    def __new__(cls, name: str, settings: ColumnSettings) -> Self:
        interfaces = tuple(_INTERFACES[role] for role in settings.roles)
        return cast(Self, object.__new__(_with_interfaces(cls, interfaces)))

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
        self._role_ports = self._create_role_ports()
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
        if self._mismatched_lines > _MAX_MISMATCHED_LINES:
            raise DeviceError(self._lines.mismatch)

    def on_samples(self, times: Array, columns: dict[str, Array]) -> None:
        if self._unlisted:
            self._unlisted.publish(times, columns, self.printed_units)
            return
        for name, port in self._column_ports.items():
            self.emit(port, times, **{name: self.settings.columns[name].scaled(columns[name])})
        with np.errstate(all="ignore"):  # a garbled number can overflow a curve
            outputs = self._role_channels(columns)
        for name, channels in outputs.items():
            finite = np.isfinite([*channels.values()]).all(axis=0)
            if name in self._role_ports and finite.any():
                kept = {channel: values[finite] for channel, values in channels.items()}
                self.emit(self._role_ports[name], times[finite], **kept)

    def _new_codec(self) -> LearnedLines:
        """Return a codec that converts any unit printed on a line to the column's unit.

        It leaves a number as it is if the launch file gives a scale, an offset or a curve.
        """
        settings = self.settings
        units = {
            name: column.unit if column.is_unscaled and not settings.curves else None
            for name, column in settings.columns.items()
        }
        return LearnedLines(units)

    def _create_role_ports(self) -> dict[str, Output[Signal]]:
        """Create and return the roles' ports, except those whose name a column keeps for itself.

        A role that was only guessed never changes what a column's own topic carries.
        """
        settings = self.settings
        names: list[str] = [*settings.roles]
        if "force" in settings.roles:
            names.append(_CONTACT_PRESSURE)
        ports = {name: Output(Signal, unit=getattr(self, name).unit) for name in names}
        if settings.raw_column:
            column = settings.columns[settings.raw_column]
            ports[RAW] = Output(Signal, unit=column.unit if column.is_unscaled else "count")
        for name in ports.keys() & settings.signals.keys():
            if not self._is_declared(name):
                setattr(self, name, Output(Signal, unit=settings.columns[name].unit))
                del ports[name]
        for name, port in ports.items():
            setattr(self, name, port)
        return ports

    def _is_declared(self, port: str) -> bool:
        """Return whether `port` belongs to a role that is declared or calibrated, not guessed.

        The pressure always counts as declared, because the supervisor reads that port. Raise an
        InputError if a column outside such a role has the port's name.
        """
        settings = self.settings
        for role, names in settings.roles.items():
            is_explicit = any(settings.columns[name].serves_as for name in names)
            if role == port and (is_explicit or role in ("pressure", settings.calibrated_role)):
                if port not in names:
                    raise InputError(
                        f"'{names[0]}' serves as {role}, so rename the column '{port}'."
                    )
                return True
        return False

    def _role_channels(self, printed: dict[str, Array]) -> dict[str, dict[str, Array]]:
        """Return the channels to publish on each role's port, by the port's name."""
        settings, outputs = self.settings, {}
        if settings.raw_column:
            outputs[RAW] = {RAW: self._raw(printed, settings.raw_column)}
        if "pressure" in settings.roles:
            outputs["pressure"] = {"pressure": self._pressure_or_force("pressure", "mmHg", printed)}
        if settings.lacks_calibration("force", "g"):
            warn_of_no_calibration(
                self,
                f"its force column '{settings.roles['force'][0]}' has no calibration, so it gives "
                "no grams and no mmHg.",
            )
        elif "force" in settings.roles:
            grams = self._pressure_or_force("force", "g", printed)
            outputs["force"] = {"force": grams}
            outputs[_CONTACT_PRESSURE] = {"pressure": grams * settings.mmhg_per_gram}
        if "ppg" in settings.roles:
            outputs["ppg"] = self._ppg_channels(settings.roles["ppg"], printed)
        for name in settings.roles.get("audio", []):
            outputs["audio"] = {"audio": self._converted(name, "FS", printed, 1 / _FULL_SCALE)}
        return outputs

    def _raw(self, printed: dict[str, Array], name: str) -> Array:
        """Return the values of the `raw` topic, which are scaled only if the column is `raw`."""
        return self.settings.columns[RAW].scaled(printed[RAW]) if name == RAW else printed[name]

    def _pressure_or_force(self, role: Role, unit: str, printed: dict[str, Array]) -> Array:
        """Return the role's values in `unit`, through its calibration curve if it has one."""
        settings = self.settings
        if role not in settings.curves or not settings.raw_column:
            return self._converted(settings.roles[role][0], unit, printed)
        raw = self._raw(printed, settings.raw_column)
        if role == "force":
            warn_of_extrapolation(self, settings.curves[role], raw)
        return settings.curves[role](raw)

    def _ppg_channels(self, names: list[str], printed: dict[str, Array]) -> dict[str, Array]:
        counts = [self._converted(name, "count", printed) for name in names]
        channels = dict(zip(channel_names(names), counts, strict=True))
        if self.settings.swap_red_ir and {"red", "ir"} <= channels.keys():
            channels["red"], channels["ir"] = channels["ir"], channels["red"]
        return channels

    def _converted(
        self, name: str, unit: str, printed: dict[str, Array], fallback_factor: float = 1
    ) -> Array:
        """Return the column `name` scaled and converted to `unit`.

        If its unit cannot be converted, return the printed numbers times `fallback_factor`.
        """
        column = self.settings.columns[name]
        factor = conversion(column.unit, unit)
        return column.scaled(printed[name]) * factor if factor else printed[name] * fallback_factor


@cache
def _with_interfaces(driver: type, interfaces: tuple[type, ...]) -> type:
    """Return a subclass of `driver` that inherits `interfaces`, or `driver` if it already does."""
    added = [interface for interface in interfaces if not issubclass(driver, interface)]
    bases, members = (driver, *added), {"__module__": driver.__module__}
    return type(driver.__name__, bases, members) if added else driver
