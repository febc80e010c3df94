"""Measure the ring's heart rate, and the voltages that its two pressure models read."""

from dataclasses import replace
from typing import Literal

import numpy as np
import numpy.typing as npt
from pydantic import Field

from pulserig import Array, MethodSettings, Refusal
from pulserig.toolkit import with_pressure
from pulserig_nodes.methods.beats.pulse import Pulse, measure_pulse
from pulserig_nodes.samples import finite_samples

METHOD = "ring"

_PUBLISHED_BEATS, _PUBLISHED_SAMPLES = 30, 500


class RingSettings(MethodSettings):
    """The settings of the method `ring`."""

    calibration_kinds = ("ring", "bp")

    hr_low: float = Field(default=50, gt=0)
    """A heart rate below this is warned of."""
    hr_high: float = Field(default=120, gt=0)
    """A heart rate above this is warned of."""
    preset: Literal["default", "published"] = "default"
    """`published` counts crossings of the mean, and averages only the last 500 samples."""


def measure_ring(
    times: npt.ArrayLike, volts: npt.ArrayLike, settings: RingSettings | None = None
) -> Pulse:
    """Measure the heart rate and the mean, low and high voltage of the ring's signal.

    `times` are in seconds and `volts` in volts. `settings` holds the heart rates beyond which the
    reading gets a warning. With a calibration, the reading also has a blood pressure in mmHg.

    Return a `Pulse`, which holds the reading or the refusal, and the beats.
    """
    settings = settings or RingSettings()
    times, volts = finite_samples(times, volts)
    pulse = measure_pulse(times, volts)
    if isinstance(pulse.result, Refusal):
        return replace(pulse, result=replace(pulse.result, method=METHOD))

    hr, warnings = pulse.result.hr or 0.0, list(pulse.result.warnings)
    if settings.preset == "published":
        hr, volts = round(_crossing_rate(times, volts) or hr, 1), volts[-_PUBLISHED_SAMPLES:]
    if not settings.hr_low <= hr <= settings.hr_high:
        warnings.append(f"the heart rate is too {'low' if hr < settings.hr_low else 'high'}")
    mean = float(volts.mean())
    features = {
        "mean_voltage": mean,
        "low_voltage": float(volts[volts <= mean].mean()),
        "high_voltage": float(volts[volts >= mean].mean()),
    }
    reading = replace(pulse.result, method=METHOD, hr=hr, warnings=tuple(warnings))
    return replace(pulse, result=with_pressure(replace(reading, features=features), settings))


def _crossing_rate(times: Array, volts: Array) -> float | None:
    """Return the heart rate in bpm from the last upward crossings of the mean, or None."""
    above = volts > volts.mean()
    crossings = times[1:][above[1:] & ~above[:-1]][-_PUBLISHED_BEATS - 1 :]
    return 60 / float(np.diff(crossings).mean()) if len(crossings) > 1 else None
