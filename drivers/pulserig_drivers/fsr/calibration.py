"""Warn that a force sensor has no calibration, or is used outside its calibration's range."""

from pulserig import Array, Curve, Driver

CALIBRATE_FORCE = "Run `pulserig calibrate fsr`, and set `calibration`."


def warn_of_no_calibration(sensor: Driver, problem: str) -> None:
    """Warn once of a `problem` that a calibration would solve, and advise making one."""
    sensor.warn_once(f"{problem} {CALIBRATE_FORCE}", kind="uncalibrated fsr")


def warn_of_extrapolation(sensor: Driver, curve: Curve, counts: Array) -> None:
    """Warn once if any of `counts` lies outside the range in which `curve` was calibrated."""
    low, high = curve.valid
    outside = counts[(counts < low) | (counts > high)]
    if len(outside):
        sensor.warn_once(
            f"the count {outside[0]:g} is outside the calibration's {low:g} to {high:g}, "
            "where the force is extrapolated. Calibrate over all the forces that you use.",
            "range",
        )
