"""Wrong scales, commands and procedures, in virtual time and judged by the true pressure."""

import numpy as np
import pytest

from pulserig import Recording, Signal
from pulserig.safety.pressure_filter import pressure_outliers
from pulserig.safety.scale_check import ScaleCheck
from pulserig_launch import check, launch
from tests.support import write
from tests.support.desk import Operator
from tests.support.one_board import MMHG_PER_COUNT, Rig, launch_file, run_in_virtual_time
from tests.support.wire_rig import Arm

SWAPPED = {"valve_open": "V1\n", "valve_closed": "V0\n"}


@pytest.mark.parametrize("too_small_by", [2, 4, 7.5, 10])
@pytest.mark.parametrize("procedure", ["[inflate: 180]", "[hold: {at: 150, seconds: 5}]"])
def test_a_small_scale_is_noticed_in_any_procedure(too_small_by, procedure):
    file = launch_file(scale=MMHG_PER_COUNT / too_small_by, procedure=procedure)
    assert "scale seems too small" in run_in_virtual_time(rig := Rig(), file).reason
    assert rig.peak < 250


@pytest.mark.parametrize(
    ("rig", "evidence"),
    [
        (Rig(arm=None), "the pump has slowed"),
        (Rig(stall_mmhg=5000, slack=2), "the arm's pulses"),
        (Rig(Arm(180, 110, 50)), "scale"),
    ],
    ids=["on a bottle", "with a pump that does not slow", "on a high pressure"],
)
def test_either_sign_of_a_small_scale_is_enough(rig, evidence):
    assert evidence in run_in_virtual_time(rig, launch_file(scale=MMHG_PER_COUNT / 7.5)).reason
    assert rig.peak < 280


@pytest.mark.parametrize(
    "rig",
    [
        Rig(pump_mmhg_per_s=8, leak_mmhg_per_s=2.5, exhaust_s=4),
        Rig(leak_mmhg_per_s=10),
        Rig(leak_mmhg_per_s=10, leak_exponent=1),
        Rig(pump_mmhg_per_s=12, slack=3, hose_mmhg=10, leak_exponent=0.5),
        Rig(Arm(85, 50, 50)),
        Rig(ripple_mmhg=6),
    ],
    ids=["large", "leaky", "leakier when full", "slack", "low pressure", "ripple"],
)
def test_a_sound_rig_gives_its_one_reading(rig):
    outcome = run_in_virtual_time(rig, launch_file())
    assert outcome.ok, outcome.reason
    [reading] = outcome.readings
    assert reading.sbp == pytest.approx(rig.arm.sbp, abs=8)


def test_a_pause_while_the_puff_empties_only_delays_the_inflation():
    class PausingRig(Rig):
        resumes_at = None

        def transmit(self, now):
            if self.resumes_at is None and self.peak > 18 and self.air < 13:
                self.resumes_at = now + 0.8
            return b"" if now < (self.resumes_at or 0) else super().transmit(now)

    outcome = run_in_virtual_time(
        rig := PausingRig(exhaust_s=3), launch_file(procedure="[inflate: 100]")
    )
    assert rig.resumes_at
    assert outcome.ok, outcome.reason
    assert rig.peak > 100


def test_half_the_scale_is_noticed_on_a_high_pressure_once_the_pump_slows():
    file = launch_file(scale=MMHG_PER_COUNT / 2, procedure="[inflate: 170]")
    assert "scale" in run_in_virtual_time(rig := Rig(Arm(155, 95)), file).reason
    assert rig.peak < 290


def test_a_pressure_calibration_is_believed():
    file = launch_file(procedure="[inflate: 140]")
    low = {"arm": Arm(55, 35), "pump_mmhg_per_s": 15}
    assert "scale" in run_in_virtual_time(Rig(**low), file).reason
    line = {"model": "linear", "feature": "count", "valid": [0, 750]}
    curve = line | {"parameters": {"slope": MMHG_PER_COUNT, "intercept": 0}}
    calibration = {"version": 1, "kind": "pressure", "curves": {"mmhg": curve}}
    file = launch_file(procedure="[inflate: 140]", calibration=calibration)
    assert run_in_virtual_time(Rig(**low), file).ok


def test_real_inflations_do_not_pass_for_a_small_scale(real_recordings):
    judged, doubted = 0, []
    for path in sorted(real_recordings.glob("cuff*/*.csv.gz")):
        if not path.name.startswith(("inflation", "slow-inflation", "tapped", "early")):
            continue
        times, mmhg = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        rows, _ = pressure_outliers().sift({"time": times, "mmhg": mmhg})
        times, mmhg = rows["time"], rows["mmhg"]
        if mmhg[0] > 50:  # only its deflation was saved
            continue
        judged, began = judged + 1, np.argmax(mmhg > 2)
        (scale_check := ScaleCheck()).command(1, times[began])
        for at in range(began, mmhg.argmax() - 50, 50):
            block = slice(at, at + 50)
            scale_check.observe(Signal.of(times[block], "mmHg", 200, pressure=mmhg[block]))
            if scale_check.evidence(mmhg[at + 49], times[at + 49]):
                doubted.append(path.name)
    assert judged == 63
    assert set(doubted) <= {"inflation_10.csv.gz"}, "that arm moves the cuff by 20 mmHg"


@pytest.mark.parametrize("leak", [0, 4])
@pytest.mark.parametrize("exhaust_s", [0.35, 2])
@pytest.mark.parametrize(
    ("mistake", "because"),
    [
        ({"pump": "P{pwm}"}, "does not open"),
        ({"valve_open": "v0\n"}, "does not open"),
        (SWAPPED, "commands are swapped"),
    ],
)
def test_the_vent_test_tells_a_valve_from_a_leak(mistake, because, exhaust_s, leak):
    rig = Rig(leak_mmhg_per_s=leak, exhaust_s=exhaust_s)
    outcome = run_in_virtual_time(rig, launch_file(**mistake))
    assert because in outcome.reason
    assert rig.peak < 45
    assert ("TAKE THE CUFF OFF" in outcome.reason) == (mistake != SWAPPED)
    assert rig.air < 5 or mistake != SWAPPED


def test_a_small_scale_does_not_make_the_puff_a_large_one():
    file = launch_file(scale=MMHG_PER_COUNT / 10, valve_open="v0\n")
    assert "does not open" in run_in_virtual_time(rig := Rig(), file).reason
    assert rig.peak < 100


def test_a_pump_that_ignores_its_stop_is_found_in_the_puff():
    class Latching(Rig):
        def receive(self, data, now):
            super().receive(data.replace(b"P0\n", b""), now)

    outcome = run_in_virtual_time(rig := Latching(exhaust_s=0.5), launch_file())
    assert "TAKE THE CUFF OFF" in outcome.reason
    assert rig.peak < 70


def test_a_step_that_drives_the_cuff_unprepared_waits_for_the_vent_test():
    write("def pump(rig):\n rig.cuff.drive(1)\n while rig.cuff.pressure < 100: yield", "lab.py")
    file = launch_file(procedure="[lab.py:pump]")
    assert run_in_virtual_time(Rig(), file).ok
    file = launch_file(procedure="[lab.py:pump]", valve_open="v0\n")
    assert "vent test" in run_in_virtual_time(rig := Rig(), file).reason
    assert rig.peak < 45


def test_the_puff_comes_once_and_needs_no_rest():
    protocol = write("{include: cuff, nodes: {bp: remove}, procedure: [cycle, cycle]}")
    outcome = launch(protocol, sim=True, fast=True, settings={"sim.vent_test": True})
    pressure = Recording(outcome.recording).signal("cuff/pressure")
    edges = np.flatnonzero(np.diff(pressure["pressure"] > 17))
    puff, first, second = pressure.times[edges].reshape(-1, 2)
    assert puff[1] - puff[0] < 3
    assert first[0] - puff[1] < 2
    assert second[0] - first[1] > 30


@pytest.mark.parametrize("protocol", ["cuff", "cuff-ramp", "cuff-hyperaemia", "cuff-manual"])
def test_max_pressure_is_a_limit(protocol):
    settings = {"max_pressure": 100, "sim.sbp": 130, "sim.bleed": 0.7}
    if protocol == "cuff-hyperaemia":
        settings = {"max_pressure": 170, "seconds": 5, "baseline": 0, "recovery": 0}
    outcome = launch(protocol, sim=True, fast=True, settings=settings)
    peak = Recording(outcome.recording).signal("cuff/pressure").values.max()
    assert peak == pytest.approx(settings["max_pressure"] - 3, abs=6)


@pytest.mark.parametrize(
    ("procedure", "failure"),
    [
        ("[inflate: 100, prompt: Ready]", "nobody answered 'Ready' within 20 s"),
        ("[inflate: 100, prompt: {text: Ready, cuff_timeout: 40}]", ""),
        ("[inflate: 100, vent, prompt: Ready]", ""),
    ],
)
def test_only_a_question_under_pressure_has_the_short_timeout(procedure, failure):
    write(f"{{include: cuff, nodes: {{bp: remove}}, sim: {{bleed: 0}}, procedure: {procedure}}}")
    operator = Operator("protocol.yaml")

    def answer_after_half_a_minute():
        while not operator.console.controls.questions.current:
            yield
        yield from operator.wait(15 if failure else 30)
        if not failure:
            operator.type("\r")

    reason = operator.run(answer_after_half_a_minute()).reason
    assert failure in reason
    assert bool(reason) == bool(failure)


def checked(cli, procedure):
    return cli("check", write(f"include: cuff\nprocedure: {procedure}"), "--json").json


@pytest.mark.parametrize(
    ("procedure", "seconds", "warning"),
    [
        ("[repeat: {times: 10, steps: [inflate: 160, deflate: 40]}]", 362, "one squeeze"),
        ("[inflate: 100, wait: 200, vent]", 207, "one squeeze"),
        (
            "[repeat: {times: 4, every: 60, steps: [hold: {at: 50, seconds: 1}]}]",
            171,
            "one squeeze",
        ),
        ("[repeat: {times: 20, steps: [hold: {at: 280, seconds: 135}, vent]}]", 3300, "55:00"),
        (
            "[repeat: {times: 20, steps: [hold: {at: 280, seconds: 140}, vent]}]",
            3400,
            "one squeeze|56:40",
        ),
        ("[repeat: {times: 20, steps: [inflate: 160, vent, wait: 600]}]", 200, None),
        ("[wait: 200, hold: {at: 100, seconds: 70}, hold: {at: 120, seconds: 70}]", 152, None),
    ],
)
def test_check_adds_up_the_time_under_pressure(cli, procedure, seconds, warning):
    found = checked(cli, procedure)
    assert found["under_pressure"]["longest_s"] == pytest.approx(seconds, abs=1)
    expected = warning.split("|") if warning else []
    assert all(part in text for part, text in zip(expected, found["warnings"], strict=True))


def test_check_and_launch_show_those_warnings(cli):
    file = launch_file(pump="P{pwm}", procedure="[inflate: 100, wait: 200, vent]")
    said = cli("check", file).out
    assert "Time with the cuff under pressure: 3:27" in said
    assert "protocol.yaml:1: cuff: the commands' line ends differ: pump has none" in said
    with pytest.warns(UserWarning, match="line ends differ|one squeeze") as caught:
        check(file)
    assert len(caught) == 2
    first, second, *_ = run_in_virtual_time(Rig(), file).faults
    assert ("line ends differ" in first.text, "one squeeze" in second.text) == (True, True)


def test_no_bundled_protocol_gets_a_warning(cli):
    names = cli("list", "--json").json["protocols"]
    assert "cuff-hyperaemia" in names
    assert not [text for name in names for text in cli("check", name, "--json").json["warnings"]]
