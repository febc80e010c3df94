"""What a model answers, for all features and many sets of training tests at once.

A comparison takes millions of small fits. These are the least squares of `solvers`, in bulk.
Arrays are `x[feature, test]`, `weights[fit, test]` and `answers[fit, feature, test]`. A test with
no weight in a fit has no effect on it. An answer is NaN where there can be none.
"""

import numpy as np

from pulserig import Array
from pulserig_calibration.ridge import ridge_lines
from pulserig_calibration.solvers import BASES

_SINGULAR = 1e-10
_NEWTON_STEPS = 2  # the line through the logarithms starts within a few tenths of a mmHg


def curve_answers(model: str, x: Array, y: Array, weights: Array) -> Array:
    with np.errstate(all="ignore"):
        if model == "offset":
            return x + _sum_of_terms([x * 0 + 1], y - x, weights)
        if model == "exponential":
            return _exponential(x, y, weights)
        return _sum_of_terms([term + 0 * x for term in BASES[model](x)], y, weights)


def ridge_answers(x: Array, y: Array, weights: Array, penalties: Array) -> Array:
    """With a penalty in the place of a feature."""
    lines = (ridge_lines(x[:, seen], y[seen], penalties) for seen in weights > 0)
    return np.array([line(x) for line in lines])


def _sum_of_terms(terms: list[Array], y: Array, weights: Array) -> Array:
    basis = np.stack(terms, axis=-1)
    present = np.isfinite(basis.sum(axis=-1, keepdims=True))
    basis = np.where(present, basis, 0)
    # Other terms with the same span give the same fit, and orthogonal ones keep its digits.
    basis, factors = np.linalg.qr(basis / np.abs(basis).max(axis=1, keepdims=True).clip(1e-300))
    distinct = np.abs(np.diagonal(factors, axis1=1, axis2=2)).min(axis=1) > _SINGULAR
    gram = np.tensordot(weights, basis[..., :, None] * basis[..., None, :], (1, 1))
    moments = np.tensordot(weights, basis * np.nan_to_num(y)[..., None], (1, 1))
    solvable = distinct & (np.linalg.det(gram) > _SINGULAR * gram.max(axis=(2, 3)) ** len(terms))
    gram[~solvable] = np.eye(len(terms))
    coefficients = np.linalg.solve(gram, moments[..., None])[..., 0]
    coefficients[~solvable] = np.nan
    answers = coefficients.swapaxes(0, 1) @ np.where(present, basis, np.nan).swapaxes(1, 2)
    return np.asarray(answers.swapaxes(0, 1))


def _exponential(x: Array, y: Array, weights: Array) -> Array:
    """Gauss-Newton: each step is a weighted line through the logarithm's linearised values."""
    present = np.isfinite(x)
    centres = np.nansum(x, axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
    x = np.where(present, x - centres, 0)
    seen = weights[:, None, :] * present
    logarithms = _line(x, seen * y**2, seen * (y**2 * np.log(y)))
    for _ in range(_NEWTON_STEPS):
        answers = np.exp(np.where(seen > 0, logarithms, 0))
        pull = seen * answers
        logarithms += _line(x, pull * answers, pull * (y - answers))
    return np.where(present, np.exp(logarithms), np.nan)


def _line(x: Array, weights: Array, weighted_y: Array) -> Array:
    total, total_y = weights.sum(axis=2), weighted_y.sum(axis=2)
    mean = np.einsum("kft,ft->kf", weights, x) / total
    square = np.einsum("kft,ft->kf", weights, x**2) / total
    variance = np.where(square - mean**2 > _SINGULAR * square, square - mean**2, np.nan)
    slope = (np.einsum("kft,ft->kf", weighted_y, x) - mean * total_y) / total / variance
    return np.asarray((total_y / total - slope * mean)[..., None] + slope[..., None] * x)
