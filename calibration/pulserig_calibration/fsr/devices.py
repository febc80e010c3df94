"""Decide which of a rig's force sources is the sensor to calibrate, and which is the scale."""

from pulserig import Calibrated, Driver, InputError
from pulserig.toolkit import conversion
from pulserig_calibration.routine import no_raw_topic_error, port_of


def sensor_and_scale(devices: list[Driver]) -> tuple[Driver, Driver | None]:
    """Return the force sensor, and the scale if there is one.

    The source that is least like a scale is the sensor. In a tie it is the first.
    """
    sources = sorted((d for d in devices if port_of(d, "force")), key=_likeness_to_a_scale)
    if not sources:
        raise InputError(
            "the launch file has no force sensor. To use a board's column as one, write it as "
            "`NAME: {unit: count, serves_as: force}`."
        )
    sensor, *others = sources
    if not port_of(sensor, "raw"):
        raise no_raw_topic_error(sensor)
    return sensor, next((source for source in reversed(others) if gives_grams(source)), None)


def gives_grams(source: Driver) -> bool:
    """Return whether the device's `force` topic is in grams.

    A board's column named `force` keeps its own unit on that topic until it is calibrated.
    """
    force = port_of(source, "force")
    return force is not None and force.unit == "g"


def _likeness_to_a_scale(source: Driver) -> tuple[bool, ...]:
    """Return a sort key of the signs that a source is a scale, with the surest sign first."""
    raw, settings = port_of(source, "raw"), source.settings
    return (
        source.name == "scale",
        raw is None,
        bool(raw and raw.unit and conversion(raw.unit, "g")),
        isinstance(settings, Calibrated) and settings.calibration is not None,
    )
