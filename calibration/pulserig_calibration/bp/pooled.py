"""One model for all subjects, scored on each by a fit that saw none of that subject's tests."""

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
    """Whatever `fitter` chooses, such as a feature, it chooses anew without each subject."""
    by_subject = {subject: tests for subject, tests in by_subject.items() if tests}
    if len(by_subject) < 2:
        raise InputError(
            f"--pooled is scored by leaving out each subject, and {len(by_subject)} subject(s) "
            "have usable tests. Add another's, or leave --pooled out for one subject's own."
        )
    tests = [test for own in by_subject.values() for test in own]
    whole = fitter(tests)
    folds = [(own, _without(subject, by_subject, fitter)) for subject, own in by_subject.items()]
    findings, fits, scores = {"subjects": float(len(folds))}, {}, {}
    needed = {name for fit in whole.fits.values() for name in fit.curve.features}
    was_fitted = [test.keys() >= needed for test in tests]
    for target, fit in whole.fits.items():
        errors = np.concatenate([_errors(other.fits[target], own, target) for own, other in folds])
        guesses = np.concatenate(
            [other.fits[target].y.mean() - column_of(own, target) for own, other in folds]
        )
        scores[target] = _score(errors, guesses) | {"subjects": len(folds)}
        findings[f"{target}_left_out_mae"] = round(scores[target]["mae"], 2)
        curve = fit.curve.model_copy(update={"cv_rmse": rms(errors[np.isfinite(errors)])})
        fits[target] = replace(
            fit, curve=curve, left_out=errors[was_fitted], baseline_errors=guesses[was_fitted]
        )
    for name in () if whole.fits else whole.calibration.settings:
        off = [other.calibration.settings[name] - column_of(own, name) for own, other in folds]
        findings[f"{name}_left_out_mae"] = float(np.abs(np.concatenate(off)).mean())
    return replace(whole, fits=fits, held_out=scores).of(
        curves={target: fit.curve for target, fit in fits.items()},
        findings=whole.calibration.findings | findings,
        notes=(*whole.calibration.notes, *_doubts(scores, len(folds), len(tests))),
    )


def _without(subject: str, by_subject: Mapping[str, Sequence[Point]], fitter: Fitter) -> Fitted:
    try:
        return fitter(
            [test for other, own in by_subject.items() if other != subject for test in own]
        )
    except InputError as error:
        raise InputError(f"with subject {subject} left out: {error}") from error


def _errors(fit: Fit, tests: Sequence[Point], target: str) -> Array:
    """NaN for a test that lacks the fit's feature."""
    return fit.curve([*map(fit.curve.feature_in, tests)]) - column_of(tests, target)


def _score(errors: Array, guesses: Array) -> dict[str, float]:
    if not (answered := np.isfinite(errors)).any():
        raise InputError("no subject's tests have the feature that the others' have. Take more.")
    return {
        "n": int(answered.sum()),
        "mae": float(np.abs(errors[answered]).mean()),
        "mean_error": float(errors[answered].mean()),
        "baseline_mae": float(np.abs(guesses[answered]).mean()),
    }


def _doubts(scores: Mapping[str, Mapping[str, float]], subjects: int, tests: int) -> list[str]:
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
