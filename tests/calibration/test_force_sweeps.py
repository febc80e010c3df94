import numpy as np
import pytest

from pulserig import InputError
from pulserig_calibration.fsr.fit import fit_fsr

RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.integers(40, 700, 400).astype(float)
GRAMS = 300 * (COUNTS / 512) ** 2
SCATTER = RANDOM.normal(1, 0.09, 400)
WAYS = np.resize([1, -1], 400)


def fit(counts, grams, **more):
    columns = {"adc": counts, "grams": grams, **more}
    points = [dict(zip(columns, row, strict=True)) for row in np.transpose([*columns.values()])]
    return fit_fsr(points, "exp2", 100).calibration


@pytest.mark.parametrize(("size", "hysteresis"), [(400, 0), (400, 0.15), (40, 0.1)])
def test_a_scattered_sweep_is_fitted(size, hysteresis):
    grams = GRAMS * SCATTER * (1 + hysteresis * WAYS)
    calibration = fit(COUNTS[:size], grams[:size], direction=WAYS[:size])
    assert calibration.curves["grams"](512) == pytest.approx(300, rel=0.05)
    assert calibration.findings["hysteresis_g"] == pytest.approx(450 * hysteresis, abs=15)


@pytest.mark.parametrize(
    "grams",
    [
        np.abs(COUNTS - 400) * SCATTER,
        np.where(COUNTS > 630, 0.5, 1) * GRAMS * SCATTER,
        RANDOM.permutation(GRAMS),
        np.where(WAYS > 0, GRAMS, 600 - GRAMS),
    ],
    ids=["a V", "folds at the top", "rows do not match", "two sensors"],
)
def test_a_sweep_that_truly_turns_is_refused(grams):
    with pytest.raises(InputError, match="not monotone"):
        fit(COUNTS, grams)
