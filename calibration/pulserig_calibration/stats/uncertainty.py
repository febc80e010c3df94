"""Estimate by Monte Carlo the error of an auscultatory reading, and of the difference of two."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from pulserig import Array, Settings
from pulserig_calibration.stats.agreement import Interval
from pulserig_nodes.methods.korotkoff.error_model import WAVE_MMHG, Side, error_parts

_HR_RANGE = (30, 200)
_PUBLISHED_WAVE_MMHG, _PUBLISHED_MISS = 3.8, {"sbp": 0.3, "dbp": 0.4}


class UncertaintySettings(Settings):
    """The conditions under which the error of a reading by stethoscope is simulated."""

    preset: Literal["default", "published"] = "default"
    """`published` takes the difference as the paper's appendix does, not as its text words it."""
    draws: int = Field(default=1_000_000, ge=1000, le=10_000_000)
    """How many readings are simulated."""
    hr: float = Field(default=75.8, ge=_HR_RANGE[0], le=_HR_RANGE[1])
    """The mean heart rate, in beats a minute."""
    hr_sd: float = Field(default=23, ge=0, le=60)
    """The standard deviation of the heart rate. Set it to 0 for one known heart rate."""
    deflation: float = Field(default=5, gt=0, le=50)
    """How fast the cuff is let down, in mmHg a second."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same random draws."""


def auscultatory_uncertainty(
    settings: UncertaintySettings | None = None,
) -> dict[str, dict[str, Interval]]:
    """Simulate readings by stethoscope, and return the central intervals of their error in mmHg.

    `settings` gives the conditions, and None means the defaults. The result has the keys `sbp` and
    `dbp`. Each holds `single_95` for one reading, `difference_68` and `difference_95` for the
    difference of two, and `method_95`, `threshold_95` and `moving_target_95` for the parts of that
    difference. The number in a key is the percentage of errors that its interval covers.
    """
    draws = simulated_errors(settings or UncertaintySettings())
    return {side: intervals_of(errors) for side, errors in draws}


def simulated_errors(settings: UncertaintySettings) -> Iterator[tuple[Side, dict[str, Array]]]:
    """Yield `sbp` and then `dbp`, each with its simulated errors in mmHg.

    The errors are those of a `single` reading, the `difference` of two, and each part of that.
    """
    random = np.random.default_rng(settings.seed)
    steps = _steps(random, settings), _steps(random, settings)
    sides: tuple[Side, ...] = ("sbp", "dbp")
    for side in sides:
        yield side, _errors(random, steps, side, settings.preset == "published")


def intervals_of(errors: Mapping[str, Array]) -> dict[str, Interval]:
    """Return the central 95 % interval of each kind of error, and 68 % too of the difference."""
    intervals = {}
    for name, draws in errors.items():
        ordered = np.sort(draws)
        for percent in (68, 95) if name == "difference" else (95,):
            intervals[f"{name}_{percent}"] = _central(ordered, percent)
    return intervals


def _steps(random: "np.random.Generator", settings: UncertaintySettings) -> Array:
    """Draw heart rates, and return the pressure in mmHg that the cuff loses in a beat at each."""
    rates = random.normal(settings.hr, settings.hr_sd, settings.draws)
    if settings.preset == "published":  # the appendix keeps the tails, so none is redrawn
        rates = rates.clip(*_HR_RANGE)
    while len(outside := np.flatnonzero((rates < _HR_RANGE[0]) | (rates > _HR_RANGE[1]))):
        rates[outside] = random.normal(settings.hr, settings.hr_sd, len(outside))
    return settings.deflation * 60 / rates


def _errors(
    random: "np.random.Generator", steps: tuple[Array, Array], side: Side, published: bool
) -> dict[str, Array]:
    wave = _PUBLISHED_WAVE_MMHG if published else WAVE_MMHG
    first = error_parts(random, steps[0], side, wave)
    second = error_parts(random, steps[0 if published else 1], side, wave)
    parts = {name: first[name] - second[name] for name in first}
    if published:
        misses = random.random((2, len(steps[0]))) < _PUBLISHED_MISS[side]
        parts["threshold"] = parts["method"] * (misses[0].astype(float) - misses[1])
    single, difference = (np.add.reduce([*terms.values()]) for terms in (first, parts))
    return {"single": single, "difference": difference, **parts}


def _central(ordered: Array, percent: float) -> Interval:
    """Return the interval that holds the central `percent` of the sorted values."""
    tail = round(len(ordered) * (100 - percent) / 200)
    return round(float(ordered[tail]), 2), round(float(ordered[-1 - tail]), 2)
