"""Cross-validate every candidate model of one pressure.

A comparison takes millions of small fits, so this module solves the least-squares problems of
`fitting` in bulk. The arrays are indexed as `x[feature, test]`, `weights[fit, test]` and
`predictions[fit, feature, test]`. A test with no weight in a fit has no effect on it. A prediction
is NaN where none can be made.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from pulserig import Array
from pulserig.system.progress import tracked
from pulserig_calibration.stats.agreement import Groups
from pulserig_calibration.stats.fitting import BASES, MAX_FOLDS, PENALTIES, RIDGE, ridge_lines

_SINGULAR = 1e-10
_NEWTON_STEPS = 2  # the line through the logarithms starts within a few tenths of a mmHg


def _curve_predictions(model: str, x: Array, y: Array, weights: Array) -> Array:
    """Fit `model` to each feature with each row of `weights`, and predict every test."""
    # Multiplying x by 0 keeps a missing feature's NaN in the constant term.
    with np.errstate(all="ignore"):
        if model == "offset":
            return x + _sum_of_terms([x * 0 + 1], y - x, weights)
        if model == "exponential":
            return _exponential(x, y, weights)
        return _sum_of_terms([term + 0 * x for term in BASES[model](x)], y, weights)


def _ridge_predictions(x: Array, y: Array, weights: Array, penalties: Array) -> Array:
    """Fit all features by ridge regression, and return `predictions[fit, penalty, test]`."""
    lines = (ridge_lines(x[:, seen], y[seen], penalties) for seen in weights > 0)
    return np.array([line(x) for line in lines])


def _sum_of_terms(terms: list[Array], y: Array, weights: Array) -> Array:
    """Fit a weighted sum of `terms` by least squares, and predict every test."""
    basis = np.stack(terms, axis=-1)
    present = np.isfinite(basis.sum(axis=-1, keepdims=True))
    basis = np.where(present, basis, 0)
    # Other terms with the same span give the same fit, and orthogonal ones keep its precision.
    basis, factors = np.linalg.qr(basis / np.abs(basis).max(axis=1, keepdims=True).clip(1e-300))
    distinct = np.abs(np.diagonal(factors, axis1=1, axis2=2)).min(axis=1) > _SINGULAR
    gram = np.tensordot(weights, basis[..., :, None] * basis[..., None, :], (1, 1))
    moments = np.tensordot(weights, basis * np.nan_to_num(y)[..., None], (1, 1))
    solvable = distinct & (np.linalg.det(gram) > _SINGULAR * gram.max(axis=(2, 3)) ** len(terms))
    gram[~solvable] = np.eye(len(terms))
    coefficients = np.linalg.solve(gram, moments[..., None])[..., 0]
    coefficients[~solvable] = np.nan
    predictions = coefficients.swapaxes(0, 1) @ np.where(present, basis, np.nan).swapaxes(1, 2)
    return np.asarray(predictions.swapaxes(0, 1))


def _exponential(x: Array, y: Array, weights: Array) -> Array:
    """Fit an exponential by Gauss-Newton steps, each a weighted line in the logarithm."""
    present = np.isfinite(x)
    centres = np.nansum(x, axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
    x = np.where(present, x - centres, 0)
    seen = weights[:, None, :] * present
    logarithms = _line(x, seen * y**2, seen * (y**2 * np.log(y)))
    for _ in range(_NEWTON_STEPS):
        predictions = np.exp(np.where(seen > 0, logarithms, 0))
        pull = seen * predictions
        logarithms += _line(x, pull * predictions, pull * (y - predictions))
    return np.where(present, np.exp(logarithms), np.nan)


def _line(x: Array, weights: Array, weighted_y: Array) -> Array:
    """Fit a weighted line for each fit and feature, and return its value at every test."""
    total, total_y = weights.sum(axis=2), weighted_y.sum(axis=2)
    mean = np.einsum("kft,ft->kf", weights, x) / total
    square = np.einsum("kft,ft->kf", weights, x**2) / total
    variance = np.where(square - mean**2 > _SINGULAR * square, square - mean**2, np.nan)
    slope = (np.einsum("kft,ft->kf", weighted_y, x) - mean * total_y) / total / variance
    return np.asarray((total_y / total - slope * mean)[..., None] + slope[..., None] * x)


Masks = npt.NDArray[np.bool_]
"""Whether each fit is trained on each test, as `[fit, test]`."""

_MANY_TESTS = 100
_FOLDS_OF_MANY = 10  # nesting squares the work, and more folds would add little
_MAX_PREDICTION_MMHG = 1e6
"""The size at which a prediction is clipped."""


@dataclass(frozen=True)
class Candidate:
    """One choice of features, model and weighting to compare."""

    features: tuple[str, ...]
    model: str
    weights: str = "none"
    penalty: float | None = None

    @property
    def label(self) -> str:
        """The candidate's feature, or for ridge the number of features, for display."""
        return f"all {len(self.features)}" if self.model == RIDGE else self.features[0]

    @property
    def form(self) -> str:
        """The candidate's model, with its penalty for ridge, for display."""
        return f"{RIDGE} {self.penalty:g}" if self.model == RIDGE else self.model


@dataclass(frozen=True)
class Errors:
    """Absolute cross-validated errors in mmHg, with a column for each test."""

    candidates: list[Candidate]
    left_out: Array
    """Each candidate's errors, with a row for each candidate."""
    baseline: Array
    """The errors of predicting the mean of the training tests."""
    nested: Array
    """For each test, the error of the candidate that did best without that test's fold."""


@dataclass(frozen=True)
class Trial:
    """The data and the candidate models for one pressure."""

    features: Mapping[str, Array]
    y: Array
    """Each test's reference pressure, in mmHg."""
    subjects: Groups
    weightings: Mapping[str, Array]
    """Each test's weight, by the name of the weighting scheme."""
    models: Sequence[str]
    pooled: bool
    """Whether one model serves all subjects. If not, each has its own."""

    @property
    def ranks(self) -> Groups:
        """Each test's subject number if pooled, or else its place among its subject's tests."""
        if self.pooled:
            return self.subjects
        ranks = np.zeros_like(self.subjects)
        for tests in self._fitted_together():
            ranks[tests] = np.arange(len(tests))
        return ranks

    def errors(self) -> Errors:
        """Score every candidate by nested cross-validation.

        Each pair of folds is left out once, and that fit serves as an inner fold for both of them.
        """
        folds = self.ranks % (MAX_FOLDS if len(self.y) <= _MANY_TESTS else _FOLDS_OF_MANY)
        count, tests = folds.max() + 1, np.arange(len(self.y))
        first, second = np.triu_indices(count)
        seen = (folds != first[:, None]) & (folds != second[:, None])
        pairs = np.zeros((count, count), int)
        pairs[first, second] = pairs[second, first] = np.arange(len(first))
        # By outer fold and test: the fit that saw neither that fold nor the test's own.
        fits = pairs[:, folds]
        inside = folds != np.arange(count)[:, None]
        candidates, left_out, inner = [], [], []
        for batch, predictions in self.predict(seen):
            errors = np.abs(predictions[fits, :, tests] - self.y[:, None])
            candidates += batch
            left_out.append(errors[folds, tests].T)
            inner.append(np.einsum("ktc,kt->ck", errors, inside))
        outer, chosen = np.concatenate(left_out), np.concatenate(inner).argmin(axis=0)
        baseline = np.abs(self._means(seen)[pairs[folds, folds], tests] - self.y)
        return Errors(candidates, outer, baseline, outer[chosen[folds], tests])

    def errors_after(self, seen: Masks, candidate: Candidate) -> tuple[Array, Array]:
        """Return the candidate's and the baseline's absolute errors when trained on `seen`.

        Both are indexed as `[fit, test]`.
        """
        narrowed = replace(
            self,
            features={name: self.features[name] for name in candidate.features},
            weightings={candidate.weights: self.weightings[candidate.weights]},
            models=[candidate.model],
        )
        [(batch, predictions)] = narrowed.predict(seen)
        own = predictions[:, batch.index(candidate)]
        return np.abs(own - self.y), np.abs(self._means(seen) - self.y)

    def predict(self, seen: Masks) -> Iterator[tuple[list[Candidate], Array]]:
        """Yield each batch of candidates with its predictions, when trained on `seen`.

        The baseline replaces a missing prediction, so that all candidates are scored on every test.
        """
        x, means = np.array([*self.features.values()]), self._means(seen)[:, None]
        batches = list(self._batches())
        for batch in tracked(batches, "fitting", len(batches)):
            model, weights = batch[0].model, seen * self.weightings[batch[0].weights]
            predictions = np.full((len(seen), len(batch), len(self.y)), np.nan)
            for own in self._fitted_together():
                distinct, fits = _distinct(weights[:, own])
                if model == RIDGE:
                    found = _ridge_predictions(
                        x[:, own], self.y[own], distinct, np.array(PENALTIES)
                    )
                else:
                    found = _curve_predictions(model, x[:, own], self.y[own], distinct)
                predictions[:, :, own] = found[fits]
            predictions = np.where(np.isnan(predictions), means, predictions)
            yield batch, predictions.clip(-_MAX_PREDICTION_MMHG, _MAX_PREDICTION_MMHG)

    def _batches(self) -> Iterator[list[Candidate]]:
        """Yield the candidates in groups that share a model and a weighting."""
        for model in self.models:
            if model != RIDGE:
                for weights in self.weightings:
                    yield [Candidate((name,), model, weights) for name in self.features]
            elif len(self.features) > 1:
                yield [Candidate((*self.features,), RIDGE, penalty=p) for p in PENALTIES]

    def _means(self, seen: Masks) -> Array:
        """Return the baseline's predictions, which are the means of the training tests."""
        means = np.empty(seen.shape)
        for own in self._fitted_together():
            means[:, own] = (seen[:, own] @ self.y[own] / seen[:, own].sum(axis=1))[:, None]
        return means

    def _fitted_together(self) -> list[Groups]:
        """Return the indices of the tests that share a model: all, or each subject's."""
        if self.pooled:
            return [np.arange(len(self.y))]
        return [np.flatnonzero(self.subjects == n) for n in range(self.subjects.max() + 1)]


def _distinct(weights: Array) -> tuple[Array, Groups]:
    """Return the distinct rows of `weights`, and the index of each row among them.

    This saves work: a subject with few tests is in few folds, so many of its fits are the same.
    """
    rows = np.array([row.tobytes() for row in weights], object)
    _, firsts, fits = np.unique(rows, return_index=True, return_inverse=True)
    return weights[firsts], fits
