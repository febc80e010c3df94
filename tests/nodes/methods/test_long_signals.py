import numpy as np
import pytest

from pulserig_drivers import SimulatedSubject
from pulserig_nodes import BeatSettings, find_beats

PERIOD_S, PERIODS = 100, 23


@pytest.mark.parametrize(
    ("rate", "preset"), [(50, "default"), (500, "default"), (250, "published")]
)
def test_beats_do_not_depend_on_where_the_pieces_are_cut(rate, preset):
    """A signal that repeats gives the same beats in each period, whether or not a cut falls there.

    It is long enough for its samples, its beats and the search for its gap to be cut into pieces.
    """
    times = np.arange(PERIODS * PERIOD_S * rate) / rate
    first = times[: PERIOD_S * rate]
    noise = np.random.default_rng(0).normal(0, 0.05, len(first))
    ppg = np.tile(SimulatedSubject().pulse(first, "finger") + noise, PERIODS)
    kept = (times < 2250) | (times > 2253)
    beats = find_beats(times[kept], ppg[kept], BeatSettings(preset=preset)).table()
    [after_the_gap] = beats["time_s"][1:][np.isnan(beats["interval_ms"][1:])]
    assert 2253 < after_the_gap < 2255

    periods = beats["time_s"] // PERIOD_S
    assert np.count_nonzero(periods == 1) > 110
    for name, values in beats.items():
        if name in ("time_s", "psus_s", "ssus_s", "msus_s"):
            values = values - periods * PERIOD_S
        inner = np.array([values[periods == period] for period in range(1, PERIODS - 1)])
        np.testing.assert_allclose(inner[1:], inner[:-1], atol=1e-8, rtol=0, err_msg=name)
