"""The uncertainty of an auscultatory reading, and of the difference of two, by Monte Carlo."""

from typing import Literal

import numpy as np
from pydantic import Field

from pulserig import Array, Settings
from pulserig_nodes.methods.korotkoff.error_model import WAVE_MMHG, Side, error_parts

Interval = tuple[float, float]

_HR_RANGE = (30, 200)
_PUBLISHED_WAVE_MMHG, _PUBLISHED_MISS = 3.8, {"sbp": 0.3, "dbp": 0.4}


class UncertaintySettings(Settings):
    preset: Literal["default", "published"] = "default"
    """`published` takes the difference as the paper's appendix does, not as its text words it."""
    draws: int = Field(default=1_000_000, ge=1000, le=10_000_000)
    hr: float = Field(default=75.8, ge=_HR_RANGE[0], le=_HR_RANGE[1])
    """The mean heart rate, in beats a minute."""
    hr_sd: float = Field(default=23, ge=0, le=60)
    """Its spread. Set it to 0 for one known heart rate."""
    deflation: float = Field(default=5, gt=0, le=50)
    """In mmHg a second."""
    seed: int = Field(default=0, ge=0)


def auscultatory_uncertainty(
    settings: UncertaintySettings | None = None,
) -> dict[str, dict[str, Interval]]:
    """Intervals of the error in mmHg, by `sbp` and `dbp`."""
    settings = settings or UncertaintySettings()
    random = np.random.default_rng(settings.seed)
    steps = _steps(random, settings), _steps(random, settings)
    sides: tuple[Side, ...] = ("sbp", "dbp")
    return {side: _intervals(random, steps, side, settings.preset == "published") for side in sides}


def _steps(random: np.random.Generator, settings: UncertaintySettings) -> Array:
    rates = random.normal(settings.hr, settings.hr_sd, settings.draws)
    if settings.preset == "published":  # the appendix keeps its tails
        rates = rates.clip(*_HR_RANGE)
    while len(outside := np.flatnonzero((rates < _HR_RANGE[0]) | (rates > _HR_RANGE[1]))):
        rates[outside] = random.normal(settings.hr, settings.hr_sd, len(outside))
    return settings.deflation * 60 / rates


def _intervals(
    random: np.random.Generator, steps: tuple[Array, Array], side: Side, published: bool
) -> dict[str, Interval]:
    wave = _PUBLISHED_WAVE_MMHG if published else WAVE_MMHG
    first = error_parts(random, steps[0], side, wave)
    second = error_parts(random, steps[0 if published else 1], side, wave)
    parts = {name: first[name] - second[name] for name in first}
    if published:
        misses = random.random((2, len(steps[0]))) < _PUBLISHED_MISS[side]
        parts["threshold"] = parts["method"] * (misses[0].astype(float) - misses[1])
    difference = np.sort(np.add.reduce([*parts.values()]))
    return {
        "single_95": _central(np.sort(np.add.reduce([*first.values()])), 95),
        "difference_68": _central(difference, 68),
        "difference_95": _central(difference, 95),
        **{f"{name}_95": _central(np.sort(part), 95) for name, part in parts.items()},
    }


def _central(ordered: Array, percent: float) -> Interval:
    tail = round(len(ordered) * (100 - percent) / 200)
    return round(float(ordered[tail]), 2), round(float(ordered[-1 - tail]), 2)
