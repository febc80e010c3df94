"""Compute the ratio of the red pulse to the infrared, and turn it into a saturation."""

import numpy as np

from pulserig import Array, Calibrated, Curve
from pulserig_nodes.methods.beats.detection import find_beats
from pulserig_nodes.methods.beats.wave import Wave

WINDOW_S = 8.0
TEXTBOOK = Curve(
    model="linear", parameters={"intercept": 110, "slope": -25}, feature="ratio", valid=(0.4, 1.6)
)
SWAPPED_RATIO = 1.1
"""Above this, either the colours are swapped or the saturation is under about 82 %."""

_MIN_CORRELATION = 0.8
"""The red and the infrared pulse must correlate better than this."""
_MAX_DEPTH = 0.1
"""The most that a light's SD may be, as a share of its level. A perfusion of 20 % gives less."""
_RANGE_SLACK = 0.1
_LOWEST_SPO2 = 50.0
_HIGHEST_SPO2 = 103.0
"""A curve's own error may take it a little over 100."""


class Spo2Settings(Calibrated):
    calibration_kinds = ("ppg",)

    @property
    def curve(self) -> Curve:
        """The curve from the ratio to SpO2: the calibration's, or else the textbook's."""
        return self.calibration.curves.get("spo2", TEXTBOOK) if self.calibration else TEXTBOOK


def has_level(light: Array) -> bool:
    """Return whether a light still has the steady level (DC) that its pulse is compared with."""
    return bool(light.std() <= _MAX_DEPTH * light.mean())


def ratio_of_ratios(times: Array, red: Array, ir: Array) -> float | None:
    """Return the red pulse's depth over the infrared's, each relative to its own level.

    Return None unless both colours have a steady level and share a pulse.
    """
    if len(times) < 2 or not np.isfinite([red, ir]).all():
        return None
    if not all(light.any() and has_level(light) for light in (red, ir)):
        return None
    if find_beats(times, ir).covered_s < np.ptp(times) / 2:
        return None
    # Regress red on infrared, since noise would add to each depth if it were measured alone.
    reds, irs = (Wave.of(times, light / light.mean()).rise for light in (red, ir))
    shared = float(reds @ irs)
    coherent = shared > _MIN_CORRELATION * np.linalg.norm(reds) * np.linalg.norm(irs)
    return shared / float(irs @ irs) if coherent else None


def saturation(curve: Curve, ratio: float) -> float | None:
    """Return the saturation in percent, or None if the ratio gives an impossible one."""
    spo2 = float(curve(ratio))
    return min(spo2, 100.0) if _LOWEST_SPO2 <= spo2 <= _HIGHEST_SPO2 else None


def ratio_warnings(curve: Curve, ratio: float) -> list[str]:
    """Return warnings if the curve is uncalibrated, or the ratio is out of range or too high."""
    found = []
    is_inside = curve.valid[0] - _RANGE_SLACK <= ratio <= curve.valid[1] + _RANGE_SLACK
    if curve is TEXTBOOK:
        found.append(
            "uncalibrated: it uses the textbook curve. "
            "Run `pulserig calibrate ppg` with an oximeter, as in `--set nonin_port=PORT`."
        )
    elif not is_inside:
        found.append("the ratio is outside the calibration's range")
    if ratio > SWAPPED_RATIO and (curve is TEXTBOOK or not is_inside):
        found.append(
            "red pulses deeper than infrared: either the two are swapped, "
            "or the saturation is dangerously low. Check with an oximeter."
        )
    return found
