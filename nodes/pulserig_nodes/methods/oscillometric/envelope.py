"""Pulse height as a function of cuff pressure, and the ways to read a blood pressure from it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from pulserig import Array, Calibration
from pulserig_nodes.methods.oscillometric.pulses import Pulses
from pulserig_nodes.methods.oscillometric.sweeps import Direction

_STEP_MMHG = 0.25
_SMOOTHING_MMHG = 5.0
_TOP = 0.85
_LEVEL = 0.93
_CLEARLY_FALLEN = 0.82  # breathing makes dips in the top that are nearly this deep
_REACH_MMHG = 5.0  # about one beat of a sweep
_LEVEL_OVER_MMHG = 10.0


@dataclass(frozen=True)
class Envelope:
    pressures: Array
    """Evenly spaced and rising."""
    heights: Array

    @classmethod
    def of(cls, pulses: Pulses, polynomial_order: int | None = None) -> "Envelope":
        pressures, heights = pulses.by_pressure()
        grid = np.arange(pressures[0], pressures[-1] + _STEP_MMHG, _STEP_MMHG)
        if polynomial_order:
            order = min(polynomial_order, len(pressures) - 2)
            return cls(grid, np.polynomial.Polynomial.fit(pressures, heights, order)(grid))
        joined = np.interp(grid, pressures, heights)
        sigma = _SMOOTHING_MMHG / _STEP_MMHG
        return cls(grid, scipy.ndimage.gaussian_filter1d(joined, sigma, mode="nearest"))

    @property
    def maximum(self) -> float:
        return float(self.heights.max())

    @property
    def peak_pressure(self) -> float:
        """The middle of the top, which is steadier than its highest point when the top is flat."""
        low = self.below.crossing(_TOP) or self.pressures[0]
        high = self.above.crossing(_TOP) or self.pressures[-1]
        weights = (self.heights - _TOP * self.maximum) * (self.pressures >= low)
        weights = weights.clip(0) * (self.pressures <= high)
        return float(np.average(self.pressures, weights=weights))

    @property
    def has_levelled_off(self) -> bool:
        """Whether the top has been seen, though the sweep may end on it."""
        earlier = np.interp(self.pressures[0] + _LEVEL_OVER_MMHG, self.pressures, self.heights)
        return bool(earlier >= _LEVEL * self.heights[0])

    @property
    def above(self) -> "Flank":
        top = self.heights.argmax()
        return Flank(self.pressures[top:], self.heights[top:] / self.maximum)

    @property
    def below(self) -> "Flank":
        top = self.heights.argmax()
        return Flank(self.pressures[top::-1], self.heights[top::-1] / self.maximum)


@dataclass(frozen=True)
class Flank:
    """One side of the envelope, from its top outwards, scaled to start at 1."""

    pressures: Array
    ratios: Array

    def crossing(self, ratio: float) -> float | None:
        """The pressure at which the flank first falls to `ratio`, if it does."""
        beyond = np.flatnonzero(self.ratios <= ratio)
        return float(self.pressures[beyond[0]]) if len(beyond) else None

    def reaching(self, ratio: float) -> float | None:
        """As `crossing`, also if the sweep ends just before it, on a flank that clearly falls."""
        if (crossed := self.crossing(ratio)) is not None or self.ratios[-1] > _CLEARLY_FALLEN:
            return crossed
        last = round(_SMOOTHING_MMHG / _STEP_MMHG)
        pressures, ratios = self.pressures[-last:], self.ratios[-last:]
        left, fall = ratios[-1] - ratio, ratios[0] - ratios[-1]
        if left > fall * _REACH_MMHG / _SMOOTHING_MMHG:
            return None
        return float(pressures[-1] + (pressures[-1] - pressures[0]) * left / fall)

    def steepest(self) -> float:
        return float(self.pressures[np.argmin(np.diff(self.ratios))])


CANDIDATES = {"sbp": "*flation_sbp_*", "dbp": "*flation_dbp_*"}
FEATURE = re.compile(r"(?P<direction>(in|de)flation)_(?P<side>[sd]bp)_[3-8]0")

# Higher up, a flank is too flat to place a point on it; lower down, the pulses' floor begins.
_PERCENTS = range(30, 81, 10)


def flank_features(envelope: Envelope, direction: Direction) -> dict[str, float]:
    """`deflation_dbp_40` is the diastolic pressure that a ratio of 0.4 gives on deflation."""
    return {
        f"{direction}_{side}_{percent}": round(pressure, 1)
        for side, flank in (("sbp", envelope.above), ("dbp", envelope.below))
        for percent in _PERCENTS
        if (pressure := flank.crossing(percent / 100)) is not None
    }


def check_curves(calibration: Calibration) -> None:
    for target, curve in calibration.curves.items():
        if not (named := FEATURE.fullmatch(curve.feature)) or named["side"] != target:
            raise ValueError(
                f"its calibration takes {target} from '{curve.feature}', which is no point on the "
                "envelope. Make it with `calibrate bp --method oscillometric --from STUDY`"
            )


# The artery's volume fades with these pressure constants as it collapses and as it stretches.
# Left free, they trade off against the pressures and the fit wanders.
_COLLAPSE_MMHG, _STRETCH_MMHG = 5.0, 15.0


class Estimate(NamedTuple):
    sbp: float
    dbp: float


def derivative(envelope: Envelope) -> Estimate:
    """The steepest point of each flank."""
    return Estimate(envelope.above.steepest(), envelope.below.steepest())


def model_fit(pulses: Pulses, envelope: Envelope, start: Estimate) -> Estimate:
    """Fit the pulses as the artery's volume at systole minus that at diastole, plus a floor."""
    pressures, heights = pulses.by_pressure()

    def misfit(parameters: Array) -> Array:
        dbp, pulse, scale, floor = parameters
        swing = _volume(dbp + pulse - pressures) - _volume(dbp - pressures)
        return np.asarray(
            scale * swing / max(swing.max(), 1e-9) + floor - heights / envelope.maximum
        )

    lower, upper = np.array([0, 10, 0, 0]), np.array([300, 200, 2, 0.5])
    first = np.clip([start.dbp, start.sbp - start.dbp, 0.8, 0.2], lower, upper)
    dbp, pulse, _, _ = scipy.optimize.least_squares(
        misfit,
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
    """The two estimates to average.

    Under a running pump, real pulses fade slowly above systolic, which the model takes for a high
    systolic. The derivative is not fooled, but is noisier elsewhere.
    """
    return ratio, Estimate(slope.sbp if direction == "inflation" else model.sbp, model.dbp)


def _volume(transmural: Array) -> Array:
    collapsed = _COLLAPSE_MMHG * np.exp(np.minimum(transmural, 0) / _COLLAPSE_MMHG)
    stretched = _STRETCH_MMHG * -np.expm1(-np.maximum(transmural, 0) / _STRETCH_MMHG)
    return np.asarray(collapsed + stretched)
