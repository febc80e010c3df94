"""Fit a curve or a ridge model, and see how it does on points that it was not shown."""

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

BASES: dict[str, Callable[[Array], list[Array]]] = {
    "scale": lambda x: [x],
    "linear": lambda x: [x**0, x],
    "quadratic": lambda x: [x**0, x, x**2],
    "decay": lambda t: [t**0, np.exp(-t), t * np.exp(-t)],
}
"""The models that are a weighted sum of fixed terms."""

_MOST_KNOTS = 8
_EXPONENTS = (-20, -10, -5, -2.5, -1, -0.3, 0.3, 1, 2.5, 5, 10)


def solve(model: str, x: Array, y: Array, weights: Array) -> Parameters:
    with np.errstate(all="ignore"):
        if model == "spline":
            return _spline(x, y, np.sqrt(weights))
        if model in BASES:
            values: Sequence[float] = _linear(BASES[model](x), y, np.sqrt(weights))[0]
        else:
            values = _SOLVERS[model](x, y, np.sqrt(weights))
    return dict(zip(FORMS[model][0], map(float, values), strict=True))


def _linear(columns: Sequence[Array], y: Array, w: Array) -> tuple[list[float], Array]:
    """The coefficients, and the weighted errors."""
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
    """Search only the parameters that bend the basis; the coefficients follow from them."""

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
    """1/x - c is in step with the conductance of a resistor in a divider, or with its inverse."""
    top, starts = x.max(), list(itertools.product((-2, -1, -0.5, 0.5, 1, 2), (0, 0.5, 0.9)))
    (a,), (b, c) = _separable(
        lambda p: [(top / x - p[1]) ** p[0]], starts, ([-8, 0], [8, 1 - 1e-9]), y, w
    )
    return a * top**b, b, c / top


def _spring(x: Array, y: Array, w: Array) -> Sequence[float]:
    intercept, slope = np.array(_linear([np.ones_like(x), x], y, w)[0])
    return -slope, -intercept / slope


def _spline(x: Array, y: Array, w: Array) -> Parameters:
    levels = np.unique(x)
    knots = np.quantile(levels, np.linspace(0, 1, min(len(levels) // 2 + 1, _MOST_KNOTS)))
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
"""A lone feature's slope shrinks by 1 / (1 + penalty), so these run from hardly to nearly all."""

_CONSTANT = 1e-9


@dataclass(frozen=True)
class RidgeLines:
    """One for each penalty."""

    centres: Array
    slopes: Array
    mean: float

    def __call__(self, x: Array) -> Array:
        """A feature that a test lacks is taken at its mean."""
        return self.mean + self.slopes @ np.nan_to_num(x - self.centres[:, None])


def ridge_lines(x: Array, y: Array, penalties: Array) -> RidgeLines:
    """`x[feature, test]` is scaled to unit variance, by these tests alone."""
    centres = np.nansum(x, axis=1) / np.isfinite(x).sum(axis=1).clip(1)
    offsets = np.nan_to_num(x - centres[:, None])
    scales = offsets.std(axis=1)
    scales[scales <= _CONSTANT * np.abs(centres)] = np.inf
    directions, sizes, scores = np.linalg.svd(offsets / scales[:, None], full_matrices=False)
    gains = sizes / (sizes**2 + len(y) * penalties[:, None])
    slopes = (gains * (scores @ (y - y.mean()))) @ directions.T / scales
    return RidgeLines(centres, slopes, float(y.mean()))


MOST_FOLDS = 25

_LEAST_GAIN = 0.02  # a smaller share of the baseline's error is of no use, however sure it is

_SPLINE_POINTS = 5


@dataclass(frozen=True)
class Fit:
    """A fitted curve, with the points that it was fitted to and its errors on them."""

    curve: Curve
    x: Array
    y: Array
    left_out: Array
    """For each point, the error of a fit that did not see it."""
    baseline_errors: Array | None = None
    """The same errors for guessing the mean, where more than the point itself was left out."""

    @property
    def residuals(self) -> Array:
        return self.curve(self.x) - self.y

    @property
    def r(self) -> float | None:
        """The correlation of the feature and the target."""
        return correlation(self.x, self.y)

    @property
    def r2(self) -> float | None:
        return 1 - float(np.mean(self.residuals**2) / self.y.var()) if np.ptp(self.y) else None

    @property
    def baseline_rmse(self) -> float | None:
        """The root mean square error of guessing each point by the mean of the others."""
        if self.baseline_errors is not None:
            return rms(self.baseline_errors)
        count = len(self.y)
        return float(self.y.std()) * count / (count - 1) if count > 1 else None


@dataclass(frozen=True)
class Fitted:
    """A new calibration with its fits, as a calibration routine makes it."""

    calibration: Calibration
    fits: dict[str, Fit]
    held_out: dict[str, dict[str, float]] = field(default_factory=dict)
    """By target: the score on the tests that were kept back."""
    refusal: str = ""
    """Why a part of it could not be made."""
    signals: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """The times and values that it was measured on, by name, to be shown if there is no fit."""

    def of(self, **facts: object) -> "Fitted":
        """A copy whose calibration also says whose it is, or when it was made."""
        return replace(self, calibration=self.calibration.model_copy(update=facts))


def beats_baseline(error: float, baseline_error: float) -> bool:
    return error < (1 - _LEAST_GAIN) * baseline_error


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def correlation(x: Array, y: Array) -> float | None:
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) and np.ptp(y) else None


def check_model(model: str, models: Sequence[str]) -> None:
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
    """Fit a curve by least squares, and cross-validate it by leaving out one point (or one in 25)
    at a time.
    """
    check_model(model, [name for name in (*FORMS, "spline") if name != "waveform"])
    x, y = np.asarray(x, float), np.asarray(y, float)
    w = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    _check_points(x[w > 0], model, feature)
    folds, left_out = np.arange(len(x)) % MOST_FOLDS, np.empty(len(x))
    try:
        parameters = solve(model, x, y, w)
        for fold in np.unique(folds):
            seen = folds != fold
            guess = evaluate(model, solve(model, x[seen], y[seen], w[seen]), x[~seen])
            left_out[~seen] = guess - y[~seen]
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
    """A line through an index, which is the features' weighted sum. Validated as a curve is."""
    x, penalties = np.array([*features.values()]), np.array([penalty])
    folds, left_out = np.arange(len(y)) % MOST_FOLDS, np.empty(len(y))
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
    needed = _SPLINE_POINTS if model == "spline" else len(FORMS[model][0]) + 1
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
