import numpy as np
import pytest

from pulserig.streams.timing import ClockFit


def stream(fit, seconds, drift, start=0.0, first_tick=0):
    """True and fitted times of 100 Hz samples that USB delivers late, in 16 ms clumps."""
    true = start + np.arange(0, seconds, 0.01)
    ticks = (first_tick + np.round((true - start) * (1 + drift) * 1e6)) % 2**32
    arrivals = np.ceil(true / 0.016) * 0.016
    blocks = np.flatnonzero(np.diff(arrivals)) + 1
    random, fitted, now = np.random.default_rng(0), [], 0.0
    for block, due in zip(np.split(ticks, blocks), np.split(arrivals, blocks), strict=True):
        now = max(now, due[0] + random.exponential(0.002))
        fitted.append(fit.map(block, now))
    return true, np.concatenate(fitted)


@pytest.mark.parametrize("drift", [100e-6, -5000e-6])
def test_offset_and_drift_are_found_across_a_wrap(drift):
    fit = ClockFit(1e-6, 2**32)
    true, fitted = stream(fit, 120, drift, first_tick=2**32 - 60_000_000)
    assert np.abs(fitted - true)[2000:].max() < 0.002
    assert np.diff(fitted) == pytest.approx(0.01, abs=0.0005)
    assert fit.drift_ppm == pytest.approx(drift * 1e6, abs=10)
    assert fit.restarts == 0


@pytest.mark.parametrize("first_tick", [0, 900_000_000], ids=["reset", "leap"])
def test_a_jump_either_way_starts_a_new_segment(first_tick):
    fit = ClockFit(1e-6, 2**32)
    stream(fit, 10, 0)
    true, fitted = stream(fit, 10, 0, start=12, first_tick=first_tick)
    assert fit.restarts == 1
    assert fitted == pytest.approx(true, abs=0.03)


def test_lost_samples_leave_a_gap_and_a_stalled_host_does_not():
    fit = ClockFit(1e-3)
    fit.map(np.array([0.0]), 5)
    assert fit.map(np.array([3000.0]), 8) == pytest.approx([8])
    assert fit.map(np.array([3010.0, 3020]), 10) == pytest.approx([8.01, 8.02])
