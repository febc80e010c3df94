"""Fit one curve, and see how it does on points that it was not shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt

from pulserig import Array, Calibration, Curve, InputError
from pulserig.calibration import FORMS, evaluate
from pulserig.errors import suggest
from pulserig_calibration.ridge import ridge_lines
from pulserig_calibration.solvers import solve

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
