"""Fit one model to all subjects, and score it by leaving out one subject at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pulserig import Array, InputError
from pulserig_calibration.stats.fitting import Fit, Fitted, beats_baseline, rms
from pulserig_calibration.tables.points import Point, column_of

Fitter = Callable[[Sequence[Point]], Fitted]

_FEW_SUBJECTS = 4
_FEW_TESTS = 10


def fit_pooled(by_subject: Mapping[str, Sequence[Point]], fitter: Fitter) -> Fitted:
    """Fit all the tests with `fitter`, and score each subject by a fit to the other subjects.

    Any choice that `fitter` makes, such as the feature, is made again for each subject left out.
    """
    by_subject = {subject: tests for subject, tests in by_subject.items() if tests}
    if len(by_subject) < 2:
        raise InputError(
            f"--pooled is scored by leaving out each subject, and {len(by_subject)} subject(s) "
            "have usable tests. Add another's, or leave --pooled out for one subject's own."
        )
    tests = [test for own_tests in by_subject.values() for test in own_tests]
    whole = fitter(tests)
    folds = [
        (own_tests, _fit_without(subject, by_subject, fitter))
        for subject, own_tests in by_subject.items()
    ]
    findings, fits, scores = {"subjects": float(len(folds))}, {}, {}
    needed = {name for fit in whole.fits.values() for name in fit.curve.features}
    was_fitted = [test.keys() >= needed for test in tests]
    for target, fit in whole.fits.items():
        errors = np.concatenate(
            [_errors(other.fits[target], own_tests, target) for own_tests, other in folds]
        )
        baseline_errors = np.concatenate(
            [
                other.fits[target].y.mean() - column_of(own_tests, target)
                for own_tests, other in folds
            ]
        )
        scores[target] = _score(errors, baseline_errors) | {"subjects": len(folds)}
        findings[f"{target}_left_out_mae"] = round(scores[target]["mae"], 2)
        curve = fit.curve.model_copy(update={"cv_rmse": rms(errors[np.isfinite(errors)])})
        fits[target] = replace(
            fit,
            curve=curve,
            left_out=errors[was_fitted],
            baseline_errors=baseline_errors[was_fitted],
        )
    for name in () if whole.fits else whole.calibration.settings:
        deviations = [
            other.calibration.settings[name] - column_of(own_tests, name)
            for own_tests, other in folds
        ]
        findings[f"{name}_left_out_mae"] = float(np.abs(np.concatenate(deviations)).mean())
    return replace(whole, fits=fits, held_out=scores).of(
        curves={target: fit.curve for target, fit in fits.items()},
        findings=whole.calibration.findings | findings,
        notes=(*whole.calibration.notes, *_warnings(scores, len(folds), len(tests))),
    )


def _fit_without(subject: str, by_subject: Mapping[str, Sequence[Point]], fitter: Fitter) -> Fitted:
    """Fit the tests of every subject but this one."""
    try:
        return fitter(
            [
                test
                for other, own_tests in by_subject.items()
                if other != subject
                for test in own_tests
            ]
        )
    except InputError as error:
        raise InputError(f"with subject {subject} left out: {error}") from error


def _errors(fit: Fit, tests: Sequence[Point], target: str) -> Array:
    """Return the fit's error on each test, or NaN for a test that lacks its feature."""
    return fit.curve([*map(fit.curve.feature_in, tests)]) - column_of(tests, target)


def _score(errors: Array, baseline_errors: Array) -> dict[str, float]:
    """Summarise the model's and the baseline's errors on the tests that have a prediction."""
    if not (predicted := np.isfinite(errors)).any():
        raise InputError("no subject's tests have the feature that the others' have. Take more.")
    return {
        "n": int(predicted.sum()),
        "mae": float(np.abs(errors[predicted]).mean()),
        "mean_error": float(errors[predicted].mean()),
        "baseline_mae": float(np.abs(baseline_errors[predicted]).mean()),
    }


def _warnings(scores: Mapping[str, Mapping[str, float]], subjects: int, tests: int) -> list[str]:
    """Warn if the model does not beat its baseline, or rests on few subjects or tests."""
    notes = [
        f"{target}: on subjects left out, the model does not beat the other subjects' mean "
        f"(MAE {score['mae']:.1f} against {score['baseline_mae']:.1f})"
        for target, score in scores.items()
        if not beats_baseline(score["mae"], score["baseline_mae"])
    ]
    if subjects < _FEW_SUBJECTS or tests < _FEW_TESTS:
        notes.append(
            f"it rests on only {tests} tests of {subjects} subjects, so its error is unsure"
        )
    return notes
