"""A force sensor's curve, from counts and the weights that gave them."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import scipy

from pulserig import Array, Calibration, InputError
from pulserig.interfaces import MMHG_PER_GRAM_ON_MM2
from pulserig_calibration.stats.fitting import Fit, Fitted, check_model, fit_curve, rms
from pulserig_calibration.tables.points import Point, column_of

MODELS = ("exp2", "power", "spline")
_STRAIGHT_MODELS = ("spring", "linear")
_DIVIDER_COUNTS = (0, 2**16)
"""A force-sensitive resistor reads within these. What reads beyond them may be a load cell."""

_FEWEST = 4
_COLLAPSE, _WIDEST_GAP = 5.0, 0.3
_SWEEP_POINTS = 24
"""So many come from a sweep, whose single points scatter too much to be judged one by one."""
_MOST_REVERSAL = 0.1
"""Of the range of weights: how far a point, or a sweep's trend, may stray from one direction."""
_MOST_SCATTER = 0.5
"""Of the weights' own SD: a sweep that scatters more about its trend is not of one curve."""


def fit_fsr(points: Sequence[Point], model: str | None, contact_area_mm2: float) -> Fitted:
    """Without a `model`, the monotone one with the least cross-validated error is taken."""
    counts, grams = column_of(points, "adc"), column_of(points, "grams")
    check_model(model or MODELS[0], (*MODELS, *_STRAIGHT_MODELS))
    if len(points) < (fewest := 3 if model in _STRAIGHT_MODELS else _FEWEST):
        raise InputError(f"too few points: there are {len(points)}, and {fewest} are needed.")
    if np.ptp(counts):
        _check_monotone(counts, grams)
    fits = _fits(counts, grams, [model] if model else _candidates(counts))
    if not (monotone := [fit for fit in fits if fit.curve.is_monotone]):
        raise InputError(f"the {model} curve is not monotone on these points. Use --model spline.")
    fit = min(monotone, key=lambda one: one.curve.cv_rmse or 0)

    findings = {f"cv_rmse_{one.curve.model}": one.curve.cv_rmse or 0 for one in fits}
    findings["mmhg_per_gram"] = MMHG_PER_GRAM_ON_MM2 / contact_area_mm2
    notes = [*_resolution(fit, findings), *_hysteresis(fit, points, findings), *hints(points, fit)]
    calibration = Calibration(
        kind="fsr",
        curves={"grams": fit.curve},
        settings={"contact_area_mm2": contact_area_mm2},
        findings=findings,
        notes=tuple(notes),
        points=tuple(points),
    )
    return Fitted(calibration, {"grams": fit})


def hints(points: Sequence[Point], fit: Fit | None = None, *, coverage: bool = True) -> list[str]:
    """Where points are missing, and which ones look wrong."""
    counts, grams = column_of(points, "adc"), column_of(points, "grams")
    if len(points) < _FEWEST + 2:
        return []
    found, levels = [], np.sort(grams)
    if coverage and np.diff(levels).max() > _WIDEST_GAP * np.ptp(levels):
        low, high = levels[np.diff(levels).argmax() :][:2]
        found.append(f"coverage: there is no point between {low:.0f} and {high:.0f} g")
    with suppress(InputError):
        fit = fit or min(_fits(counts, grams, ("power", "linear")), key=lambda f: f.curve.rmse or 0)
        # An error grows with the force, so each is judged against its own.
        off = np.abs(fit.residuals) / (np.abs(fit.curve(counts)) + 0.1 * np.ptp(grams))
        if off.max() > max(6 * np.median(off), 0.1):
            at = off.argmax()
            found.append(
                f"outlier: point {at + 1} ({grams[at]:.0f} g at count {counts[at]:.6g}) "
                f"is {abs(fit.residuals[at]):.0f} g off the curve"
            )
    return found


def _candidates(counts: Array) -> tuple[str, ...]:
    """A line can win by chance on a few points of a curved sensor, so it is not tried there."""
    low, high = _DIVIDER_COUNTS
    return MODELS if low <= counts.min() and counts.max() <= high else (*MODELS, "linear")


def _fits(counts: Array, grams: Array, models: Sequence[str]) -> list[Fit]:
    """Those that can be made. If none can, the last one's refusal is raised."""
    fits, refusals = [], []
    for model in models:
        try:
            fits.append(fit_curve(counts, grams, model, feature="adc"))
        except InputError as error:
            refusals.append(error)
    if not fits:
        raise refusals[-1]
    return fits


def _check_monotone(counts: Array, grams: Array) -> None:
    if not np.ptp(grams):
        raise InputError(f"the weight is constant ({grams[0]:g} g). Take points at other weights.")
    order = np.argsort(counts)
    counts, grams = counts[order], grams[order]
    off = _off_the_trend(grams)
    if _sweep_turns(grams) if len(grams) >= _SWEEP_POINTS else _points_turn(grams):
        raise InputError(
            "the table is not monotone: the weight both rises and falls with the count, worst at "
            f"{grams[off.argmax()]:g} g and count {counts[off.argmax()]:g}. "
            "Check that the rows match, and that they are all from one sensor."
        )


def _points_turn(grams: Array) -> bool:
    """One stray point is only warned of."""
    return _turns(np.delete(grams, _off_the_trend(grams).argmax()) if len(grams) > 6 else grams)


def _sweep_turns(grams: Array) -> bool:
    """Noise and hysteresis cancel among neighbours, and a true turn does not."""
    groups = np.array_split(grams, math.isqrt(2 * len(grams)))
    # The middle of the quartiles, as a median would jump between the two ways of a hysteresis.
    trend = np.array([np.percentile(group, [25, 75]).mean() for group in groups])
    return _turns(trend) or rms(_off_the_trend(grams)) > _MOST_SCATTER * float(grams.std())


def _turns(grams: Array) -> bool:
    return bool(_off_the_trend(grams).max() > _MOST_REVERSAL * np.ptp(grams))


def _off_the_trend(grams: Array) -> Array:
    """How far each is from the nearest sequence that only rises or only falls."""
    trends = (scipy.optimize.isotonic_regression(grams, increasing=way).x for way in (True, False))
    return min((np.abs(trend - grams) for trend in trends), key=lambda errors: errors @ errors)


def _resolution(fit: Fit, findings: dict[str, float]) -> list[str]:
    counts = np.linspace(*fit.curve.valid, 400)
    grams = fit.curve(counts)
    per_count = np.abs(np.gradient(grams, counts))
    usual = findings["grams_per_count"] = float(np.median(per_count))
    coarse = (per_count > _COLLAPSE * usual) & (grams > np.median(grams))
    if not coarse.any():
        return []
    findings["resolution_collapses_g"] = float(grams[coarse].min())
    return [
        f"resolution collapses above {grams[coarse].min():.0f} g: there one count is worth "
        f"{_COLLAPSE * usual:.1f} to {per_count[coarse].max():.1f} g, against a usual {usual:.1f}"
    ]


def _hysteresis(fit: Fit, points: Sequence[Point], findings: dict[str, float]) -> list[str]:
    directions = column_of(points, "direction")
    if not ((directions > 0).any() and (directions < 0).any()):
        return []
    gap = float(fit.residuals[directions < 0].mean() - fit.residuals[directions > 0].mean())
    findings["hysteresis_g"] = gap
    return [f"hysteresis: unloading reads {gap:+.1f} g ({gap / np.ptp(fit.y):+.1%} of the range)"]
