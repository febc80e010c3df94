"""Fit calibrations, and score methods against a reference."""

from pulserig_calibration.kind import Kind, SensorKind
from pulserig_calibration.stats.agreement import Agreement, agreement
from pulserig_calibration.stats.fitting import Fit, Fitted, fit_curve
from pulserig_calibration.stats.uncertainty import UncertaintySettings, auscultatory_uncertainty

__all__ = [
    "Agreement",
    "Fit",
    "Fitted",
    "Kind",
    "SensorKind",
    "UncertaintySettings",
    "agreement",
    "auscultatory_uncertainty",
    "fit_curve",
]
