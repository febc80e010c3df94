"""Oscillometry on other rigs than the bundled one, and on hearts that keep no rhythm."""

import csv
from functools import cache

import numpy as np
import pytest

from pulserig import Reading, Refusal, Series, Signal
from pulserig.testing import NodeHarness
from pulserig_drivers import SimulatedSubject
from pulserig_nodes import (
    FingerPressSettings,
    OscillometrySettings,
    measure_finger_press,
    measure_oscillometric,
)
from pulserig_nodes.methods.finger_press.method import FileSettings, FingerPress
from pulserig_nodes.methods.fusion.analysis import fuse
from pulserig_nodes.methods.oscillometric.method import Oscillometric, OscillometricNode
from pulserig_nodes.methods.oscillometric.occlusion import OcclusionNode
from tests.support import save_table
from tests.support.cuffs import (
    RATE,
    bulb,
    cut,
    cycle,
    on_a_dummy,
    on_an_arm,
    pulsed_valve,
    ramp,
    stairs,
)

BLEED = cycle(ramp(160, 35, 4))
UP_AND_DOWN = cycle(ramp(20, 165, 5), ramp(165, 35, 4))


def read(times, pressure):
    return measure_oscillometric(times, pressure).result


@cache
def load(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def test_early_dumps_are_read(real_recordings):
    folder = real_recordings / "cuff-rigs"
    rows = csv.DictReader((folder / "reference.csv").read_text("utf-8").splitlines())
    results = [(read(*load(folder / r["file"])), r) for r in rows if r["rig"] == "early-dump"]
    errors = [
        (result.sbp - float(row["sbp"]), result.dbp - float(row["dbp"]))
        for result, row in results
        if isinstance(result, Reading)
    ]
    assert len(errors) >= 18
    assert (np.abs(errors).mean(axis=0) <= 5).all()


@pytest.mark.parametrize(
    "name", ["early-dump_02", "early-dump_11", "tapped-monitor_20", "bulb-clean_1", "bulb-clean_3"]
)
def test_where_a_real_sweep_ends_does_not_move_its_reading(real_recordings, name):
    signal = load(real_recordings / "cuff-rigs" / f"{name}.csv.gz")
    whole = measure_oscillometric(*signal)
    full, trace = whole.result, whole.sweep.trace
    ends = np.linspace(full.sbp, max(trace.trend.min() + 0.5, full.dbp - 20), 12)
    results = [
        read(*cut(*signal, trace.times[np.argmax(trace.trend < end)], dump=number % 2))
        for number, end in enumerate(ends)
    ]
    assert (type(results[0]), type(results[-1])) == (Refusal, Reading)
    for result in (result for result in results if isinstance(result, Reading)):
        assert (result.sbp, result.dbp) == pytest.approx((full.sbp, full.dbp), abs=5)


@pytest.mark.parametrize(
    ("step", "dwell", "hr", "how"),
    [
        (4, 1.5, 60, {}),
        (4, 4, 110, {"drop_s": 0.3, "leak": 0.5}),
        (8, 2, 72, {"drop_s": 0.06, "overshoot": 0.3, "settling_s": 0.4}),
        (8, 1.5, 72, {"overshoot": 0}),  # every second beat comes with a step
        (8, 2.5, 55, {"drop_s": 0.8, "overshoot": 0, "leak": 1}),
        (12, 3, 90, {}),
    ],
)
def test_step_deflation(step, dwell, hr, how):
    air = cycle(stairs(165, 40, step, dwell, **how))
    reading = read(*on_an_arm(air, hr=hr))
    assert (reading.sbp, reading.dbp, reading.hr) == pytest.approx((120, 80, hr), abs=7)
    assert reading.warnings == ()
    assert read(*on_a_dummy(air)).cause == "no pulse"


@pytest.mark.parametrize("last_step", [85, 93, 101])
def test_a_sensor_that_sticks_on_a_step_is_not_read_as_diastolic(last_step):
    steps = stairs(165, last_step, 8, 2)
    times, pressure = on_an_arm(air := np.pad(steps, (0, 12 * RATE), "edge"), hr=90)
    pressure[len(steps) :] = on_a_dummy(air)[1][len(steps) :]
    assert "stuck sensor" in read(times, pressure).advice


def test_a_reading_says_when_a_later_cycle_was_refused():
    air = np.concatenate([cycle(ramp(165, 40, 4)), cycle(ramp(112, 40, 4))])
    [warning] = read(*on_an_arm(air)).warnings
    assert "this is number 1: a later one was refused (sweep does not span systolic)" in warning


def test_the_fast_top_of_a_bleed_is_no_staircase():
    air = cycle(145 * np.exp(-np.arange(3200) / 2000))
    for seed in range(12):
        times, pressure = on_an_arm(air, seed=seed)
        assert read(times, (pressure / 0.4).round() * 0.4).sbp == pytest.approx(120, abs=8)


@pytest.mark.parametrize(
    ("rhythm", "hr", "noise"),
    [
        ("regular", 30, 0.05),
        ("regular", 72, 0.5),
        ("bigeminy", 72, 0.05),
        ("trigeminy", 90, 0.05),
        ("fibrillation", 75, 0.05),
        ("fibrillation", 120, 0.05),
    ],
)
def test_any_rhythm_is_read_and_an_irregular_one_is_named(rhythm, hr, noise):
    reading = read(*on_an_arm(BLEED, hr=hr, rhythm=rhythm, noise=noise))
    assert (reading.sbp, reading.dbp) == pytest.approx((120, 80), abs=8)
    assert reading.hr == pytest.approx(
        hr, rel={"regular": 0.04, "fibrillation": 0.2}.get(rhythm, 0.1)
    )
    assert ["irregular" in warning for warning in reading.warnings] == [True] * (
        rhythm != "regular"
    )


@pytest.mark.parametrize(
    "heart", [{"hr": 35}, {"hr": 30}, {"noise": 0.5}, {"rhythm": "bigeminy"}], ids=str
)
def test_inflation_stops_soon_after_systolic(heart):
    times, pressure = on_an_arm(ramp(0, 240, 6), **heart)
    node = NodeHarness(OcclusionNode)
    node.send("pressure", Signal.of(times, "mmHg", RATE, pressure=pressure))
    [passed] = node.messages("passed")
    assert 135 < np.interp(passed.time, times, pressure) < 180


@pytest.mark.parametrize("hr", [45, 72])
def test_a_bleed_that_slows_down_is_not_taken_for_steps(hr):
    air = cycle(170 * np.exp(-np.arange(40 * RATE) / RATE / 20))
    found = measure_oscillometric(*on_an_arm(air, 140, 90, hr))
    assert (len(found.sweep.steps), found.result.sbp) == (0, pytest.approx(140, abs=6))


def test_noise_that_hides_the_pulses_is_named():
    assert read(*on_a_dummy(BLEED, noise=1)).cause == "too much noise"


@pytest.mark.parametrize("hz", [1, 1.4, 2, 3, 5, 10])
def test_a_pulsed_valve_is_no_heart(hz):
    steered = 0.2 + 0.4 * np.hanning(35 * RATE)
    for duty in (0.1, 0.7, steered):
        refusal = read(*on_a_dummy(cycle(pulsed_valve(hz, duty))))
        assert (refusal.cause, refusal.partial) == ("no pulse", {})


@pytest.mark.parametrize("wearer", [on_a_dummy, on_an_arm])
@pytest.mark.parametrize(("size", "period_s"), [(4, 0.6), (12, 0.85), (10, 2)])
def test_squeezes_of_a_bulb_are_no_heartbeats(wearer, size, period_s):
    strokes = bulb(size * (0.3 + np.hanning(220 // size)), period_s)
    assert read(*wearer(cycle(strokes))).cause == "pump strokes"
    reading = read(*on_an_arm(cycle(strokes, ramp(strokes[-1], 35, 4))))
    assert (reading.sbp, reading.dbp) == pytest.approx((120, 80), abs=6)


def test_tall_pulses_on_a_slow_pump_are_no_strokes():
    times, pressure = on_an_arm(air := ramp(20, 160, 2), hr=50)
    assert isinstance(read(times, air + 3 * (pressure - air)), Reading)


def test_real_hand_bulbs(real_recordings):
    results = [read(*load(path)) for path in sorted(real_recordings.glob("cuff-rigs/bulb-*"))]
    assert [type(result) for result in results] == [Reading] * 3 + [Refusal]


def test_a_refusal_keeps_what_it_knows(cli):
    times, pressure = on_an_arm(cycle(ramp(160, 84, 3)))
    path = save_table("a.csv", time=times, pressure=pressure)
    found = cli("analyze", "oscillometric", path, "--json").json
    assert (found["ok"], found["cause"]) == (False, "sweep does not span diastolic")
    assert (found["partial"]["sbp"], found["partial"]["dbp"]) == (pytest.approx(120, abs=4), None)
    assert "Sweep down to 65 mmHg" in found["reason"]
    assert "Partial result: systolic 1" in cli("analyze", "oscillometric", path).out


def test_a_sweep_that_ends_before_the_top_knows_no_systolic():
    assert read(*on_an_arm(ramp(160, 104, 2))).partial.keys() == {"hr"}


def test_fusion_keeps_its_parts():
    felt = Refusal(time=1, method="a", cause="x", advice="", partial={"sbp": 130, "hr": 70})
    seen = Reading(time=1, method="b", sbp=120, hr=72, quality=0.8)
    assert fuse([felt, seen]).partial == {"sbp": 120, "hr": 72, "a_sbp": 130, "b_sbp": 120}


@pytest.mark.parametrize("scale", [0.42, 3])
def test_an_implausible_reading_is_flagged(scale):
    times, pressure = on_an_arm(cycle(ramp(160, 35, 2.5)))
    reading = read(times, scale * pressure)
    assert reading.quality <= 0.3
    assert any("implausible" in warning for warning in reading.warnings)


def test_advice_is_true_of_the_sweep():
    low = read(*on_an_arm(cycle(ramp(120, 5, 3)), sbp=70, dbp=15))
    assert ("slack" in low.advice, "Sweep down" in low.advice) == (True, False)
    times, pressure = on_an_arm(BLEED)
    assert "lasts 0.0392 s at 1e+05 samples" in read(times / 1000, pressure).advice


def test_both_sweeps_are_read(cli):
    times, pressure = on_an_arm(UP_AND_DOWN)
    path = save_table("a.csv", time=times, pressure=pressure)
    found = cli("analyze", "oscillometric", path, "--set", "direction=both", "--json").json
    node = NodeHarness(OscillometricNode, direction="both")
    node.send("pressure", Signal.of(times, "mmHg", RATE, pressure=pressure))
    for rising, falling in (found["readings"], map(vars, node.messages("reading"))):
        assert (rising["direction"], falling["direction"]) == ("inflation", "deflation")
        assert (rising["sbp"], falling["sbp"]) == pytest.approx((120, 120), abs=9)
    assert found["sbp"] == found["readings"][1]["sbp"]


def test_a_long_signal_is_cut_into_its_cycles():
    parts = [
        on_an_arm(air, sbp)[1] for air, sbp in ((UP_AND_DOWN, 110), (BLEED, 130), (BLEED, 120))
    ]
    pressure = np.concatenate(parts)
    times = np.arange(len(pressure)) / RATE
    spans = Oscillometric(OscillometrySettings()).tests_in({"pressure": Series(times, pressure)})
    insides = [(times >= start) & (times <= end) for start, end in spans]
    readings = [read(times[inside], pressure[inside]) for inside in insides]
    assert [reading.sbp for reading in readings] == pytest.approx([110, 130, 120], abs=4)
    assert not any(reading.warnings for reading in readings)


def test_a_slow_release_is_read_like_a_press():
    subject, times = SimulatedSubject(), np.arange(0, 32, 0.01)
    light, force = 1e5 - 1500 * subject.pulse(times, "pressing thumb"), subject.finger_force(times)
    pressed = measure_finger_press((times, force), (times, light)).result
    # The same pulses in the opposite order, each still running forwards.
    onsets = np.flatnonzero(np.diff(np.gradient(subject.arterial_pressure(times)) > 0.5) > 0)[::2]
    order = np.concatenate(np.split(np.arange(len(times)), onsets)[::-1])
    released = measure_finger_press((times, force[::-1]), (times, light[order])).result
    assert released.direction == "release"
    assert released.features["ratio_sbp"] == pytest.approx(pressed.features["ratio_sbp"], rel=0.08)
    only = FingerPressSettings(direction="release")
    assert measure_finger_press((times, force), (times, light), only).result.cause == "no release"

    forces = np.concatenate([force, force[::-1], force])
    long = Series(np.arange(len(forces)) / 100, forces)
    spans = FingerPress(FileSettings()).tests_in({"force": long, "ppg": long})
    assert np.ravel(spans) == pytest.approx([0, 64, 64, 96], abs=4)
