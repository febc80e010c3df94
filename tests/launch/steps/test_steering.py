"""`deflate` on a family of cuffs, valves and links, judged by the true pressure."""

from dataclasses import replace

import numpy as np
import pytest

from pulserig import PulserigError
from pulserig_launch.steps.deflate import Deflate
from tests.support.plants import AT_9600_BAUD, Bench, Plant

HARD = {
    "small and fast": Plant(dump_s=1, exponent=1, dead_s=0.006, latency_s=0.1, lump_s=0.1),
    "large and slow": Plant("pulsed by the host", dump_s=8, exponent=1, leak=0.5),
    "dead band": Plant("proportional", dead_band=0.5, span=0.4, curve=2, hysteresis=0.05),
    "strong slow pulse": Plant(pulse_mmhg=5, bpm=40, run_on_mmhg=10),
}


def deflate(plant, to=60, **how):
    return Bench(plant).run(Deflate(to=to, **how))


@pytest.mark.parametrize(
    ("plant", "rate"),
    [
        *(pytest.param(plant, rate, id=name) for name, plant in HARD.items() for rate in (4, 10)),
        *((replace(Plant.drawn(seed), start=130), 1 + seed) for seed in range(3)),
    ],
)
def test_the_rate_is_held(plant, rate):
    bench = deflate(plant, rate=rate)
    middle = (plant.start + 60) / 2
    for high, low in ((plant.start - 10, middle), (middle, 62)):
        assert bench.rate_between(high, low) == pytest.approx(rate, rel=0.15)
    assert bench.warnings == []
    assert bench.air[-1] == pytest.approx(60, abs=3)


@pytest.mark.parametrize("rate", [1, 3])
def test_pulses_are_skipped_if_the_shortest_let_out_too_much(rate):
    bench = deflate(Plant(AT_9600_BAUD, dead_s=0.002, start=130), to=90, rate=rate)
    assert bench.rate_between(120, 92) == pytest.approx(rate, rel=0.1)


def test_a_movement_does_not_dump_the_cuff():
    """What it costs depends on where in a heartbeat it begins, and so on the seed."""
    benches = [deflate(Plant(movement_mmhg=12, seed=seed), to=100, rate=3) for seed in range(3)]
    falls = [np.ptp(np.interp([13, 20], bench.times, bench.air)) for bench in benches]
    assert (np.median(falls), max(falls) < 45) == (pytest.approx(3 * 7, abs=5), True)
    usual = benches[np.argsort(falls)[1]]
    assert (usual.warnings, usual.rate_between(115, 102)) == ([], pytest.approx(3, rel=0.15))


def test_a_huge_pulse_is_not_waited_out_for_ever():
    bench = deflate(Plant(pulse_mmhg=12, start=120), rate=5)
    assert bench.rate_between(100, 62) == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize("name", HARD)
def test_steps_are_even_and_their_levels_are_kept(name):
    bench = deflate(HARD[name], to=132, step=8, dwell=2)
    levels, seconds = bench.dwells(at_least_s=1)
    assert -np.diff(levels)[1:-1] == pytest.approx(8, abs=2.5)
    assert seconds == pytest.approx(2, abs=0.3)
    assert levels[-1] == pytest.approx(132, abs=3)
    assert bench.warnings == []


@pytest.mark.parametrize(
    ("plant", "how", "words"),
    [
        (Plant(leak=5, exponent=0), {"rate": 3}, "closed, the cuff fell at 5.0 mmHg/s"),
        (Plant(leak=5, exponent=0, pulse_mmhg=0.5), {"step": 8}, "10 mmHg in each dwell of 2 s"),
        (Plant("pulsed by the host", shortest_s=0.02), {"rate": 3}, "Deflate in steps instead"),
        (Plant(dump_s=15), {"rate": 20}, "The valve was wide open"),
    ],
)
def test_what_a_rig_cannot_do_is_said(plant, how, words):
    [warning] = deflate(plant, **how).warnings
    assert words in warning


def test_a_valve_too_coarse_for_a_rate_still_makes_steps():
    bench = deflate(Plant("pulsed by the host", shortest_s=0.02), to=132, step=8)
    levels, _ = bench.dwells(at_least_s=1.8)
    assert -np.diff(levels)[:-1] == pytest.approx(8, abs=5)  # each pulse lets out 2.6
    assert bench.warnings == []


@pytest.mark.parametrize("how", [{"rate": 3}, {"step": 8}])
def test_a_blocked_valve_is_tried_wide_open_and_then_given_up(how):
    bench = Bench(Plant(dump_s=1e9))
    with pytest.raises(PulserigError, match="does not fall from 18"):
        bench.run(Deflate(to=40, **how))
    assert (max(bench.openings), bench.now() < 12) == (1, True)


@pytest.mark.parametrize(
    "how", [{"rate": 3, "step": 8}, {"dwell": 2}, {"rate": 0}, {"step": 0}, {"step": 8, "dwell": 0}]
)
def test_settings_that_make_no_sense_are_refused(how):
    with pytest.raises(ValueError, match=list(how)[-1]):
        Deflate(to=40, **how)


def test_only_a_steered_deflation_gets_a_longer_timeout():
    given = [{}, {"rate": 1}, {"step": 8}, {"rate": 1, "timeout": 5}]
    assert [Deflate(to=40, **how).timeout for how in given] == [60, 180, 180, 5]


@pytest.mark.parametrize("how", [{"rate": 6}, {"step": 12, "dwell": 1}])
def test_the_expected_time_is_near_the_true_one(how):
    took_s = deflate(Plant(start=160), **how).now()
    assert Deflate(to=60, **how).expected_s == pytest.approx(took_s, rel=0.2)
