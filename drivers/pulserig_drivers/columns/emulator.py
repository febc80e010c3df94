"""A stand-in for an unknown board: each column shows what it serves as."""

from collections.abc import Callable

import numpy as np

from pulserig import Array, Curve, LineEmulator, Subject, Timer
from pulserig.toolkit import conversion
from pulserig_drivers.columns.roles import RAW, LineColumn, Role, channel_names, is_ecg
from pulserig_drivers.columns.settings import ColumnSettings
from pulserig_drivers.max3010x.light import Light

_NOISE = 0.05
"""In mmHg or in grams."""
_NOISE_FS = 0.002
_IDLE_COUNTS, _COUNTS_EACH = 8400, 420
"""For a gram or a mmHg with no curve to go by: an HX711 with a load cell of 5 kg."""
_MID_SCALE = 512
"""Of a 10-bit converter, about which a microphone swings."""
_NOISE_MV, _COUNTS_PER_MV = 0.01, 200
"""Of an ECG, behind an amplifier of gain 1000 on that converter."""
_OTHER_COLOUR = {"red": "ir", "ir": "red"}


class ColumnEmulator(LineEmulator):
    def __init__(
        self, subject: Subject, settings: ColumnSettings, rate: float, timer: Timer | None
    ) -> None:
        if not settings.columns:
            settings = ColumnSettings(columns={"ppg": LineColumn(unit="count")})
        super().__init__(rate, lambda times: [self._print(n, times) for n in settings.columns])
        self._subject, self._settings, self._timer = subject, settings, timer
        self._random, self._light = subject.random("serial lines"), Light(subject)
        self._roles = {name: role for role, names in settings.roles.items() for name in names}
        if settings.raw_role and settings.raw_column:
            self._roles[settings.raw_column] = settings.raw_role
        lights = settings.roles.get("ppg", [])
        self._channels = dict(zip(lights, channel_names(lights), strict=True))

    def _print(self, name: str, times: Array) -> Array:
        if self._timer and name == self._timer.column:
            return times / self._timer.tick_s % 2**32
        column, role, subject = self._settings.columns[name], self._roles.get(name), self._subject
        if role == "pressure" or (not role and column.is_in("mmHg")):
            return self._gauge(name, "pressure", "mmHg", subject.cuff_pressure(times))
        if role == "force" or (not role and column.is_in("g")):
            return self._gauge(name, "force", "g", subject.finger_force(times))
        if role == "audio":
            sound = self._random.normal(subject.sound(times), _NOISE_FS)
            return _unscaled(column, sound) if column.is_in("FS") else _MID_SCALE * (1 + sound)
        if not role and is_ecg(name):
            mv = self._random.normal(subject.ecg(times), _NOISE_MV)
            if factor := conversion("mV", column.unit):
                return _unscaled(column, mv * factor)
            return np.round(_MID_SCALE + _COUNTS_PER_MV * mv)
        return self._optical(self._channels.get(name, name), times)

    def _gauge(self, name: str, role: Role, unit: str, true: Array) -> Array:
        """With a calibration, the board is the one that was calibrated."""
        settings, felt = self._settings, self._random.normal(true, _NOISE)
        column = settings.columns[name]
        if role in settings.curves and name == settings.raw_column:
            raw = _inverse(settings.curves[role])(felt)
            return _unscaled(column, raw) if name == RAW else raw
        if factor := conversion(unit, column.unit):
            return _unscaled(column, felt * factor)
        return np.round(_IDLE_COUNTS + _COUNTS_EACH * felt)

    def _optical(self, channel: str, times: Array) -> Array:
        blood = self._subject.pulse(times, "ear" if channel == "ear" else "finger")
        if channel in _OTHER_COLOUR:
            colour = _OTHER_COLOUR[channel] if self._settings.swap_red_ir else channel
            return self._light.counts(blood)[colour]
        return self._random.normal(400 + 200 * blood * self._subject.is_touching(), 1).round()


def _unscaled(column: LineColumn, values: Array) -> Array:
    return (values - column.offset) / (column.scale or 1)


def _inverse(curve: Curve) -> Callable[[Array], Array]:
    """Of a monotone curve. It is straight beyond the curve's range."""
    raw = np.linspace(*curve.valid, 500)
    order = np.argsort(curve(raw))
    raw, true = raw[order], curve(raw[order])
    slope = (raw[-1] - raw[0]) / (true[-1] - true[0])
    return lambda y: np.interp(y, true, raw) + slope * (y - y.clip(true[0], true[-1]))
