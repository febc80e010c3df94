"""Convert a file's cuff signal to mmHg above atmospheric pressure, or say why it cannot be."""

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
"""The cuff is at rest during a second whose four quarters all have about the same mean."""
_REST_SHARE, _FLOOR_SHARE = 0.003, 0.02
"""How much those means may differ, and how far that second may lie above the lowest one, as shares
of the signal's range.
"""
_ZERO_MMHG = 5.0
"""How far from zero an empty cuff may read. A gauge may be 3 mmHg off, and a cuff on an arm keeps a
little pressure.
"""
_ATMOSPHERE_MMHG = (480.0, 782.0)
"""The range of atmospheric pressure, from 3700 m above sea level to a strong high of 1042 hPa."""
_ABSOLUTE_UNITS = ("mmHg", "hPa", "kPa", "Pa", "psi")
_SWEEP_MMHG = (60.0, 330.0)
"""The lowest and the highest pressure to which a cuff is inflated."""
_LOWEST_PEAK_MMHG, _HIGHEST_PEAK_MMHG = 45.0, 400.0
"""The range of a plausible peak. No arm is measured at less, and no cuff holds more."""
_SWEEP_OVER_NOISE = 50
"""A sweep's range is more than this many times its median absolute second difference. For pure
noise the ratio is about 5.
"""

_HOW_TO_SCALE = (
    "Give --set zero=Z --set scale=K, where mmHg = (value - Z) * K, as in `--set zero=auto --set "
    "scale=1/0.0013` for 0.0013 V a mmHg. Or give --set pressure_calibration=NAME."
)


class Gauge(Settings):
    """The settings that convert the numbers in a file to mmHg."""

    zero: float | Literal["auto"] | None = None
    """What the empty cuff reads, in the file's own numbers. `auto` finds it."""
    scale: float | None = Field(default=None, gt=0)
    """The mmHg in one of the file's units. It may be a fraction, such as 1/0.0013."""
    pressure_calibration: Calibration | None = None
    """From `calibrate pressure`, for a file of the sensor's raw values."""

    @property
    def converts(self) -> bool:
        """Whether these settings give a scale, which overrides any unit that the file states."""
        return bool(self.scale or self.pressure_calibration)

    @field_validator("scale", mode="before")
    @classmethod
    def _parse_fraction(cls, given: object) -> object:
        numerator, slash, denominator = str(given).partition("/")
        return float(numerator) / (float(denominator) or np.nan) if slash else given

    @model_validator(mode="after")
    def _check_pressure_calibration(self) -> Self:
        if not (calibration := self.pressure_calibration):
            return self
        if "mmhg" not in calibration.curves:
            raise ValueError(f"its kind is '{calibration.kind}', and it must be 'pressure'")
        if self.scale or isinstance(self.zero, float):
            raise ValueError("a pressure_calibration has its own scale and zero. Leave them out.")
        return self


@dataclass(frozen=True)
class GaugeResult:
    """A cuff signal after conversion to mmHg, with what the user should be told about it."""

    series: Series
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    problem: tuple[str, str] | None = None
    """The cause and the advice for a refusal, if the signal cannot be used."""


def to_gauge_pressure(raw: Series, gauge: Gauge) -> GaugeResult:
    """Convert a cuff signal to mmHg above atmospheric pressure, and check that it is plausible.

    `raw` is in the unit that its file states. If the file states none and `gauge` gives no scale,
    the unit is guessed, and a note says so.
    """
    if not len(raw.values):
        return GaugeResult(raw)
    is_stated = gauge.converts or bool(raw.unit)
    values = raw.values - (gauge.zero if isinstance(gauge.zero, float) else 0)
    known_unit = "mmHg" if gauge.converts else raw.unit or _guess_absolute_unit(raw)
    unit = known_unit or "mmHg"
    if not (factor := conversion(unit, "mmHg")):
        return GaugeResult(raw, problem=_not_mmhg(f"its values are in {spelled(unit)}."))
    if calibration := gauge.pressure_calibration:
        values = calibration.curves["mmhg"](values)
    series = replace(raw, values=values * factor * (gauge.scale or 1), unit="mmHg")
    result = _apply_zero(series, gauge, may_be_absolute=bool(known_unit))
    if not is_stated:
        result = replace(result, notes=(f"it states no unit and was read as {unit}", *result.notes))
    return replace(
        result, problem=result.problem or _range_problem(result.series, is_stated=is_stated)
    )


def _apply_zero(series: Series, gauge: Gauge, *, may_be_absolute: bool) -> GaugeResult:
    """Subtract the empty cuff's value if the pressure is absolute or `zero` is `auto`.

    Otherwise only check that the empty cuff reads about zero.
    """
    rest = _resting_value(series)
    floor = float(series.values.min()) if rest is None else rest
    is_absolute = (
        _ATMOSPHERE_MMHG[0] <= floor <= _ATMOSPHERE_MMHG[1] + _SWEEP_MMHG[1] and may_be_absolute
    )
    if is_absolute or gauge.zero == "auto":
        what = "its pressure is absolute, and " if is_absolute else ""
        if rest is None or (is_absolute and rest > _ATMOSPHERE_MMHG[1]):
            advice = f"{what}the empty cuff is never seen at rest. Give its value: --set zero=Z."
            return GaugeResult(series, problem=("no zero", advice))
        note = f"{what}the empty cuff's {rest:.1f} mmHg was subtracted"
        return GaugeResult(replace(series, values=series.values - rest), notes=(note,))
    if abs(floor) <= _ZERO_MMHG:
        return GaugeResult(series)
    if rest is None:
        note = f"its lowest pressure is {floor:.0f} mmHg and not at rest, so its zero is unchecked"
        return GaugeResult(series, notes=(note,) if gauge.zero is None else ())
    warning = (
        f"the empty cuff seems to read {rest:.0f} mmHg, and the pressures would be off by as "
        "much. To subtract it, pass --set zero=auto."
    )
    return GaugeResult(series, warnings=(warning,))


def _resting_value(series: Series) -> float | None:
    """Return the value at which the signal lies flat near its minimum, or None if it never does."""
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


def _guess_absolute_unit(raw: Series) -> str | None:
    """Return the unit in which the signal rests at atmospheric pressure and rises as a cuff does.

    Return None if no unit fits. A signal of integers could as well be a converter's counts, so only
    pascals are accepted for it.
    """
    if (rest := _resting_value(raw)) is None:
        return None
    for unit in _ABSOLUTE_UNITS:
        air, sweep = np.array([rest, raw.values.max() - rest]) * (conversion(unit, "mmHg") or 1)
        fits = (
            _ATMOSPHERE_MMHG[0] <= air <= _ATMOSPHERE_MMHG[1]
            and _SWEEP_MMHG[0] <= sweep <= _SWEEP_MMHG[1]
        )
        if (
            fits
            and air > np.mean(_ATMOSPHERE_MMHG)
            and (unit == "Pa" or not _has_only_integers(raw))
        ):
            return unit
    return None


def _range_problem(series: Series, *, is_stated: bool) -> tuple[str, str] | None:
    """Return a refusal's cause and advice if the signal's range is implausible for mmHg.

    Percentiles are used, so that isolated spikes are left for the method to handle.
    """
    low, peak = np.percentile(series.values, [1, 99])
    if peak > _HIGHEST_PEAK_MMHG:
        like = "a converter's counts" if _has_only_integers(series) else "another unit"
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
    """Return whether the values span far more than their noise."""
    noise = np.median(abs(np.diff(values, 2))) if len(values) > 2 else np.inf
    return bool(np.ptp(values) > _SWEEP_OVER_NOISE * noise)


def _has_only_integers(series: Series) -> bool:
    return bool((series.values % 1 == 0).all())
