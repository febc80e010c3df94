"""The envelope of pulse height against cuff pressure, and the estimators that read it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from pulserig import Array, Calibration
from pulserig_nodes.methods.oscillometric.pulses import Pulses
from pulserig_nodes.methods.oscillometric.sweeps import Direction

_GRID_MMHG = 0.25
_SMOOTHING_MMHG = 5.0
_TOP_SHARE = 0.85
"""The envelope's top is the part above this share of its maximum."""
_LEVELLED_SHARE = 0.93
_CLEARLY_FALLEN = 0.82  # breathing makes dips in the top that are nearly this deep
_MAX_EXTRAPOLATION_MMHG = 5.0  # a sweep moves about this far in one beat
_LEVELLED_OVER_MMHG = 10.0


@dataclass(frozen=True)
class Envelope:
    """The smoothed height of a sweep's pulses as a function of the cuff's pressure."""

    pressures: Array
    """The cuff pressures in mmHg, evenly spaced and rising."""
    heights: Array
    """The pulse height at each of `pressures`, in mmHg."""

    @classmethod
    def of(cls, pulses: Pulses, polynomial_order: int | None = None) -> "Envelope":
        """Smooth the usable pulses' heights, or fit them with a polynomial of the given order."""
        pressures, heights = pulses.by_pressure()
        grid = np.arange(pressures[0], pressures[-1] + _GRID_MMHG, _GRID_MMHG)
        if polynomial_order:
            order = min(polynomial_order, len(pressures) - 2)
            return cls(grid, np.polynomial.Polynomial.fit(pressures, heights, order)(grid))
        joined = np.interp(grid, pressures, heights)
        sigma = _SMOOTHING_MMHG / _GRID_MMHG
        return cls(grid, scipy.ndimage.gaussian_filter1d(joined, sigma, mode="nearest"))

    @property
    def maximum(self) -> float:
        """The greatest of the heights, in mmHg."""
        return float(self.heights.max())

    @property
    def peak_pressure(self) -> float:
        """The pressure at the middle of the envelope's top, in mmHg.

        On a flat top, this is steadier than the highest point.
        """
        low = self.below.crossing(_TOP_SHARE) or self.pressures[0]
        high = self.above.crossing(_TOP_SHARE) or self.pressures[-1]
        weights = (self.heights - _TOP_SHARE * self.maximum).clip(0)
        weights[(self.pressures < low) | (self.pressures > high)] = 0
        return float(np.average(self.pressures, weights=weights))

    @property
    def has_levelled_off(self) -> bool:
        """Whether the envelope has stopped growing at its low-pressure end, so its top was seen."""
        earlier = np.interp(self.pressures[0] + _LEVELLED_OVER_MMHG, self.pressures, self.heights)
        return bool(earlier >= _LEVELLED_SHARE * self.heights[0])

    @property
    def above(self) -> "Flank":
        """The flank at pressures above the maximum, on which systolic lies."""
        top = self.heights.argmax()
        return Flank(self.pressures[top:], self.heights[top:] / self.maximum)

    @property
    def below(self) -> "Flank":
        """The flank at pressures below the maximum, on which diastolic lies."""
        top = self.heights.argmax()
        return Flank(self.pressures[top::-1], self.heights[top::-1] / self.maximum)


@dataclass(frozen=True)
class Flank:
    """One side of the envelope, from its top outwards, scaled to start at 1."""

    pressures: Array
    ratios: Array

    def crossing(self, ratio: float) -> float | None:
        """Return the pressure at which the flank first falls to `ratio`, or None."""
        beyond = np.flatnonzero(self.ratios <= ratio)
        return float(self.pressures[beyond[0]]) if len(beyond) else None

    def reaching(self, ratio: float) -> float | None:
        """Return the pressure at which the flank falls to `ratio`, or None.

        Unlike `crossing`, it extrapolates a flank that clearly falls but ends just too soon.
        """
        if (crossed := self.crossing(ratio)) is not None or self.ratios[-1] > _CLEARLY_FALLEN:
            return crossed
        last = round(_SMOOTHING_MMHG / _GRID_MMHG)
        pressures, ratios = self.pressures[-last:], self.ratios[-last:]
        left, fall = ratios[-1] - ratio, ratios[0] - ratios[-1]
        if left > fall * _MAX_EXTRAPOLATION_MMHG / _SMOOTHING_MMHG:
            return None
        return float(pressures[-1] + (pressures[-1] - pressures[0]) * left / fall)

    def steepest(self) -> float:
        """Return the pressure at which the flank falls most steeply."""
        return float(self.pressures[np.argmin(np.diff(self.ratios))])


# Points on the flanks, from which a rig's calibration takes its pressures

CANDIDATES = {"sbp": "*flation_sbp_*", "dbp": "*flation_dbp_*"}
"""For each pressure, a pattern for the features among which a calibration chooses."""
_FEATURE_NAME = re.compile(r"(?P<direction>(in|de)flation)_(?P<side>[sd]bp)_[3-8]0")

# Higher up, a flank is too flat to place a point on it; lower down, the pulses' floor begins.
_PERCENTS = range(30, 81, 10)


def flank_features(envelope: Envelope, direction: Direction) -> dict[str, float]:
    """Return the pressures at which each flank falls to 30, 40, ... 80 % of the top.

    For example, `deflation_dbp_40` is the diastolic that a ratio of 0.4 gives on deflation.
    """
    return {
        f"{direction}_{side}_{percent}": round(pressure, 1)
        for side, flank in (("sbp", envelope.above), ("dbp", envelope.below))
        for percent in _PERCENTS
        if (pressure := flank.crossing(percent / 100)) is not None
    }


def check_curves(calibration: Calibration) -> None:
    """Raise ValueError unless each curve reads a point on the flank of its own pressure."""
    for target, curve in calibration.curves.items():
        if not (named := _FEATURE_NAME.fullmatch(curve.feature)) or named["side"] != target:
            raise ValueError(
                f"its calibration takes {target} from '{curve.feature}', which is no point on the "
                "envelope. Make it with `calibrate bp --method oscillometric --from STUDY`"
            )


# Estimators of systolic and diastolic pressure

# The pressure constants of the exponentials by which the artery collapses and stretches. They are
# fixed because, if fitted, they trade off against the blood pressures and the fit wanders.
_COLLAPSE_MMHG, _STRETCH_MMHG = 5.0, 15.0


class Estimate(NamedTuple):
    """One estimator's systolic and diastolic pressure."""

    sbp: float
    """The systolic pressure in mmHg."""
    dbp: float
    """The diastolic pressure in mmHg."""


def derivative(envelope: Envelope) -> Estimate:
    """Estimate the two pressures as the steepest point of each flank."""
    return Estimate(envelope.above.steepest(), envelope.below.steepest())


def model_fit(pulses: Pulses, envelope: Envelope, start: Estimate) -> Estimate:
    """Fit the pulses as the artery's volume at systole minus that at diastole, plus a floor."""
    pressures, heights = pulses.by_pressure()

    def residuals(parameters: Array) -> Array:
        dbp, pulse, scale, floor = parameters
        swing = _volume(dbp + pulse - pressures) - _volume(dbp - pressures)
        return np.asarray(
            scale * swing / max(swing.max(), 1e-9) + floor - heights / envelope.maximum
        )

    lower, upper = np.array([0, 10, 0, 0]), np.array([300, 200, 2, 0.5])
    first = np.clip([start.dbp, start.sbp - start.dbp, 0.8, 0.2], lower, upper)
    dbp, pulse, _, _ = scipy.optimize.least_squares(
        residuals,
        first,
        bounds=(lower, upper),
        loss="soft_l1",
        f_scale=0.1,
        x_scale=[10, 10, 0.1, 0.1],
    ).x
    return Estimate(float(dbp + pulse), float(dbp))


def combine(
    direction: Direction, ratio: Estimate, slope: Estimate, model: Estimate
) -> tuple[Estimate, Estimate]:
    """Return the two estimates that the estimator `combined` averages.

    Under a running pump, real pulses fade slowly above systolic, which the model takes for a high
    systolic. So on inflation the derivative's systolic is used in place of the model's. Elsewhere
    the derivative is the noisier of the two.
    """
    return ratio, Estimate(slope.sbp if direction == "inflation" else model.sbp, model.dbp)


def _volume(transmural: Array) -> Array:
    """Return the model artery's volume at a transmural pressure (arterial minus cuff)."""
    collapsed = _COLLAPSE_MMHG * np.exp(np.minimum(transmural, 0) / _COLLAPSE_MMHG)
    stretched = _STRETCH_MMHG * -np.expm1(-np.maximum(transmural, 0) / _STRETCH_MMHG)
    return np.asarray(collapsed + stretched)
