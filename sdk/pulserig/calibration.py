"""Calibrations, their fitted curves, and the base of settings that accept one."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, ClassVar, Self

import numpy as np
import numpy.typing as npt
import scipy
from pydantic import Field, field_validator, model_validator

from pulserig.component import Settings
from pulserig.errors import suggest
from pulserig.messages import Array

FORMS: dict[str, tuple[tuple[str, ...], Callable[..., Array]]] = {
    "scale": (("k",), lambda x, k: k * x),
    "offset": (("offset",), lambda x, offset: x + offset),
    "linear": (("intercept", "slope"), lambda x, a, b: a + b * x),
    "quadratic": (("a0", "a1", "a2"), lambda x, a0, a1, a2: a0 + a1 * x + a2 * x**2),
    "exponential": (("a", "b"), lambda x, a, b: a * np.exp(b * x)),
    "decay": (("s0", "s1", "s2"), lambda t, s0, s1, s2: s0 + (s1 + s2 * t) * np.exp(-t)),
    "exp2": (("a", "b", "c", "d"), lambda x, a, b, c, d: a * np.exp(b * x) + c * np.exp(d * x)),
    "power": (("a", "b", "c"), lambda x, a, b, c: a * np.maximum(1 / x - c, 0) ** b),
    "spring": (("k", "rest"), lambda x, k, rest: k * (rest - x)),
    "waveform": (
        ("low", "high", "dbp", "sbp"),
        lambda v, low, high, dbp, sbp: (v - low) / (high - low) * (sbp - dbp) + dbp,
    ),
}
"""Each model's parameter names and formula. A `spline` has the knots x0, y0, x1, y1 and so on."""


def evaluate(model: str, parameters: Mapping[str, float], x: npt.ArrayLike) -> Array:
    """Return the value of `model` with these `parameters` at each `x`.

    No range is enforced, so the result may not be finite.
    """
    x = np.asarray(x, float)
    with np.errstate(all="ignore"):
        if model == "spline":
            return _spline(parameters, x)
        names, formula = FORMS[model]
        return np.asarray(formula(x, *(parameters[name] for name in names)))


def _spline(knots: Mapping[str, float], x: Array) -> Array:
    """Interpolate monotonically between the knots, and extrapolate linearly beyond them."""
    xs, ys = (np.array([knots[f"{axis}{n}"] for n in range(len(knots) // 2)]) for axis in "xy")
    slopes, inside = np.diff(ys) / np.diff(xs), x.clip(xs[0], xs[-1])
    beyond = (x - inside) * np.where(x < xs[0], slopes[0], slopes[-1])
    return np.asarray(scipy.interpolate.PchipInterpolator(xs, ys)(inside) + beyond)


class Curve(Settings):
    """A fitted curve, which gives a quantity as a function of one feature. Call it on an array."""

    model: str
    """The name of the formula, such as `linear`, `power` or `spline`."""
    parameters: dict[str, float]
    """The values of the formula's parameters, by name."""
    feature: str = "adc"
    """The name of the curve's input."""
    valid: tuple[float, float]
    """The range of the feature in which the curve was checked."""
    rmse: float | None = None
    """The root-mean-square error on the fitted points, in the unit of the curve's output."""
    cv_rmse: float | None = None
    """The cross-validated error, measured on points that were left out of the fit."""
    mean: float | None = None
    """The mean of the calibration's targets: the baseline that the curve has to beat."""
    terms: dict[str, float] | None = None
    """If given, the feature is the sum of these features, each times its factor."""

    def __call__(self, x: npt.ArrayLike) -> Array:
        """Return the curve's value at each `x`, even outside the `valid` range."""
        return evaluate(self.model, self.parameters, x)

    @property
    def features(self) -> list[str]:
        """The names of the features that a test must have for this curve to apply."""
        return [*(self.terms or [self.feature])]

    def feature_in(self, test: Mapping[str, float]) -> float:
        """Return the curve's input for `test`, which maps feature names to values.

        The result is NaN if the test lacks one of `features`.
        """
        terms = self.terms or {self.feature: 1}
        return sum(factor * test.get(name, np.nan) for name, factor in terms.items())

    @property
    def is_monotone(self) -> bool:
        """Whether the curve only rises or only falls within its `valid` range."""
        steps = np.diff(self(np.linspace(*self.valid, 200)))
        return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.model not in (models := [*FORMS, "spline"]):
            raise ValueError(f"unknown model '{self.model}'. {suggest(self.model, models)}")
        knots = [f"{axis}{n}" for n in range(max(len(self.parameters) // 2, 2)) for axis in "xy"]
        names = knots if self.model == "spline" else FORMS[self.model][0]
        if set(self.parameters) != set(names):
            raise ValueError(f"the model {self.model} has the parameters {', '.join(names)}")
        if self.valid[0] > self.valid[1]:
            raise ValueError("`valid` must be [lowest, highest]")
        if not np.isfinite(self(np.linspace(*self.valid))).all():
            raise ValueError("the curve overflows within its `valid` range; check its parameters")
        return self


FORMAT_VERSION = 1


class Calibration(Settings):
    """The content of a calibration file: the fitted curves, and what they were fitted for."""

    version: int = FORMAT_VERSION
    kind: str = Field(min_length=1)
    """The kind of sensor, or the name of the method, that is calibrated. The kind `bp` suits any
    method that gives the curves' features.
    """
    device: str = ""
    subject: str = ""
    date: datetime | None = None
    simulated: bool = False
    curves: dict[str, Curve] = {}  # noqa: RUF012
    """The curves, by the quantity that each gives: `grams`, `mmhg`, `spo2`, `sbp`, `dbp` or `map`.
    """
    settings: dict[str, bool | int | float] = {}  # noqa: RUF012
    """Default settings for the device or node that uses the calibration."""
    findings: dict[str, float] = {}  # noqa: RUF012
    """Other results of the calibration, by name. A method may use some, such as a delay."""
    notes: tuple[str, ...] = ()
    points: tuple[dict[str, float], ...] = ()

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this release reads up to version {FORMAT_VERSION}. Upgrade pulserig")
        return version

    @field_validator("settings", mode="before")
    @classmethod
    def _parse_zero_and_one(cls, given: object) -> object:
        """Convert the texts "0" and "1" to integers, which pydantic would read as booleans."""
        if not isinstance(given, dict):
            return given
        return {k: int(v) if v in ("0", "1") else v for k, v in given.items()}


class Calibrated(Settings):
    """The base of settings that accept a calibration.

    The calibration's own `settings` become the defaults of the fields with the same names.

        class ProbeSettings(Calibrated):
            calibration_kinds = ("ppg",)
            gain: float = 1

        saved = Calibration(kind="ppg", settings={"gain": 2.5})
        assert ProbeSettings(calibration=saved).gain == 2.5
    """

    calibration_kinds: ClassVar[tuple[str, ...]] = ()
    """The kinds of calibration that are accepted. If it is empty, every kind is."""

    calibration: Calibration | None = None
    """The name or path of a calibration, as `pulserig calibrate` makes them."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_from_calibration(cls, given: Any) -> Any:
        calibration = given.get("calibration") if isinstance(given, dict) else None
        if isinstance(calibration, Calibration):
            calibration = calibration.model_dump()
        defaults = calibration.get("settings") if isinstance(calibration, dict) else None
        if not isinstance(defaults, dict):
            return given
        return {key: value for key, value in defaults.items() if key in cls.model_fields} | given

    @model_validator(mode="after")
    def _check_calibration_kind(self) -> Self:
        kinds = self.calibration_kinds
        if self.calibration and kinds and self.calibration.kind not in kinds:
            raise ValueError(
                f"its calibration is of the kind '{self.calibration.kind}', "
                f"and it needs '{self.calibration_kinds[0]}'"
            )
        return self
