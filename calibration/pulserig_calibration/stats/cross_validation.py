"""Score every candidate model of one pressure on the tests that it was not fitted on.

A comparison takes millions of small fits. These are the least squares of `solvers`, in bulk.
Arrays are `x[feature, test]`, `weights[fit, test]` and `answers[fit, feature, test]`. A test with
no weight in a fit has no effect on it. An answer is NaN where there can be none.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from pulserig import Array
from pulserig.system.progress import tracked
from pulserig_calibration.stats.agreement import Groups
from pulserig_calibration.stats.fitting import BASES, MOST_FOLDS, PENALTIES, RIDGE, ridge_lines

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


Masks = npt.NDArray[np.bool_]
"""By fit and test: whether the fit sees the test."""

_MANY_TESTS = 100
_FOLDS_OF_MANY = 10  # nesting squares the work, and more folds would add little
_WILDEST_MMHG = 1e6


@dataclass(frozen=True)
class Candidate:
    features: tuple[str, ...]
    model: str
    weights: str = "none"
    penalty: float | None = None

    @property
    def label(self) -> str:
        return f"all {len(self.features)}" if self.model == RIDGE else self.features[0]

    @property
    def form(self) -> str:
        return f"{RIDGE} {self.penalty:g}" if self.model == RIDGE else self.model


@dataclass(frozen=True)
class Errors:
    """Absolute, with a column for each test."""

    candidates: list[Candidate]
    left_out: Array
    """A row for each candidate."""
    baseline: Array
    nested: Array
    """Of the candidate that did best without the test's fold."""


@dataclass(frozen=True)
class Trial:
    features: Mapping[str, Array]
    y: Array
    subjects: Groups
    weightings: Mapping[str, Array]
    models: Sequence[str]
    pooled: bool
    """Whether one model serves all subjects. If not, each has its own."""

    @property
    def ranks(self) -> Groups:
        """The order of what is left out: of the subjects, or of each subject's tests."""
        if self.pooled:
            return self.subjects
        ranks = np.zeros_like(self.subjects)
        for tests in self._fitted_together():
            ranks[tests] = np.arange(len(tests))
        return ranks

    def errors(self) -> Errors:
        """Each pair of folds is left out once, which serves as an inner fold for both of them."""
        folds = self.ranks % (MOST_FOLDS if len(self.y) <= _MANY_TESTS else _FOLDS_OF_MANY)
        count, tests = folds.max() + 1, np.arange(len(self.y))
        first, second = np.triu_indices(count)
        seen = (folds != first[:, None]) & (folds != second[:, None])
        pairs = np.zeros((count, count), int)
        pairs[first, second] = pairs[second, first] = np.arange(len(first))
        # By outer fold and test: the fit that saw neither that fold nor the test's own.
        fits = pairs[:, folds]
        inside = folds != np.arange(count)[:, None]
        candidates, left_out, inner = [], [], []
        for batch, answers in self._answers(seen):
            errors = np.abs(answers[fits, :, tests] - self.y[:, None])
            candidates += batch
            left_out.append(errors[folds, tests].T)
            inner.append(np.einsum("ktc,kt->ck", errors, inside))
        outer, chosen = np.concatenate(left_out), np.concatenate(inner).argmin(axis=0)
        baseline = np.abs(self._means(seen)[pairs[folds, folds], tests] - self.y)
        return Errors(candidates, outer, baseline, outer[chosen[folds], tests])

    def errors_after(self, seen: Masks, candidate: Candidate) -> tuple[Array, Array]:
        """The candidate's and the baseline's, by fit and test."""
        narrowed = replace(
            self,
            features={name: self.features[name] for name in candidate.features},
            weightings={candidate.weights: self.weightings[candidate.weights]},
            models=[candidate.model],
        )
        [(batch, answers)] = narrowed._answers(seen)
        own = answers[:, batch.index(candidate)]
        return np.abs(own - self.y), np.abs(self._means(seen) - self.y)

    def _answers(self, seen: Masks) -> Iterator[tuple[list[Candidate], Array]]:
        """Where a candidate has none, the baseline's counts, so all are scored on every test."""
        x, means = np.array([*self.features.values()]), self._means(seen)[:, None]
        batches = list(self._batches())
        for batch in tracked(batches, "fitting", len(batches)):
            model, weights = batch[0].model, seen * self.weightings[batch[0].weights]
            answers = np.full((len(seen), len(batch), len(self.y)), np.nan)
            for own in self._fitted_together():
                distinct, fits = _distinct(weights[:, own])
                if model == RIDGE:
                    found = ridge_answers(x[:, own], self.y[own], distinct, np.array(PENALTIES))
                else:
                    found = curve_answers(model, x[:, own], self.y[own], distinct)
                answers[:, :, own] = found[fits]
            answers = np.where(np.isnan(answers), means, answers)
            yield batch, answers.clip(-_WILDEST_MMHG, _WILDEST_MMHG)

    def _batches(self) -> Iterator[list[Candidate]]:
        for model in self.models:
            if model != RIDGE:
                for weights in self.weightings:
                    yield [Candidate((name,), model, weights) for name in self.features]
            elif len(self.features) > 1:
                yield [Candidate((*self.features,), RIDGE, penalty=p) for p in PENALTIES]

    def _means(self, seen: Masks) -> Array:
        means = np.empty(seen.shape)
        for own in self._fitted_together():
            means[:, own] = (seen[:, own] @ self.y[own] / seen[:, own].sum(axis=1))[:, None]
        return means

    def _fitted_together(self) -> list[Groups]:
        if self.pooled:
            return [np.arange(len(self.y))]
        return [np.flatnonzero(self.subjects == n) for n in range(self.subjects.max() + 1)]


def _distinct(weights: Array) -> tuple[Array, Groups]:
    """A subject with few tests is in few folds, so many of its fits are the same."""
    rows = np.array([row.tobytes() for row in weights], object)
    _, firsts, fits = np.unique(rows, return_index=True, return_inverse=True)
    return weights[firsts], fits
