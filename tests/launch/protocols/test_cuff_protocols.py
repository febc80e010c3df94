import numpy as np
import pytest

from pulserig import Recording
from pulserig_launch import launch
from tests.support.one_board import Rig, launch_file, run_in_virtual_time
from tests.support.wire_rig import Arm


def measure(protocol="cuff", **subject):
    settings = {f"sim.{name}": value for name, value in subject.items()}
    return launch(protocol, sim=True, fast=True, settings=settings)


@pytest.mark.parametrize("hr", [45, 75, 120])
@pytest.mark.parametrize(("sbp", "dbp"), [(90, 60), (135, 85), (190, 110)])
def test_cuff_measures_any_subject_without_squeezing_needlessly(sbp, dbp, hr):
    outcome = measure(sbp=sbp, dbp=dbp, hr=hr, seed=sbp + hr)
    [reading] = outcome.readings
    assert outcome.ok
    assert (reading.sbp, reading.dbp) == pytest.approx((sbp, dbp), abs=8)
    assert reading.hr == pytest.approx(hr, abs=3)
    assert sbp < Recording(outcome.recording).signal("cuff/pressure").values.max() < sbp + 40


@pytest.mark.parametrize("pump_mmhg_per_s", [16, 70])
def test_cuff_works_with_a_weak_and_a_strong_pump(pump_mmhg_per_s):
    rig = Rig(Arm(140, 90), pump_mmhg_per_s, leak_exponent=0.5)
    outcome = run_in_virtual_time(rig, launch_file())
    times, mmhg = np.transpose(rig.history)
    at_80, at_140 = (times[np.argmax(mmhg > level)] for level in (80, 140))
    assert 60 / (at_140 - at_80) == pytest.approx(6, abs=1)
    assert outcome.readings[0].sbp == pytest.approx(140, abs=8)


def test_without_a_pulse_cuff_stops_at_its_ceiling_and_refuses():
    outcome = measure(sbp=80, dbp=79.999)
    assert [refusal.cause for refusal in outcome.refusals] == ["no pulse"]
    assert not outcome.ok
    assert Recording(outcome.recording).signal("cuff/pressure").values.max() < 243


def test_the_published_ramp_steps_the_pump_once_a_second():
    outcome = measure("cuff-ramp")
    commands = [c for _, c, _ in Recording(outcome.recording).messages("run/cuff") if c.pump]
    assert [round(c.pump * 255) for c in commands[:5]] == [255, 70, 71, 72, 73]
    assert np.diff([c.time for c in commands[1:]]) == pytest.approx(1, abs=0.05)
    assert outcome.readings[0].sbp == pytest.approx(120, abs=8)


def test_the_published_ramp_refuses_a_systolic_that_it_does_not_reach():
    outcome = measure("cuff-ramp", sbp=195, dbp=110)
    assert "does not span systolic" in outcome.reason
    assert outcome.readings == []


def test_a_seed_gives_the_same_run_every_time(cuff_run):
    assert measure().readings == cuff_run.readings
    assert measure(seed=1).readings != cuff_run.readings


def test_cuff_triple_gives_three_readings_and_their_mean():
    outcome = measure("cuff-triple")
    *readings, mean = outcome.readings
    assert (outcome.reason, len(readings)) == ("", 3)
    assert mean.sbp == pytest.approx(np.mean([reading.sbp for reading in readings]), abs=0.1)


def test_cuff_hyperaemia_occludes_the_finger_at_systolic_plus_50():
    outcome = launch("cuff-hyperaemia", sim=True, fast=True, settings={"seconds": 20})
    [reading], recording = outcome.readings, Recording(outcome.recording)
    marks = {mark.label: mark.time for _, mark, _ in recording.messages("run/marks")}
    cuff, beats = recording.signal("cuff/pressure"), recording.messages("beats/beat")
    held = (cuff.times > marks["release"] - 18) & (cuff.times < marks["release"])
    assert (outcome.reason, outcome.faults) == ("", [])
    assert cuff["pressure"][held] == pytest.approx(reading.sbp + 50, abs=6)
    since_release = np.array([beat.time for _, beat, _ in beats]) - marks["release"]
    assert not ((since_release > -18) & (since_release < 0)).any()
    assert (since_release > 0).sum() > 15
