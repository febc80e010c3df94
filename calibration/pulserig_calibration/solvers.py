"""Least-squares parameters for each model of curve. Weights multiply the squared errors."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from pulserig import Array
from pulserig.calibration import FORMS, evaluate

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
