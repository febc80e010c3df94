"""Fit calibrations, and score methods against a reference."""

from pulserig_calibration.kind import Kind, Routine, SensorKind
from pulserig_calibration.stats.agreement import Agreement, AgreementLimits, agreement
from pulserig_calibration.stats.fitting import Fit, Fitted, fit_curve
from pulserig_calibration.stats.uncertainty import UncertaintySettings, auscultatory_uncertainty

__all__ = [
    "Agreement",
    "AgreementLimits",
    "Fit",
    "Fitted",
    "Kind",
    "Routine",
    "SensorKind",
    "UncertaintySettings",
    "agreement",
    "auscultatory_uncertainty",
    "fit_curve",
]
