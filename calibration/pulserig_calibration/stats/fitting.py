"""Fit a curve or a ridge model by least squares, and cross-validate it."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt
import scipy

from pulserig import Array, Calibration, Curve, InputError
from pulserig.calibration import FORMS, evaluate
from pulserig.errors import suggest

Parameters = dict[str, float]
Solver = Callable[[Array, Array, Array], Sequence[float]]
"""A function of `x`, `y` and the square roots of the weights that returns the parameters."""

BASES: dict[str, Callable[[Array], list[Array]]] = {
    "scale": lambda x: [x],
    "linear": lambda x: [x**0, x],
    "quadratic": lambda x: [x**0, x, x**2],
    "decay": lambda t: [t**0, np.exp(-t), t * np.exp(-t)],
}
"""The terms of each model that is a weighted sum of fixed terms."""

_MAX_KNOTS = 8
_EXPONENTS = (-20, -10, -5, -2.5, -1, -0.3, 0.3, 1, 2.5, 5, 10)
"""The starting values for the search for an exponent, with `x` scaled to at most 1."""


def solve(model: str, x: Array, y: Array, weights: Array) -> Parameters:
    """Return the parameters of `model` that minimise the weighted squared error."""
    with np.errstate(all="ignore"):
        if model == "spline":
            return _spline(x, y, np.sqrt(weights))
        if model in BASES:
            values: Sequence[float] = _linear(BASES[model](x), y, np.sqrt(weights))[0]
        else:
            values = _SOLVERS[model](x, y, np.sqrt(weights))
    return dict(zip(FORMS[model][0], map(float, values), strict=True))


def _linear(columns: Sequence[Array], y: Array, w: Array) -> tuple[list[float], Array]:
    """Solve a linear least-squares problem. Return the coefficients and the weighted errors."""
    matrix = np.column_stack(columns) * w[:, None]
    sizes = np.abs(matrix).max(axis=0).clip(1e-300)
    coefficients = np.linalg.lstsq(matrix / sizes, y * w, rcond=None)[0] / sizes
    return coefficients.tolist(), matrix @ coefficients - y * w


def _separable(
    basis: Callable[[Array], Sequence[Array]],
    starts: Sequence[Sequence[float]],
    bounds: tuple[Sequence[float], Sequence[float]],
    y: Array,
    w: Array,
) -> tuple[list[float], list[float]]:
    """Solve a separable least-squares problem. Return the coefficients and the shape parameters.

    Only the nonlinear shape parameters are searched, from the best of `starts`. The coefficients
    follow from them by a linear fit.
    """

    def errors(shape: Array) -> Array:
        return _linear(basis(shape), y, w)[1]

    start = min(map(np.array, starts), key=lambda shape: float((errors(shape) ** 2).sum()))
    shape = scipy.optimize.least_squares(errors, start, bounds=bounds, xtol=1e-12, ftol=1e-12).x
    return _linear(basis(shape), y, w)[0], shape.tolist()


def _exponential(x: Array, y: Array, w: Array) -> Sequence[float]:
    top = np.abs(x).max()
    starts = [[b] for b in _EXPONENTS]
    (a,), (b,) = _separable(lambda b: [np.exp(b[0] * x / top)], starts, ([-99], [99]), y, w)
    return a, b / top


def _exp2(x: Array, y: Array, w: Array) -> Sequence[float]:
    top, starts = np.abs(x).max(), list(itertools.combinations(_EXPONENTS, 2))
    (a, c), (b, d) = _separable(
        lambda exponents: [np.exp(e * x / top) for e in exponents],
        starts,
        ([-60] * 2, [60] * 2),
        y,
        w,
    )
    return a, b / top, c, d / top


def _power(x: Array, y: Array, w: Array) -> Sequence[float]:
    """Fit `a * (1/x - c) ** b`.

    For a resistor in a divider, `1/x - c` is proportional to its conductance or its resistance.
    """
    top, starts = x.max(), list(itertools.product((-2, -1, -0.5, 0.5, 1, 2), (0, 0.5, 0.9)))
    (a,), (b, c) = _separable(
        lambda p: [(top / x - p[1]) ** p[0]], starts, ([-8, 0], [8, 1 - 1e-9]), y, w
    )
    return a * top**b, b, c / top


def _spring(x: Array, y: Array, w: Array) -> Sequence[float]:
    intercept, slope = np.array(_linear([np.ones_like(x), x], y, w)[0])
    return -slope, -intercept / slope


def _spline(x: Array, y: Array, w: Array) -> Parameters:
    """Fit a monotone spline with its knots at quantiles of `x`."""
    levels = np.unique(x)
    knots = np.quantile(levels, np.linspace(0, 1, min(len(levels) // 2 + 1, _MAX_KNOTS)))
    sign = 1 if np.corrcoef(x, y)[0, 1] > 0 else -1

    def parameters(steps: Array) -> Parameters:
        pairs = enumerate(zip(knots.tolist(), (sign * np.cumsum(steps)).tolist(), strict=True))
        return {f"{axis}{n}": v for n, pair in pairs for axis, v in zip("xy", pair, strict=True)}

    def errors(steps: Array) -> Array:
        return w * (evaluate("spline", parameters(steps), x) - y)

    order = np.argsort(x)
    start = np.diff(np.interp(knots, x[order], np.sort(sign * y)), prepend=0)
    lowest = np.append(-np.inf, np.full(len(knots) - 1, 1e-6 * np.ptp(y)))
    best = scipy.optimize.least_squares(
        errors,
        np.maximum(start, 2 * lowest),
        bounds=(lowest, np.inf),
        ftol=1e-4,
    )
    return parameters(best.x)


_SOLVERS: dict[str, Solver] = {
    "offset": lambda x, y, w: _linear([x**0], y - x, w)[0],
    "exponential": _exponential,
    "exp2": _exp2,
    "power": _power,
    "spring": _spring,
}


RIDGE = "ridge"
PENALTIES = (0.01, 0.1, 1.0, 10.0)
"""The ridge penalties to compare.

A lone feature's slope shrinks by 1 / (1 + penalty), so they range from hardly any shrinkage to
nearly total.
"""

_CONSTANT = 1e-9


@dataclass(frozen=True)
class RidgeLines:
    """The linear models from one ridge regression, with a row of `slopes` for each penalty."""

    centres: Array
    slopes: Array
    mean: float

    def __call__(self, x: Array) -> Array:
        """Predict each test for each penalty. A missing feature is replaced by its mean."""
        return self.mean + self.slopes @ np.nan_to_num(x - self.centres[:, None])


def ridge_lines(x: Array, y: Array, penalties: Array) -> RidgeLines:
    """Fit `y` to `x[feature, test]` by ridge regression, once for each penalty.

    The features are scaled to unit variance on these tests alone.
    """
    centres = np.nansum(x, axis=1) / np.isfinite(x).sum(axis=1).clip(1)
    offsets = np.nan_to_num(x - centres[:, None])
    scales = offsets.std(axis=1)
    scales[scales <= _CONSTANT * np.abs(centres)] = np.inf
    directions, sizes, scores = np.linalg.svd(offsets / scales[:, None], full_matrices=False)
    gains = sizes / (sizes**2 + len(y) * penalties[:, None])
    slopes = (gains * (scores @ (y - y.mean()))) @ directions.T / scales
    return RidgeLines(centres, slopes, float(y.mean()))


MAX_FOLDS = 25

_MIN_GAIN = 0.02
"""The share of the baseline's error that a model must remove. Less is useless, however certain."""

_MIN_SPLINE_POINTS = 5


@dataclass(frozen=True)
class Fit:
    """A fitted curve, with the points that it was fitted to and its errors on them.

    An error is the curve's value minus the target, in the target's unit.
    """

    curve: Curve
    """The fitted curve, which gives the target from the feature."""
    x: Array
    """The feature's value at each point."""
    y: Array
    """The target's value at each point."""
    left_out: Array
    """For each point, the error of a fit that was made without it."""
    baseline_errors: Array | None = None
    """The same errors for predicting the mean, if whole subjects were left out. Else None."""

    @property
    def residuals(self) -> Array:
        """The curve's error at each point."""
        return self.curve(self.x) - self.y

    @property
    def r(self) -> float | None:
        """Pearson's correlation of the feature and the target, or None if either is constant."""
        return correlation(self.x, self.y)

    @property
    def r2(self) -> float | None:
        """The share of the target's variance that the curve explains, or None if it has none."""
        return 1 - float(np.mean(self.residuals**2) / self.y.var()) if np.ptp(self.y) else None

    @property
    def baseline_rmse(self) -> float | None:
        """The RMS error of predicting each point by the others' mean, or None for one point."""
        if self.baseline_errors is not None:
            return rms(self.baseline_errors)
        count = len(self.y)
        return float(self.y.std()) * count / (count - 1) if count > 1 else None


@dataclass(frozen=True)
class Fitted:
    """A new calibration with its fits, as a kind of calibration returns it."""

    calibration: Calibration
    """The content of the calibration file."""
    fits: dict[str, Fit]
    """The fit behind each of the calibration's curves, by its target."""
    held_out: dict[str, dict[str, float]] = field(default_factory=dict)
    """By target, the score on tests left out of the fit: `n`, `mae` and `baseline_mae`.

    The errors are in mmHg. A pooled fit also gives `mean_error` and the number of `subjects`.
    """
    refusal: str = ""
    """Why a part of the calibration could not be made. It is empty if all of it was."""
    signals: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """The times in seconds and values of each measured signal, to plot if there is no fit."""

    def of(self, **facts: object) -> "Fitted":
        """Return a copy with `facts`, such as `subject`, set as fields of its calibration."""
        return replace(self, calibration=self.calibration.model_copy(update=facts))


def beats_baseline(error: float, baseline_error: float) -> bool:
    """Return whether `error` is below `baseline_error` by enough to be useful."""
    return error < (1 - _MIN_GAIN) * baseline_error


def rms(errors: Array) -> float:
    """Return the root mean square of `errors`."""
    return float(np.sqrt(np.mean(errors**2)))


def correlation(x: Array, y: Array) -> float | None:
    """Return Pearson's correlation, or None if `x` or `y` is constant."""
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) and np.ptp(y) else None


def check_model(model: str, models: Sequence[str]) -> None:
    """Raise an InputError, with a suggestion, unless `model` is one of `models`."""
    if model not in models:
        raise InputError(f"unknown model '{model}'. {suggest(model, models)}")


def fit_curve(
    x: npt.ArrayLike,
    y: npt.ArrayLike,
    model: str = "linear",
    *,
    feature: str = "x",
    weights: npt.ArrayLike | None = None,
) -> Fit:
    """Fit `y` as a function of `x` by least squares, and return the cross-validated `Fit`.

    `model` is one of scale, offset, linear, quadratic, exponential, decay, exp2, power, spring and
    spline. `feature` names `x` in the curve, and `weights` multiply the points' squared errors.

    Cross-validation leaves out one point at a time or, with more than 25 points, every 25th. The
    errors are in the unit of `y`. Raise an InputError if the points cannot determine the model.
    """
    check_model(model, [name for name in (*FORMS, "spline") if name != "waveform"])
    x, y = np.asarray(x, float), np.asarray(y, float)
    w = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    _check_points(x[w > 0], model, feature)
    folds, left_out = np.arange(len(x)) % MAX_FOLDS, np.empty(len(x))
    try:
        parameters = solve(model, x, y, w)
        for fold in np.unique(folds):
            seen = folds != fold
            predicted = evaluate(model, solve(model, x[seen], y[seen], w[seen]), x[~seen])
            left_out[~seen] = predicted - y[~seen]
        curve = Curve(
            model=model,
            parameters=parameters,
            feature=feature,
            valid=(float(x.min()), float(x.max())),
            rmse=rms(evaluate(model, parameters, x) - y),
            cv_rmse=rms(left_out.clip(-1e100, 1e100)),
            mean=float(y.mean()),
        )
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"the model {model} cannot be fitted to these points. Try another."
        ) from error
    return Fit(curve, x, y, left_out)


def fit_ridge(features: Mapping[str, Array], y: Array, penalty: float) -> Fit:
    """Fit `y` to several features by ridge regression, and cross-validate it as `fit_curve` does.

    The result is a line through an index, which is the features' weighted sum.
    """
    x, penalties = np.array([*features.values()]), np.array([penalty])
    folds, left_out = np.arange(len(y)) % MAX_FOLDS, np.empty(len(y))
    for fold in np.unique(folds):
        seen = folds != fold
        left_out[~seen] = ridge_lines(x[:, seen], y[seen], penalties)(x[:, ~seen])[0] - y[~seen]
    lines = ridge_lines(x, y, penalties)
    index = lines.slopes[0] @ x
    curve = Curve(
        model="linear",
        parameters={"intercept": float(y.mean() - index.mean()), "slope": 1},
        feature="index",
        terms=dict(zip(features, lines.slopes[0].tolist(), strict=True)),
        valid=(float(index.min()), float(index.max())),
        rmse=rms(lines(x)[0] - y),
        cv_rmse=rms(left_out),
        mean=float(y.mean()),
    )
    return Fit(curve, index, y, left_out)


def _check_points(x: Array, model: str, feature: str) -> None:
    """Raise an InputError if the values of `x` are too few or unsuitable for the model."""
    needed = _MIN_SPLINE_POINTS if model == "spline" else len(FORMS[model][0]) + 1
    if len(x) < needed:
        raise InputError(
            f"too few points: there are {len(x)}, and the model {model} needs {needed}. Take more."
        )
    if np.ptp(x) <= 1e-9 * np.abs(x).max():
        raise InputError(
            f"the feature {feature} is constant ({x[0]:g}), so it can explain nothing. "
            "Take points at which it differs."
        )
    if (levels := len(np.unique(x))) < needed - 1:
        raise InputError(
            f"too few points: {feature} has only {levels} different values, "
            f"and the model {model} needs {needed - 1}."
        )
    if model == "power" and x.min() <= 0:
        raise InputError(f"the model power needs {feature} above zero. Try another.")
