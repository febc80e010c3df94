"""A sensor that is late, clipped or garbled, on the simulated rig, judged by the true pressure."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

from pulserig import Recording
from pulserig.safety.rest import RestRecord
from pulserig.streams.clock import VirtualClock
from pulserig.testing import DriverHarness
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.ads1115_pressure.driver import Ads1115Pressure
from pulserig_drivers.columns.emulator import ColumnEmulator
from pulserig_drivers.cuff_board import emulator as sketch
from pulserig_drivers.cuff_board.driver import CuffBoard
from pulserig_drivers.serial_lines import driver as lines
from pulserig_drivers.simulation import arm
from pulserig_launch import launch
from tests.support import write
from tests.support.campaign import run_on_arm

ONE_BOARD = "{controller: remove, cuff: {driver: cuff_board, port: x}}"
WITH_A_FINGER = "{finger: {driver: max3010x, port: y}}"
NO_TIMER = "{cuff: {driver: serial_lines, port: x, rate: 55, columns: {pressure: mmHg}}}"


def run(procedure, *faults, devices="{}", **settings):
    """Each fault is its name, its moment, and perhaps for how long it lasts."""
    text = f"include: cuff\ndevices: {devices}\nnodes: {{bp: remove}}\nprocedure: {procedure}"
    keys = ("fault", "fault_at", "fault_s")
    listed = [dict(zip(keys, fault, strict=False), fault_device="cuff") for fault in faults]
    return run_on_arm(str(write(text)), {"sim.more_faults": listed, **settings})


def alarms(ran):
    return [fault.text for fault in ran.outcome.faults if fault.level == "alarm"]


@pytest.mark.parametrize("devices", ["{}", ONE_BOARD, NO_TIMER])
def test_a_link_that_falls_behind_is_not_taken_for_drift(devices):
    ran = run("[wait: 8, inflate: {to: 200, rate: 6}]", ("late", 20), devices=devices)
    assert "stale" in ran.outcome.reason or "did not confirm" in ran.outcome.reason
    assert ran.peak < 120


def test_nor_is_one_that_fell_behind_slowly_while_the_arm_rested(monkeypatch):
    monkeypatch.setattr("pulserig_launch.fault_injection._LATE_SPEEDS", (0.97, 0.97))
    ran = run("[wait: 40, inflate: 200]", ("late", 0))
    assert "come late" in ran.outcome.reason
    assert ran.peak == 0


def test_garbled_timer_digits_do_not_hide_a_lag():
    ran = run("[inflate: {to: 200, rate: 6}]", ("garbled digit", 3, 60), ("late", 10))
    assert "stale" in ran.outcome.reason
    assert ran.peak < 100


@pytest.mark.parametrize("true_rate", [30, 48, 70])
def test_a_wrong_rate_with_no_timer_is_no_lag(monkeypatch, true_rate):
    def emulator(board, subject):
        return ColumnEmulator(subject, board.settings, true_rate, None)

    monkeypatch.setattr(lines.SerialLines, "emulator", emulator)
    assert run("[inflate: 150, deflate: 100]", devices=NO_TIMER).outcome.ok


@pytest.mark.parametrize("pump_ml_s", [13, 60])
@pytest.mark.parametrize(
    "steps",
    [
        "inflate: 250",
        "inflate: {to: 250, rate: 12}",
        "hold: {at: 245, seconds: 9}",
        "inflate: {to: 220, rate: 12}, inflate: 250",
    ],
)
def test_a_clipped_sensor_never_takes_the_cuff_past_its_limit(monkeypatch, pump_ml_s, steps):
    true = SimulatedSubject.cuff_pressure
    noise = np.random.default_rng(0).normal
    monkeypatch.setattr(arm, "_PUMP_ML_S", pump_ml_s)
    monkeypatch.setattr(
        SimulatedSubject, "cuff_pressure", lambda s, t: noise(np.minimum(true(s, t), 230), 0.3)
    )
    ran = run(f"[{steps}]", **{"safety.max_pressure": 260})
    assert not ran.outcome.ok
    assert 230 < ran.peak < 260
    assert not alarms(ran), "it was seen to empty"


@pytest.mark.parametrize("hr", [40, 120])
@pytest.mark.parametrize(("to", "how"), [(135, "rate: 3"), (135, "rate: 8"), (130, "timeout: 60")])
def test_a_sound_sensor_may_go_near_the_limit(hr, to, how):
    settings = {"safety.max_pressure": 150, "sim.hr": hr, "sim.sbp": 170}
    assert run(f"[inflate: {{to: {to}, {how}}}]", **settings).outcome.faults == []


@pytest.mark.parametrize("wrong", [925, 3, 137])
def test_a_lone_sample_reaches_no_step_and_no_node_but_stays_in_the_raw_data(
    monkeypatch, cuff_run, wrong
):
    true, due = SimulatedSubject.cuff_pressure, [15, 32, 35]

    def garbled(subject, times):
        values = true(subject, times)
        if due and times[-1] > due[0]:
            values[-1], due[:] = wrong, due[1:]
        return values

    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", garbled)
    outcome = launch("cuff", sim=True, fast=True)
    [ours], [theirs] = outcome.readings, cuff_run.readings
    assert (ours.sbp, ours.dbp) == pytest.approx((theirs.sbp, theirs.dbp), abs=1)
    assert ours.warnings == ()
    assert outcome.faults[-1].text == "ignored 3 impossible pressure samples in all"
    raw, pressure = (Recording(outcome.recording).signal(f"cuff/{p}") for p in ("raw", "pressure"))
    assert len(raw) == len(pressure) + 3


def test_the_drop_and_the_ringing_as_a_real_valve_opens_are_no_fault(monkeypatch):
    true, drops = SimulatedSubject.cuff_pressure, [0.6]

    def beside_the_valve(subject, times):
        values = true(subject, times)
        if subject._arm._valve_opening and values[0] > 100:
            values[0] *= drops.pop() if drops else 1
        return values * (0.75 if subject._arm._valve_opening else 1)

    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", beside_the_valve)
    assert run("[inflate: 200, vent]").outcome.faults == []


def test_wild_samples_in_a_run_vent_though_each_is_alone(monkeypatch):
    true = SimulatedSubject.cuff_pressure

    def garbled(subject, times):
        values = true(subject, times)
        values[0] += 80 * (times[0] > 6)
        return values

    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", garbled)
    assert "run of impossible samples" in run("[inflate: 200]").outcome.reason


@pytest.mark.parametrize("sensor", ["stall", "stuck sensor", "sensor jump", "late"])
@pytest.mark.parametrize("at", [2, 8])
def test_a_sensor_that_lies_cannot_hide_a_blocked_valve(sensor, at):
    ran = run("[inflate: 150]", ("blocked valve", 0), (sensor, at, 60), **{"sim.bleed": 0.1})
    assert alarms(ran) or ran.left < 15


def test_the_alarm_of_a_run_from_python_is_shown_and_rung(capfd):
    launch("cuff", sim=True, fast=True, settings={"sim.fault": "blocked valve", "sim.fault_at": 0})
    assert "\aALARM safety: the cuff still reads" in capfd.readouterr().err


@pytest.mark.parametrize(("bleed", "is_noticed"), [(0, True), (0.05, True), (0.25, False)])
def test_only_a_deflation_too_slow_to_read_is_given_up(bleed, is_noticed):
    ran = run("[inflate: 143, deflate: {to: 80, timeout: 90}]", **{"sim.bleed": bleed})
    assert ("does not fall" in ran.outcome.reason) == is_noticed
    assert ran.left < 15


@pytest.mark.parametrize("devices", ["{}", ONE_BOARD, NO_TIMER, WITH_A_FINGER])
def test_leftover_bytes_start_nothing_and_spoil_nothing(devices):
    ran = run("[inflate: 60]", ("leftover bytes", 0), devices=devices)
    assert ran.outcome.ok
    assert not [fault for fault in ran.outcome.faults if "dropped" not in fault.text]
    assert 2.5 < ran.pumped_at < 6, "after the reboot and a second of stream, with no rest"


def test_a_disk_that_blocks_while_the_arm_rests_only_warns():
    ran = run("[wait: 8, inflate: 60]", ("blocked disk", 4, 3))
    [warning] = ran.outcome.faults
    assert (warning.level, "blocked" in warning.text) == ("warning", True)


@pytest.mark.parametrize("column", [None, "ms"], ids=["counted", "timed"])
def test_a_board_that_slept_with_the_computer_is_dated_truly_afterwards(column):
    clock, subject = VirtualClock(), SimulatedSubject()
    settings = {"rate": 50, "columns": {"ms": "ms", "x": "V"}, "time_column": column}
    board = DriverHarness(lines.SerialLines, subject, **settings)
    board.driver._transport._clock, sleep = clock, board._clock.sleep
    board._clock.sleep = lambda seconds: (sleep(seconds), clock.sleep(seconds))
    board.run(5)
    board._clock.skip(3600)
    assert board.run(2).signal("x").times[-1] == pytest.approx(3607, abs=0.1)


def test_the_sketchs_gain_is_known_for_the_default_by_its_numbers(monkeypatch):
    assert DriverHarness(CuffBoard, SimulatedSubject()).run(1).driver.has_default_gain
    monkeypatch.setattr(sketch, "MMHG_PER_MV", 9.4)
    assert not DriverHarness(CuffBoard, SimulatedSubject()).run(1).driver.has_default_gain


def record(port, warnings=None):
    board = DriverHarness(Ads1115Pressure, port=str(port)).driver
    return RestRecord([board], warnings.append if warnings is not None else pytest.fail)


def squeeze(rest):
    rest.note(in_use=True)
    time.sleep(0.1)
    rest.note(in_use=False)
    rest.close()


@pytest.mark.linux
def test_the_rest_is_one_rigs_by_whatever_name_its_port_has(tmp_path):
    Path("by-id").symlink_to("tty")
    squeeze(record(tmp_path / "tty"))
    assert record(tmp_path / "by-id").rested_s() == pytest.approx(0, abs=2)
    assert record(tmp_path / "another").rested_s() == np.inf


@pytest.mark.parametrize("text", ["", "[]", json.dumps({"empty_by": 1e12})])
def test_a_damaged_rest_file_or_a_clock_set_back_costs_one_rest(text):
    squeeze(record("COM4"))
    [path] = Path(os.environ["XDG_STATE_HOME"]).rglob("*.json")
    assert path.name == "_COM4.json"
    path.write_text(text)
    assert record("COM4").rested_s() == pytest.approx(-10, abs=2)


def test_a_rest_that_cannot_be_kept_is_warned_of():
    Path(os.environ["XDG_STATE_HOME"], "pulserig").touch()
    squeeze(record("COM4", warnings := []))
    assert "let the arm rest" in warnings[0]


def test_a_rehearsal_keeps_no_rest():
    assert run("[inflate: 60]").outcome.ok
    assert not list(Path(os.environ["XDG_STATE_HOME"]).iterdir())


def test_with_no_timer_a_lag_that_sets_in_later_is_not_taken_for_a_new_rate(monkeypatch):
    monkeypatch.setattr("pulserig_launch.fault_injection._LATE_SPEEDS", (0.9, 0.9))
    ran = run("[wait: 30, inflate: 100]", ("late", 10), devices=NO_TIMER)
    assert "come late" in ran.outcome.reason
    assert ran.peak == 0


def test_a_slack_cuffs_slow_start_is_no_measure_of_the_pump(monkeypatch):
    true = SimulatedSubject.cuff_pressure
    monkeypatch.setattr(arm, "_compliance", lambda mmhg: np.where(mmhg < 20, 0.9, 0.28))
    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", lambda s, t: true(s, t).clip(max=20))
    assert 40 < run("[inflate: 85]", **{"safety.max_pressure": 100}).peak < 100


@pytest.mark.parametrize("error", [28, -50])
def test_two_bad_samples_end_no_step_and_raise_no_false_alarm(monkeypatch, error):
    true, errors = SimulatedSubject.cuff_pressure, [error, error]

    def garbled(subject, times):
        values = true(subject, times)
        if values[0] > 90 and len(values) >= len(errors):
            values[len(values) - len(errors) :] += errors
            errors.clear()
        return values

    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", garbled)
    ran = run("[inflate: 110]")
    assert not alarms(ran)
    assert ran.peak > 100 if error == 28 else "jumped" in ran.outcome.reason
