import numpy as np
import pytest

from pulserig_drivers import SimulatedSubject
from pulserig_nodes import BeatSettings, find_beats, samples
from pulserig_nodes.methods.beats import pieces


@pytest.mark.parametrize(
    ("rate", "preset"), [(50, "default"), (500, "default"), (250, "published")]
)
def test_beats_do_not_depend_on_where_the_pieces_are_cut(rate, preset, monkeypatch):
    times = np.arange(120 * rate) / rate
    times = times[(times < 50) | (times > 53)]
    noise = np.random.default_rng(0).normal(0, 0.05, len(times))
    ppg = SimulatedSubject().pulse(times, "finger") + noise
    whole = find_beats(times, ppg, BeatSettings(preset=preset)).table()
    assert len(whole["time_s"]) > 130
    [after_the_gap] = whole["time_s"][1:][np.isnan(whole["interval_ms"][1:])]
    assert 53 < after_the_gap < 55

    for size in (257, 1000):
        monkeypatch.setattr(pieces, "_PIECE", size)
        monkeypatch.setattr(pieces, "_ROWS", size // 50)
        monkeypatch.setattr(samples, "_STEPS_AT_ONCE", 50)
        cut = find_beats(times, ppg, BeatSettings(preset=preset)).table()
        for name, values in whole.items():
            np.testing.assert_allclose(cut[name], values, atol=1e-8, rtol=0, err_msg=name)
