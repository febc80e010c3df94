"""One subject's blood-pressure model, from tests that each have a reference."""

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
_NARROW_MMHG = 10.0
_LEAST_FOR_RIDGE = 3
_COMMON = 0.9  # a feature that fewer tests have would often leave the method without an answer


class BpSettings(Settings):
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
    tests: Sequence[Point], recipe: Recipe, settings: BpSettings, *, own: bool = True
) -> Fitted:
    """`own` is whether the tests are one subject's, whose mean the model then has to beat."""
    check_model(recipe.model, MODELS)
    if recipe.model == RIDGE:
        features = {name: name for name in _common_features(tests[: settings.first], settings)}
        usable: Sequence[Point] = [test for test in tests if test.keys() >= features.keys()]
    else:
        features, usable = _chosen(recipe.features, tests, settings.first)
    training, rest = usable[: settings.first], usable[settings.first or len(usable) :]
    if recipe.model == "waveform":
        fits = _waveform(training)
    elif recipe.model == RIDGE:
        fits = _ridges(training, [*features], [*recipe.features], settings.penalty)
    else:
        weights = weights_of(training, settings.weights)
        fits = {
            target: fit_curve(
                _column(training, name),
                _column(training, target),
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
    notes = [note for target, fit in fits.items() for note in _doubts(target, fit, own=own)]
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
    """The mean of each of the recipe's `averaged`, as the setting of the same name."""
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


def _chosen(
    patterns: Mapping[str, str], tests: Sequence[Point], first: int | None
) -> tuple[dict[str, str], Sequence[Point]]:
    """For a pattern, the feature that needs the least correction; and the tests that have it."""
    features = dict(patterns)
    for target, pattern in patterns.items():
        training = tests[:first]
        counts = Counter(name for test in training for name in matching(test, pattern))
        if not counts:
            continue
        biases = {
            name: abs(np.nanmean(column_of(training, name) - column_of(training, target)))
            for name, count in counts.items()
            if count >= _COMMON * max(counts.values())
        }
        features[target] = min(biases, key=biases.__getitem__)
        tests = [test for test in tests if features[target] in test]
    return features, tests


def _common_features(tests: Sequence[Point], settings: BpSettings) -> list[str]:
    columns = {name: column_of(tests, name) for name in features_among(tests, settings.features)}
    return [
        name
        for name, x in columns.items()
        if np.isfinite(x).mean() >= _COMMON and np.nanmin(x) < np.nanmax(x)
    ]


def _ridges(
    tests: Sequence[Point], names: Sequence[str], targets: Sequence[str], penalty: float
) -> dict[str, Fit]:
    if len(tests) < _LEAST_FOR_RIDGE or not names:
        raise InputError(
            f"too few points: there are {len(tests)}, with {len(names)} feature(s) that vary, and "
            f"the model ridge needs {_LEAST_FOR_RIDGE}. Take more."
        )
    columns = {name: _column(tests, name) for name in names}
    return {target: fit_ridge(columns, _column(tests, target), penalty) for target in targets}


def _rounded(mean: float) -> float:
    """To three decimals, or to three digits where that keeps more."""
    return round(mean, 3) if abs(mean) >= 1 else float(f"{mean:.3g}")


def _column(tests: Sequence[Point], name: str) -> Array:
    if not np.isfinite(values := column_of(tests, name)).all():
        if "*" in name:
            raise InputError(f"no test has a feature like '{name}'. Run `study reanalyze` first.")
        raise InputError(f"not every test has '{name}'. {suggest(name, tests[0])}")
    return values


def weights_of(tests: Sequence[Point], scheme: str) -> Array | None:
    if scheme == "none" or not tests:
        return None
    if not ("dhr" in tests[0] or {"hr", "ref_hr"} <= tests[0].keys()):
        raise InputError("weights need the columns hr and ref_hr, or their difference as dhr.")
    given = "dhr" in tests[0]
    off = np.abs(
        _column(tests, "dhr") if given else _column(tests, "hr") - _column(tests, "ref_hr")
    )
    # Heart rates are shown in whole numbers, so no difference is known to be under one.
    return np.asarray((11 - off).clip(0) if scheme == "difference" else 1 / off.clip(1))


def _waveform(tests: Sequence[Point]) -> dict[str, Fit]:
    if not tests:
        raise InputError("too few points: the model waveform needs one test with a reference.")
    columns = {"low": "low_voltage", "high": "high_voltage", "dbp": "dbp", "sbp": "sbp"}
    parameters = {name: float(_column(tests, c).mean()) for name, c in columns.items()}
    if parameters["high"] <= parameters["low"]:
        raise InputError("high_voltage must be above low_voltage.")
    fits = {}
    for target, feature in (("sbp", "high_voltage"), ("dbp", "low_voltage")):
        x, y = _column(tests, feature), _column(tests, target)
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
    ratios = {f"{t}_per_map": column_of(tests, t) / column_of(tests, "map") for t in ("sbp", "dbp")}
    return {name: round(float(r.mean()), 4) for name, r in ratios.items() if np.isfinite(r).all()}


def _doubts(target: str, fit: Fit, *, own: bool) -> list[str]:
    notes = []
    if own and fit.baseline_rmse is not None and (fit.curve.cv_rmse or 0) >= fit.baseline_rmse:
        notes.append(
            f"{target}: the model does not beat the baseline, the subject's calibration mean "
            f"(cross-validated RMSE {fit.curve.cv_rmse:.1f} against {fit.baseline_rmse:.1f})"
        )
    if fit.curve.model != "offset" and np.ptp(fit.y) < _NARROW_MMHG:
        notes.append(f"{target}: the references span only {np.ptp(fit.y):.0f} mmHg")
    return notes


def _score(curve: Curve, tests: Sequence[Point], target: str) -> dict[str, float]:
    truth = _column(tests, target)
    return {
        "n": len(tests),
        "mae": float(np.abs(curve([*map(curve.feature_in, tests)]) - truth).mean()),
        "baseline_mae": float(np.abs(curve.mean - truth).mean()) if curve.mean else 0.0,
    }
