"""Tell the operator when a force sensor is used beyond its calibration."""

from pulserig import Array, Curve, Driver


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
