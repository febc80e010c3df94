"""Fit a blood-pressure model to tests that each have a reference."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import filter as matching
from typing import Literal

import numpy as np
from pydantic import Field

from pulserig import Array, Calibration, Curve, InputError, Recipe, Settings
from pulserig.errors import suggest
from pulserig_calibration.bp.features import features_among
from pulserig_calibration.stats.fitting import (
    RIDGE,
    Fit,
    Fitted,
    check_model,
    fit_curve,
    fit_ridge,
    rms,
)
from pulserig_calibration.tables.points import Point, column_of

MODELS = ("offset", "scale", "linear", "quadratic", "exponential", "decay", "waveform", RIDGE)

_ANY_METHOD = "bp"
"""The kind of a calibration that serves any method which has its feature."""
_NARROW_MMHG = 10.0
_MIN_TESTS_FOR_RIDGE = 3
_MIN_SHARE = 0.9
"""The share of tests that must have a feature. A rarer one would often give no reading."""


class BpSettings(Settings):
    """The settings of a blood-pressure fit."""

    first: int | None = Field(default=None, ge=1)
    """Fit only the first this many tests, and score the model on the rest."""
    weights: Literal["none", "difference", "inverse"] = "none"
    """How a test is weighed by dHR, its heart rate less its reference's: not at all, by 11 - |dHR|,
    or by 1 / |dHR|.
    """
    features: tuple[str, ...] = ()
    """The features for the model `ridge`, as names or patterns. By default it takes them all."""
    penalty: float = Field(default=1, gt=0)
    """For the model ridge: a lone feature's slope would shrink by 1 / (1 + penalty)."""


def fit_bp(
    tests: Sequence[Point], recipe: Recipe, settings: BpSettings, *, one_subject: bool = True
) -> Fitted:
    """Fit the recipe's model to the tests, and score it on any that `settings.first` holds out.

    `one_subject` says that the tests are all one subject's. A note then warns if the model does not
    beat that subject's mean.
    """
    check_model(recipe.model, MODELS)
    if recipe.model == RIDGE:
        features = {name: name for name in _common_features(tests[: settings.first], settings)}
        usable: Sequence[Point] = [test for test in tests if test.keys() >= features.keys()]
    else:
        features, usable = _choose_features(recipe.features, tests, settings.first)
    training, rest = usable[: settings.first], usable[settings.first or len(usable) :]
    if recipe.model == "waveform":
        fits = _fit_waveform(training)
    elif recipe.model == RIDGE:
        fits = _fit_ridges(training, [*features], [*recipe.features], settings.penalty)
    else:
        weights = weights_of(training, settings.weights)
        fits = {
            target: fit_curve(
                _complete_column(training, name),
                _complete_column(training, target),
                recipe.model,
                feature=name,
                weights=weights,
            )
            for target, name in features.items()
        }
    kept = {
        "id",
        "sbp",
        "dbp",
        "map",
        *(name for fit in fits.values() for name in fit.curve.features),
    }
    notes = [
        note
        for target, fit in fits.items()
        for note in _warnings(target, fit, one_subject=one_subject)
    ]
    if recipe.model == RIDGE:
        notes.append(f"the index is a weighted sum of {', '.join(features)}")
    if left_out := len(tests) - len(usable):
        notes.append(f"{left_out} test(s) lack {' or '.join(features.values())}, and are not used")
    calibration = Calibration(
        kind=recipe.kind or _ANY_METHOD,
        curves={target: fit.curve for target, fit in fits.items()},
        settings=_ratios_to_map(training) if set(fits) == {"map"} else {},
        notes=tuple(notes),
        points=tuple({k: v for k, v in test.items() if k in kept} for test in training),
    )
    held_out = {target: _score(fit.curve, rest, target) for target, fit in fits.items() if rest}
    return Fitted(calibration, fits, held_out)


def fit_means(tests: Sequence[Point], recipe: Recipe) -> Fitted:
    """Average each feature in `recipe.averaged`, and store it as the setting of the same name."""
    names = recipe.averaged
    if len(tests) < 2:
        raise InputError(
            f"too few points: {len(tests)} test(s) have {' and '.join(names)}, and 2 are needed."
        )
    points = tuple({k: test[k] for k in ("id", *names) if k in test} for test in tests)
    columns = {name: column_of(points, name) for name in names}
    calibration = Calibration(
        kind=recipe.kind or _ANY_METHOD,
        settings={name: _rounded(float(values.mean())) for name, values in columns.items()},
        findings={f"{name}_sd": float(values.std(ddof=1)) for name, values in columns.items()},
        points=points,
    )
    return Fitted(calibration, {})


def _choose_features(
    patterns: Mapping[str, str], tests: Sequence[Point], first: int | None
) -> tuple[dict[str, str], Sequence[Point]]:
    """Resolve each target's pattern to one feature. Return those, and the tests that have them.

    Of the matching features that most tests have, the one least biased from the references wins.
    """
    features = dict(patterns)
    for target, pattern in patterns.items():
        training = tests[:first]
        counts = Counter(name for test in training for name in matching(test, pattern))
        if not counts:
            continue
        biases = {
            name: abs(np.nanmean(column_of(training, name) - column_of(training, target)))
            for name, count in counts.items()
            if count >= _MIN_SHARE * max(counts.values())
        }
        features[target] = min(biases, key=biases.__getitem__)
        tests = [test for test in tests if features[target] in test]
    return features, tests


def _common_features(tests: Sequence[Point], settings: BpSettings) -> list[str]:
    """Return the features that vary, and that nearly all the tests have."""
    columns = {name: column_of(tests, name) for name in features_among(tests, settings.features)}
    return [
        name
        for name, x in columns.items()
        if np.isfinite(x).mean() >= _MIN_SHARE and np.nanmin(x) < np.nanmax(x)
    ]


def _fit_ridges(
    tests: Sequence[Point], names: Sequence[str], targets: Sequence[str], penalty: float
) -> dict[str, Fit]:
    """Fit a ridge model of the named features to each target."""
    if len(tests) < _MIN_TESTS_FOR_RIDGE or not names:
        raise InputError(
            f"too few points: there are {len(tests)}, with {len(names)} feature(s) that vary, and "
            f"the model ridge needs {_MIN_TESTS_FOR_RIDGE}. Take more."
        )
    columns = {name: _complete_column(tests, name) for name in names}
    return {
        target: fit_ridge(columns, _complete_column(tests, target), penalty) for target in targets
    }


def _rounded(mean: float) -> float:
    """Round to three decimals, or to three significant digits if that keeps more."""
    return round(mean, 3) if abs(mean) >= 1 else float(f"{mean:.3g}")


def _complete_column(tests: Sequence[Point], name: str) -> Array:
    """Return a value of every test, or raise an InputError if any test lacks it."""
    if not np.isfinite(values := column_of(tests, name)).all():
        if "*" in name:
            raise InputError(f"no test has a feature like '{name}'. Run `study reanalyze` first.")
        raise InputError(f"not every test has '{name}'. {suggest(name, tests[0])}")
    return values


def weights_of(tests: Sequence[Point], scheme: str) -> Array | None:
    """Weight each test by how well its heart rate matches its reference's.

    Return None if there is no weighting.
    """
    if scheme == "none" or not tests:
        return None
    if not ("dhr" in tests[0] or {"hr", "ref_hr"} <= tests[0].keys()):
        raise InputError("weights need the columns hr and ref_hr, or their difference as dhr.")
    given = "dhr" in tests[0]
    difference = np.abs(
        _complete_column(tests, "dhr")
        if given
        else _complete_column(tests, "hr") - _complete_column(tests, "ref_hr")
    )
    # Heart rates are shown in whole numbers, so a difference below 1 counts as 1.
    return np.asarray(
        (11 - difference).clip(0) if scheme == "difference" else 1 / difference.clip(1)
    )


def _fit_waveform(tests: Sequence[Point]) -> dict[str, Fit]:
    """Fit the line that maps the pulse's mean trough and peak to the mean DBP and SBP."""
    if not tests:
        raise InputError("too few points: the model waveform needs one test with a reference.")
    columns = {"low": "low_voltage", "high": "high_voltage", "dbp": "dbp", "sbp": "sbp"}
    parameters = {name: float(_complete_column(tests, c).mean()) for name, c in columns.items()}
    if parameters["high"] <= parameters["low"]:
        raise InputError("high_voltage must be above low_voltage.")
    fits = {}
    for target, feature in (("sbp", "high_voltage"), ("dbp", "low_voltage")):
        x, y = _complete_column(tests, feature), _complete_column(tests, target)
        valid = (min(parameters["low"], x.min()), max(parameters["high"], x.max()))
        curve = Curve(model="waveform", parameters=parameters, feature=feature, valid=valid)
        # Each parameter is a mean, so leaving a point out moves its error by about n / (n - 1).
        left_out = (curve(x) - y) * len(x) / max(len(x) - 1, 1)
        scores = {"rmse": rms(curve(x) - y), "cv_rmse": rms(left_out) if len(x) > 1 else None}
        fits[target] = Fit(
            curve.model_copy(update=scores | {"mean": float(y.mean())}), x, y, left_out
        )
    return fits


def _ratios_to_map(tests: Sequence[Point]) -> dict[str, bool | int | float]:
    """Return the mean ratios of SBP and DBP to MAP, where every test has them."""
    ratios = {f"{t}_per_map": column_of(tests, t) / column_of(tests, "map") for t in ("sbp", "dbp")}
    return {name: round(float(r.mean()), 4) for name, r in ratios.items() if np.isfinite(r).all()}


def _warnings(target: str, fit: Fit, *, one_subject: bool) -> list[str]:
    """Warn if the fit does not beat its baseline, or its references span too little."""
    notes = []
    if (
        one_subject
        and fit.baseline_rmse is not None
        and (fit.curve.cv_rmse or 0) >= fit.baseline_rmse
    ):
        notes.append(
            f"{target}: the model does not beat the baseline, the subject's calibration mean "
            f"(cross-validated RMSE {fit.curve.cv_rmse:.1f} against {fit.baseline_rmse:.1f})"
        )
    if fit.curve.model != "offset" and np.ptp(fit.y) < _NARROW_MMHG:
        notes.append(f"{target}: the references span only {np.ptp(fit.y):.0f} mmHg")
    return notes


def _score(curve: Curve, tests: Sequence[Point], target: str) -> dict[str, float]:
    """Return the mean absolute errors of the curve and its baseline on held-out tests."""
    references = _complete_column(tests, target)
    return {
        "n": len(tests),
        "mae": float(np.abs(curve([*map(curve.feature_in, tests)]) - references).mean()),
        "baseline_mae": float(np.abs(curve.mean - references).mean()) if curve.mean else 0.0,
    }
