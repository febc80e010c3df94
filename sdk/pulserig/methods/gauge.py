"""Turn a file's cuff signal into mmHg above the air's pressure, or say why it is none."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from pulserig.calibration import Calibration
from pulserig.component import Settings
from pulserig.files.signals import Series
from pulserig.messages import Array
from pulserig.units import conversion, spelled

_REST_S, _REST_PARTS = 1.0, 4
"""An empty cuff is known by a second whose quarters all have the same mean."""
_REST_SHARE, _FLOOR_SHARE = 0.003, 0.02
"""How level that second is, and how near the lowest, as shares of the whole sweep."""
_ZERO_MMHG = 5.0
"""A gauge may be 3 mmHg off, and a cuff on an arm keeps a little pressure."""
_AIR_MMHG = (480.0, 782.0)
"""From 3700 m above sea level to a strong high of 1042 hPa."""
_ABSOLUTE_UNITS = ("mmHg", "hPa", "kPa", "Pa", "psi")
_SWEEP_MMHG = (60.0, 330.0)
"""The least and the most that a cuff is pumped to."""
_LOWEST_PEAK_MMHG, _HIGHEST_PEAK_MMHG = 45.0, 400.0
"""No arm is measured below the one, and no cuff holds the other."""
_SWEEP_OVER_NOISE = 50
"""Noise alone spans some 5 times its usual second difference."""

_HOW_TO_SCALE = (
    "Give --set zero=Z --set scale=K, where mmHg = (value - Z) * K, as in `--set zero=auto --set "
    "scale=1/0.0013` for 0.0013 V a mmHg. Or give --set pressure_calibration=NAME."
)


class Gauge(Settings):
    """How a file's numbers become mmHg."""

    zero: float | Literal["auto"] | None = None
    """What the empty cuff reads, in the file's own numbers. `auto` finds it."""
    scale: float | None = Field(default=None, gt=0)
    """The mmHg in one of the file's units. It may be a fraction, such as 1/0.0013."""
    pressure_calibration: Calibration | None = None
    """From `calibrate pressure`, for a file of the sensor's raw values."""

    @property
    def converts(self) -> bool:
        """Whether it takes the place of the unit that a file states."""
        return bool(self.scale or self.pressure_calibration)

    @field_validator("scale", mode="before")
    @classmethod
    def _from_a_fraction(cls, given: object) -> object:
        above, slash, below = str(given).partition("/")
        return float(above) / (float(below) or np.nan) if slash else given

    @model_validator(mode="after")
    def _is_one_conversion(self) -> Self:
        if not (calibration := self.pressure_calibration):
            return self
        if "mmhg" not in calibration.curves:
            raise ValueError(f"its kind is '{calibration.kind}', and it must be 'pressure'")
        if self.scale or isinstance(self.zero, float):
            raise ValueError("a pressure_calibration has its own scale and zero. Leave them out.")
        return self


@dataclass(frozen=True)
class Gauged:
    series: Series
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    problem: tuple[str, str] | None = None
    """The cause and the advice of a refusal."""


def gauged(raw: Series, gauge: Gauge) -> Gauged:
    """`raw` is in the unit that its file states, if it states any."""
    if not len(raw.values):
        return Gauged(raw)
    is_stated = gauge.converts or bool(raw.unit)
    values = raw.values - (gauge.zero if isinstance(gauge.zero, float) else 0)
    known_unit = "mmHg" if gauge.converts else raw.unit or _unit_by_the_air(raw)
    unit = known_unit or "mmHg"
    if not (factor := conversion(unit, "mmHg")):
        return Gauged(raw, problem=_not_mmhg(f"its values are in {spelled(unit)}."))
    if calibration := gauge.pressure_calibration:
        values = calibration.curves["mmhg"](values)
    series = replace(raw, values=values * factor * (gauge.scale or 1), unit="mmHg")
    result = _zeroed(series, gauge, may_be_absolute=bool(known_unit))
    if not is_stated:
        result = replace(result, notes=(f"it states no unit and was read as {unit}", *result.notes))
    return replace(result, problem=result.problem or _misfit(result.series, is_stated=is_stated))


def _zeroed(series: Series, gauge: Gauge, *, may_be_absolute: bool) -> Gauged:
    rest = _rest(series)
    floor = float(series.values.min()) if rest is None else rest
    is_absolute = _AIR_MMHG[0] <= floor <= _AIR_MMHG[1] + _SWEEP_MMHG[1] and may_be_absolute
    if is_absolute or gauge.zero == "auto":
        what = "its pressure is absolute, and " * is_absolute
        if rest is None or (is_absolute and rest > _AIR_MMHG[1]):
            advice = f"{what}the empty cuff is never seen at rest. Give its value: --set zero=Z."
            return Gauged(series, problem=("no zero", advice))
        note = f"{what}the empty cuff's {rest:.1f} mmHg was subtracted"
        return Gauged(replace(series, values=series.values - rest), notes=(note,))
    if abs(floor) <= _ZERO_MMHG:
        return Gauged(series)
    if rest is None:
        note = f"its lowest pressure is {floor:.0f} mmHg and not at rest, so its zero is unchecked"
        return Gauged(series, notes=(note,) * (gauge.zero is None))
    warning = (
        f"the empty cuff seems to read {rest:.0f} mmHg, and the pressures would be off by as "
        "much. To subtract it, pass --set zero=auto."
    )
    return Gauged(series, warnings=(warning,))


def _rest(series: Series) -> float | None:
    """What it reads where it lies level, at its lowest."""
    parts = ((series.times - series.times[0]) / _REST_S * _REST_PARTS).astype(int)
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    if len(starts) <= _REST_PARTS:
        return None
    means = np.add.reduceat(series.values, starts) / np.diff([*starts, len(parts)])
    seconds = np.lib.stride_tricks.sliding_window_view(means, _REST_PARTS)
    levels, sweep = seconds.mean(axis=1), np.ptp(means)
    is_level = np.ptp(seconds, axis=1) <= _REST_SHARE * sweep
    at_rest = levels[is_level & (levels <= levels.min() + _FLOOR_SHARE * sweep)]
    return float(np.median(at_rest)) if at_rest.size else None


def _unit_by_the_air(raw: Series) -> str | None:
    """The unit in which it rests at the air's pressure, and rises by a cuff's.

    Whole numbers that do so are as likely a converter's counts, unless they are pascals.
    """
    if (rest := _rest(raw)) is None:
        return None
    for unit in _ABSOLUTE_UNITS:
        air, sweep = np.array([rest, raw.values.max() - rest]) * (conversion(unit, "mmHg") or 1)
        fits = _AIR_MMHG[0] <= air <= _AIR_MMHG[1] and _SWEEP_MMHG[0] <= sweep <= _SWEEP_MMHG[1]
        if fits and air > np.mean(_AIR_MMHG) and (unit == "Pa" or not _is_whole(raw)):
            return unit
    return None


def _misfit(series: Series, *, is_stated: bool) -> tuple[str, str] | None:
    """Lone spikes are left to the method."""
    low, peak = np.percentile(series.values, [1, 99])
    if peak > _HIGHEST_PEAK_MMHG:
        like = "a converter's counts" if _is_whole(series) else "another unit"
    elif peak < _LOWEST_PEAK_MMHG and _is_a_sweep(series.values) and not is_stated:
        like = "volts, kPa or psi"
    elif peak < 1 and _is_a_sweep(series.values):
        like = "a scale that is upside down"
    else:
        return None
    advice = f"its values run from {low:.4g} to {peak:.4g}, which looks like {like}."
    return _not_mmhg(f"{advice} State a unit of pressure in its header, if it has one.")


def _not_mmhg(what: str) -> tuple[str, str]:
    return "not mmHg", f"{what} {_HOW_TO_SCALE}"


def _is_a_sweep(values: Array) -> bool:
    noise = np.median(abs(np.diff(values, 2))) if len(values) > 2 else np.inf
    return bool(np.ptp(values) > _SWEEP_OVER_NOISE * noise)


def _is_whole(series: Series) -> bool:
    return bool((series.values % 1 == 0).all())
