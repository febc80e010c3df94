"""Emulate a generic board from the columns that the launch file declares."""

from collections.abc import Callable

import numpy as np

from pulserig import Array, Curve, LineEmulator, Subject, Timer
from pulserig.toolkit import conversion
from pulserig_drivers.columns.roles import RAW, LineColumn, Role, channel_names, is_ecg
from pulserig_drivers.columns.settings import ColumnSettings
from pulserig_drivers.max3010x.light import Light

_NOISE = 0.05
"""The standard deviation of the noise on a pressure in mmHg, or on a force in grams."""
_NOISE_FS = 0.002
_IDLE_COUNTS, _COUNTS_PER_UNIT = 8400, 420
"""The counts at zero, and per gram or mmHg, of a column without a calibration curve. They are those
of an HX711 with a 5 kg load cell.
"""
_MID_SCALE = 512
"""The middle of a 10-bit converter's range, around which a microphone's signal swings."""
_NOISE_MV, _COUNTS_PER_MV = 0.01, 200
"""An ECG's noise, and its scale behind an amplifier of gain 1000 on a 10-bit converter."""
_OTHER_COLOUR = {"red": "ir", "ir": "red"}


class ColumnEmulator(LineEmulator):
    """An emulated board that prints, in each column, the signal that suits the column's role."""

    def __init__(
        self, subject: Subject, settings: ColumnSettings, rate: float, timer: Timer | None
    ) -> None:
        if not settings.columns:
            settings = ColumnSettings(columns={"ppg": LineColumn(unit="count")})
        super().__init__(
            rate, lambda times: [self._column_values(n, times) for n in settings.columns]
        )
        self._subject, self._settings, self._timer = subject, settings, timer
        self._random, self._light = subject.random("serial lines"), Light(subject)
        self._roles = {name: role for role, names in settings.roles.items() for name in names}
        if settings.raw_role and settings.raw_column:
            self._roles[settings.raw_column] = settings.raw_role
        lights = settings.roles.get("ppg", [])
        self._channels = dict(zip(lights, channel_names(lights), strict=True))

    def _column_values(self, name: str, times: Array) -> Array:
        """Return the numbers that the board prints in the column `name` at `times`."""
        if self._timer and name == self._timer.column:
            return times / self._timer.tick_s % 2**32
        column, role, subject = self._settings.columns[name], self._roles.get(name), self._subject
        if role == "pressure" or (not role and column.converts_to("mmHg")):
            return self._pressure_or_force(name, "pressure", "mmHg", subject.cuff_pressure(times))
        if role == "force" or (not role and column.converts_to("g")):
            return self._pressure_or_force(name, "force", "g", subject.finger_force(times))
        if role == "audio":
            sound = self._random.normal(subject.sound(times), _NOISE_FS)
            if column.converts_to("FS"):
                return _unscaled(column, sound)
            return _MID_SCALE * (1 + sound)
        if not role and is_ecg(name):
            mv = self._random.normal(subject.ecg(times), _NOISE_MV)
            if factor := conversion("mV", column.unit):
                return _unscaled(column, mv * factor)
            return np.round(_MID_SCALE + _COUNTS_PER_MV * mv)
        return self._optical(self._channels.get(name, name), times)

    def _pressure_or_force(self, name: str, role: Role, unit: str, true: Array) -> Array:
        """Return the numbers that the board prints for the `true` values in `unit`, with noise.

        If there is a calibration, the emulated sensor follows its curve.
        """
        settings, noisy = self._settings, self._random.normal(true, _NOISE)
        column = settings.columns[name]
        if role in settings.curves and name == settings.raw_column:
            raw = _inverse(settings.curves[role])(noisy)
            return _unscaled(column, raw) if name == RAW else raw
        if factor := conversion(unit, column.unit):
            return _unscaled(column, noisy * factor)
        return np.round(_IDLE_COUNTS + _COUNTS_PER_UNIT * noisy)

    def _optical(self, channel: str, times: Array) -> Array:
        blood = self._subject.pulse(times, "ear" if channel == "ear" else "finger")
        if channel in _OTHER_COLOUR:
            colour = _OTHER_COLOUR[channel] if self._settings.swap_red_ir else channel
            return self._light.counts(blood)[colour]
        amplitude = 200 if self._subject.is_touching() else 0
        return self._random.normal(400 + amplitude * blood, 1).round()


def _unscaled(column: LineColumn, values: Array) -> Array:
    """Undo the column's scale and offset, to get the numbers as the board prints them."""
    return (values - column.offset) / (column.scale or 1)


def _inverse(curve: Curve) -> Callable[[Array], Array]:
    """Return the inverse of a monotone curve, extended linearly beyond the curve's range."""
    raw = np.linspace(*curve.valid, 500)
    order = np.argsort(curve(raw))
    raw, true = raw[order], curve(raw[order])
    slope = (raw[-1] - raw[0]) / (true[-1] - true[0])
    return lambda y: np.interp(y, true, raw) + slope * (y - y.clip(true[0], true[-1]))
