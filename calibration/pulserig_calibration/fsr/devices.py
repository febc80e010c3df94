"""Which of a rig's force sources is the sensor, and which the scale."""

from pulserig import Calibrated, Driver, InputError
from pulserig.toolkit import conversion
from pulserig_calibration.routine import port_of, without_raw


def sensor_and_scale(devices: list[Driver]) -> tuple[Driver, Driver | None]:
    """Of sources that are alike, the first is the sensor."""
    sources = sorted((d for d in devices if port_of(d, "force")), key=_likeness_to_a_scale)
    if not sources:
        raise InputError(
            "the launch file has no force sensor. To use a board's column as one, write it as "
            "`NAME: {unit: count, serves_as: force}`."
        )
    sensor, *others = sources
    if not port_of(sensor, "raw"):
        raise without_raw(sensor)
    return sensor, next((source for source in reversed(others) if gives_grams(source)), None)


def gives_grams(source: Driver) -> bool:
    """A column that is called `force` keeps its own unit on that topic until it is calibrated."""
    force = port_of(source, "force")
    return force is not None and force.unit == "g"


def _likeness_to_a_scale(source: Driver) -> tuple[bool, ...]:
    """The surest sign first."""
    raw, settings = port_of(source, "raw"), source.settings
    return (
        source.name == "scale",
        raw is None,
        bool(raw and raw.unit and conversion(raw.unit, "g")),
        isinstance(settings, Calibrated) and settings.calibration is not None,
    )
