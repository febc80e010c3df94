"""A Monte Carlo model of why an auscultatory reading differs from the true pressure."""

from typing import Literal

import numpy as np

from pulserig import Array

Side = Literal["sbp", "dbp"]

WAVE_MMHG = 4.0
"""The amplitude of the slow wave by which the true pressure itself varies."""
_CHANCE_LOW_AND_HIGH = {"sbp": (0.10, 0.05), "dbp": (0.05, 0.20)}
"""For each pressure, the chances that it is read one beat too low, and one beat too high."""


def error_parts(
    random: "np.random.Generator", steps: Array, side: Side, wave_mmhg: float = WAVE_MMHG
) -> dict[str, Array]:
    """Draw a reading's errors in mmHg, by source, once for each of `steps`.

    A step is the pressure that the cuff loses in one beat. The error `method` arises because the
    cuff passes the true pressure between two beats, `threshold` because the wrong beat is taken for
    the first or last tap, and `moving_target` because the true pressure varies.
    """
    low, high = _CHANCE_LOW_AND_HIGH[side]
    beat = random.random(len(steps))
    return {
        "method": -steps * random.random(len(steps)),
        "threshold": steps * ((beat > 1 - high).astype(float) - (beat < low)),
        "moving_target": wave_mmhg * np.sin(2 * np.pi * random.random(len(steps))),
    }


def interval_95(midway: float, step: float, side: Side) -> tuple[float, float]:
    """Return the 95 % interval of the true pressure, in mmHg.

    `step` is the pressure that the cuff loses in one beat. `midway` is the reading, taken halfway
    between the outermost tap on that `side` and the silent beat beyond it.
    """
    parts = error_parts(np.random.default_rng(0), np.full(20_000, step), side)
    low, high = np.percentile(midway - step / 2 - sum(parts.values()), [2.5, 97.5])
    return round(float(low), 1), round(float(high), 1)
