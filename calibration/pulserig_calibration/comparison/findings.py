"""What a comparison finds, and how much of that chance could explain."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from pulserig import Array
from pulserig.system.progress import tracked
from pulserig_calibration.comparison.trial import Candidate, Trial
from pulserig_calibration.correlations import Correlation, across_subjects, within_subjects
from pulserig_calibration.fitting import beats_baseline

CHANCE = 0.01
"""For all of a method's pressures together. Strict, as a study is compared many times."""

_CURVE_POINTS = 12
_FEWEST_TO_FIT = 3


@dataclass(frozen=True)
class Step:
    """Of a learning curve."""

    tests: int
    """How many each model was fitted on."""
    n: int
    mae: float
    baseline_mae: float


@dataclass(frozen=True)
class Finding:
    """For one pressure."""

    trial: Trial
    correlations: Mapping[str, Correlation | None]
    cv_mae: Mapping[Candidate, float]
    """The best comes first."""
    baseline_mae: float
    nested_mae: float
    nested_p: float
    """That chance alone takes the whole choice this far below the baseline, for any pressure."""
    learning_curve: list[Step]
    comparisons: int
    """How many correlations were tried, for all the pressures."""

    @property
    def best(self) -> Candidate:
        return next(iter(self.cv_mae))

    @property
    def beats_baseline(self) -> bool:
        return self.nested_p < CHANCE and beats_baseline(self.nested_mae, self.baseline_mae)

    def adjusted(self, p: float) -> float:
        """A correlation's p, by Bonferroni's rule."""
        return min(p * self.comparisons, 1.0)

    @property
    def verdict(self) -> str:
        figures = f"MAE {self.nested_mae:.2f} against {self.baseline_mae:.2f} mmHg"
        if self.beats_baseline:
            return (
                f"choosing the best candidate beats the baseline ({figures}, "
                f"p = {self.nested_p:.2g})."
            )
        if self.nested_mae < self.baseline_mae:
            return (
                f"nothing is shown to beat the baseline. The whole choice errs less ({figures}), "
                f"but these tests cannot rule out chance (p = {self.nested_p:.2g})."
            )
        return f"nothing beats the baseline. The whole choice errs no less ({figures})."


def compare(trials: Mapping[str, Trial]) -> dict[str, Finding]:
    comparisons = sum(len(trial.features) for trial in trials.values())
    each = tracked(trials.items(), "comparing", len(trials))
    return {target: _finding(trial, len(trials), comparisons) for target, trial in each}


def _finding(trial: Trial, targets: int, comparisons: int) -> Finding:
    errors = trial.errors()
    maes = errors.left_out.mean(axis=1)
    ranked = {errors.candidates[n]: float(maes[n]) for n in maes.round(9).argsort(kind="stable")}
    gains = errors.baseline - errors.nested
    if trial.pooled:  # a subject's tests succeed or fail together
        gains = np.bincount(trial.subjects, gains) / np.bincount(trial.subjects)
    return Finding(
        trial=trial,
        correlations={name: _correlation(trial, x) for name, x in trial.features.items()},
        cv_mae=ranked,
        baseline_mae=float(errors.baseline.mean()),
        nested_mae=float(errors.nested.mean()),
        nested_p=min(targets * _chance_of(gains), 1.0),
        learning_curve=_learning_curve(trial, next(iter(ranked))),
        comparisons=comparisons,
    )


def _correlation(trial: Trial, x: Array) -> Correlation | None:
    correlate, present = across_subjects if trial.pooled else within_subjects, np.isfinite(x)
    return correlate(x[present], trial.y[present], trial.subjects[present])


def _chance_of(gains: Array) -> float:
    """A one-sided t-test."""
    if not (spread := gains.std(ddof=1)):
        return 1.0
    t = gains.mean() / spread * math.sqrt(len(gains))
    return float(scipy.special.stdtr(len(gains) - 1, -t))


def _learning_curve(trial: Trial, candidate: Candidate) -> list[Step]:
    """Fitted on the first tests, or the first subjects, and scored on the rest."""
    ranks = trial.ranks
    most = int(ranks.max()) - int(ranks.max()) // 5  # a fifth is always left to score on
    sizes = np.unique(np.geomspace(min(_FEWEST_TO_FIT, most), most, _CURVE_POINTS).round())
    seen = ranks < sizes[:, None]
    counts = seen.sum(axis=1) if trial.pooled else sizes
    return [
        Step(int(count), int(rest.sum()), float(own[rest].mean()), float(baseline[rest].mean()))
        for count, rest, own, baseline in zip(
            counts, ~seen, *trial.errors_after(seen, candidate), strict=True
        )
    ]
