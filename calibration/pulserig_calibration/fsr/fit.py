"""Fit a force sensor's curve to its counts and the weights that gave them."""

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
"""The range of a force-sensitive resistor's counts. A sensor outside it may be a load cell."""

_MIN_POINTS = 4
_COLLAPSE_FACTOR = 5.0
"""The resolution has collapsed where the grams per count exceed this many times their median."""
_MAX_GAP = 0.3
"""The widest gap between weights that passes without a hint, as a share of their range."""
_SWEEP_POINTS = 24
"""This many points or more count as a sweep, whose points are too noisy to judge singly."""
_MAX_REVERSAL = 0.1
"""How far a point or a sweep's trend may be from monotone, as a share of the weights' range."""
_MAX_SCATTER = 0.5
"""The most that a sweep of one curve scatters about its trend, as a share of the weights' SD."""


def fit_fsr(points: Sequence[Point], model: str | None, contact_area_mm2: float) -> Fitted:
    """Fit grams to counts, and note the sensor's resolution, hysteresis and doubtful points.

    Without a `model`, the monotone one with the least cross-validated error is chosen.
    """
    counts, grams = column_of(points, "adc"), column_of(points, "grams")
    check_model(model or MODELS[0], (*MODELS, *_STRAIGHT_MODELS))
    if len(points) < (fewest := 3 if model in _STRAIGHT_MODELS else _MIN_POINTS):
        raise InputError(f"too few points: there are {len(points)}, and {fewest} are needed.")
    if np.ptp(counts):
        _check_monotone(counts, grams)
    fits = _fit_each(counts, grams, [model] if model else _candidates(counts))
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
    """Return warnings about the worst outlier and, with `coverage`, a gap between the weights."""
    counts, grams = column_of(points, "adc"), column_of(points, "grams")
    if len(points) < _MIN_POINTS + 2:
        return []
    found, levels = [], np.sort(grams)
    if coverage and np.diff(levels).max() > _MAX_GAP * np.ptp(levels):
        low, high = levels[np.diff(levels).argmax() :][:2]
        found.append(f"coverage: there is no point between {low:.0f} and {high:.0f} g")
    with suppress(InputError):
        fit = fit or min(
            _fit_each(counts, grams, ("power", "linear")), key=lambda f: f.curve.rmse or 0
        )
        # An error grows with the force, so each is judged relative to its own force.
        deviations = np.abs(fit.residuals) / (np.abs(fit.curve(counts)) + 0.1 * np.ptp(grams))
        if deviations.max() > max(6 * np.median(deviations), 0.1):
            at = deviations.argmax()
            found.append(
                f"outlier: point {at + 1} ({grams[at]:.0f} g at count {counts[at]:.6g}) "
                f"is {abs(fit.residuals[at]):.0f} g off the curve"
            )
    return found


def _candidates(counts: Array) -> tuple[str, ...]:
    """Return the models to try.

    A line is not tried on a force-sensitive resistor: its response is curved, and yet a line can
    win by chance on a few points.
    """
    low, high = _DIVIDER_COUNTS
    return MODELS if low <= counts.min() and counts.max() <= high else (*MODELS, "linear")


def _fit_each(counts: Array, grams: Array, models: Sequence[str]) -> list[Fit]:
    """Fit each model that can be fitted. If none can, raise the last one's error."""
    fits, failures = [], []
    for model in models:
        try:
            fits.append(fit_curve(counts, grams, model, feature="adc"))
        except InputError as error:
            failures.append(error)
    if not fits:
        raise failures[-1]
    return fits


def _check_monotone(counts: Array, grams: Array) -> None:
    """Raise an InputError unless the weight only rises, or only falls, with the count."""
    if not np.ptp(grams):
        raise InputError(f"the weight is constant ({grams[0]:g} g). Take points at other weights.")
    order = np.argsort(counts)
    counts, grams = counts[order], grams[order]
    deviations = _distance_from_monotone(grams)
    if _sweep_reverses(grams) if len(grams) >= _SWEEP_POINTS else _points_reverse(grams):
        raise InputError(
            "the table is not monotone: the weight both rises and falls with the count, worst at "
            f"{grams[deviations.argmax()]:g} g and count {counts[deviations.argmax()]:g}. "
            "Check that the rows match, and that they are all from one sensor."
        )


def _points_reverse(grams: Array) -> bool:
    """Return whether the weights, in order of count, both rise and fall.

    With more than six points the worst is ignored, because one outlier only deserves a warning.
    """
    return _reverses(
        np.delete(grams, _distance_from_monotone(grams).argmax()) if len(grams) > 6 else grams
    )


def _sweep_reverses(grams: Array) -> bool:
    """Return whether a sweep's trend changes direction, or its points scatter too widely.

    The trend is taken over groups of neighbours, in which noise and hysteresis cancel out.
    """
    groups = np.array_split(grams, math.isqrt(2 * len(grams)))
    # Average the quartiles: a median would jump between the loading and unloading branches.
    trend = np.array([np.percentile(group, [25, 75]).mean() for group in groups])
    return _reverses(trend) or rms(_distance_from_monotone(grams)) > _MAX_SCATTER * float(
        grams.std()
    )


def _reverses(grams: Array) -> bool:
    return bool(_distance_from_monotone(grams).max() > _MAX_REVERSAL * np.ptp(grams))


def _distance_from_monotone(grams: Array) -> Array:
    """Return each weight's distance from the nearest sequence that only rises or only falls."""
    trends = (scipy.optimize.isotonic_regression(grams, increasing=way).x for way in (True, False))
    return min((np.abs(trend - grams) for trend in trends), key=lambda errors: errors @ errors)


def _resolution(fit: Fit, findings: dict[str, float]) -> list[str]:
    """Add the grams per count to `findings`, and return a note if the resolution collapses."""
    counts = np.linspace(*fit.curve.valid, 400)
    grams = fit.curve(counts)
    per_count = np.abs(np.gradient(grams, counts))
    usual = findings["grams_per_count"] = float(np.median(per_count))
    coarse = (per_count > _COLLAPSE_FACTOR * usual) & (grams > np.median(grams))
    if not coarse.any():
        return []
    findings["resolution_collapses_g"] = float(grams[coarse].min())
    return [
        f"resolution collapses above {grams[coarse].min():.0f} g: there one count is worth "
        f"{_COLLAPSE_FACTOR * usual:.1f} to {per_count[coarse].max():.1f} g, "
        f"against a usual {usual:.1f}"
    ]


def _hysteresis(fit: Fit, points: Sequence[Point], findings: dict[str, float]) -> list[str]:
    """Add the hysteresis to `findings` and return a note, if points were taken both ways."""
    directions = column_of(points, "direction")
    if not ((directions > 0).any() and (directions < 0).any()):
        return []
    gap = float(fit.residuals[directions < 0].mean() - fit.residuals[directions > 0].mean())
    findings["hysteresis_g"] = gap
    return [f"hysteresis: unloading reads {gap:+.1f} g ({gap / np.ptp(fit.y):+.1%} of the range)"]
