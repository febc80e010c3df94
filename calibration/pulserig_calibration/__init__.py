"""Fit calibrations, and score methods against a reference."""

from pulserig_calibration.agreement import Agreement, agreement
from pulserig_calibration.fitting import Fit, Fitted, fit_curve
from pulserig_calibration.kind import Kind
from pulserig_calibration.sensor_kind import SensorKind
from pulserig_calibration.uncertainty import UncertaintySettings, auscultatory_uncertainty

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
