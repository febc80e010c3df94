"""Fit calibrations, and score methods against a reference."""

from pulserig_calibration.agreement import Agreement, agreement
from pulserig_calibration.fitting import Fit, fit_curve
from pulserig_calibration.uncertainty import UncertaintySettings, auscultatory_uncertainty

__all__ = [
    "Agreement",
    "Fit",
    "UncertaintySettings",
    "agreement",
    "auscultatory_uncertainty",
    "fit_curve",
]
