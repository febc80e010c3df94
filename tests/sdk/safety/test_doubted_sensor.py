"""A sensor that is late, clipped or garbled, on the simulated rig, judged by the true pressure."""

import json
import os
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pulserig import Recording
from pulserig.safety.rest import RestRecord
from pulserig.testing import DriverHarness
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.ads1115_pressure.driver import Ads1115Pressure
from pulserig_drivers.columns.emulator import ColumnEmulator
from pulserig_drivers.cuff_board.driver import CuffBoard
from pulserig_drivers.cuff_board.emulator import CuffBoardEmulator
from pulserig_drivers.serial_lines import driver as lines
from pulserig_launch import launch
from tests.support import write
from tests.support.campaign import run_on_arm
from tests.support.one_board import Rig, launch_file, run_in_virtual_time

ONE_BOARD = "{controller: remove, cuff: {driver: cuff_board, port: x}}"
WITH_A_FINGER = "{finger: {driver: max3010x, port: y}}"
NO_TIMER = "{cuff: {driver: serial_lines, port: x, rate: 55, columns: {pressure: mmHg}}}"


def run(procedure, *faults, devices="{}", **settings):
    """Each fault is its name, its moment, and perhaps for how long it lasts."""
    text = f"include: cuff\ndevices: {devices}\nnodes: {{bp: remove}}\nprocedure: {procedure}"
    keys = ("fault", "fault_at", "fault_s")
    listed = [dict(zip(keys, fault, strict=False), fault_device="cuff") for fault in faults]
    return run_on_arm(str(write(text)), {"sim.more_faults": listed, **settings})


def alarms(outcome):
    return [fault.text for fault in outcome.faults if fault.level == "alarm"]


def hold_back(monkeypatch, driver, board_time):
    """Make a driver's emulator send, by the time `now`, only what was due by `board_time(now)`."""
    make = driver.emulator

    def emulator(board, subject):
        timely = make(board, subject)
        return SimpleNamespace(
            receive=timely.receive, transmit=lambda now: timely.transmit(board_time(now))
        )

    monkeypatch.setattr(driver, "emulator", emulator)


@pytest.mark.parametrize("devices", ["{}", ONE_BOARD, NO_TIMER])
def test_a_link_that_falls_behind_is_not_taken_for_drift(devices):
    ran = run("[wait: 8, inflate: {to: 200, rate: 6}]", ("late", 20), devices=devices)
    assert "stale" in ran.outcome.reason or "did not confirm" in ran.outcome.reason
    assert ran.peak < 120


def test_nor_is_one_that_fell_behind_slowly_while_the_arm_rested(monkeypatch):
    hold_back(monkeypatch, Ads1115Pressure, lambda now: 0.97 * now)
    ran = run("[wait: 40, inflate: 200]")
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


@pytest.mark.parametrize("pump_mmhg_per_s", [35, 110])
@pytest.mark.parametrize(
    "steps",
    [
        "inflate: 250",
        "inflate: {to: 250, rate: 12}",
        "hold: {at: 245, seconds: 9}",
        "inflate: {to: 220, rate: 12}, inflate: 250",
    ],
)
def test_a_clipped_sensor_never_takes_the_cuff_past_its_limit(pump_mmhg_per_s, steps):
    rig = Rig(pump_mmhg_per_s=pump_mmhg_per_s, exhaust_s=1, clips_at_mmhg=230, noise_mmhg=0.3)
    file = launch_file(procedure=f"[{steps}]")
    outcome = run_in_virtual_time(rig, file, **{"safety.max_pressure": 260, "sim.vent_test": False})
    assert not outcome.ok
    assert 230 < rig.peak < 260
    assert not alarms(outcome), "it was seen to empty"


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
    true, drive = SimulatedSubject.cuff_pressure, SimulatedSubject.drive_cuff
    openings, drops = [1], [0.6]

    def driven(subject, now, *, pump, valve_opening):
        openings.append(valve_opening)
        drive(subject, now, pump=pump, valve_opening=valve_opening)

    def beside_the_valve(subject, times):
        values = true(subject, times)
        if openings[-1] and values[0] > 100:
            values[0] *= drops.pop() if drops else 1
        return values * (0.75 if openings[-1] else 1)

    monkeypatch.setattr(SimulatedSubject, "drive_cuff", driven)
    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", beside_the_valve)
    assert run("[inflate: 200, vent]").outcome.faults == []
    assert not drops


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
    assert alarms(ran.outcome) or ran.left < 15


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
def test_a_board_that_slept_with_the_computer_is_dated_truly_afterwards(monkeypatch, column):
    hold_back(monkeypatch, lines.SerialLines, lambda now: now % 3600)
    settings = {"rate": 50, "columns": {"ms": "ms", "x": "V"}, "time_column": column}
    board = DriverHarness(lines.SerialLines, SimulatedSubject(), **settings).run(5)
    board.step_s += 3600
    board.run(3600)
    board.step_s -= 3600
    assert board.run(2).signal("x").times[-1] == pytest.approx(3607, abs=0.1)


def test_the_sketchs_gain_is_known_for_the_default_by_its_numbers(monkeypatch):
    assert DriverHarness(CuffBoard, SimulatedSubject()).run(1).driver.has_default_gain
    monkeypatch.setattr(CuffBoard, "emulator", lambda _, s: CuffBoardEmulator(s, mmhg_per_mv=9.4))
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
    hold_back(monkeypatch, lines.SerialLines, lambda now: min(now, 10 + 0.9 * (now - 10)))
    ran = run("[wait: 30, inflate: 100]", devices=NO_TIMER)
    assert "come late" in ran.outcome.reason
    assert ran.peak == 0


def test_a_slack_cuffs_slow_start_is_no_measure_of_the_pump():
    class SlackCuff(Rig):
        def compliance(self):
            return 3.2 if self.air < 20 else 1

    rig = SlackCuff(pump_mmhg_per_s=46, leak_mmhg_per_s=7, leak_exponent=0.5, clips_at_mmhg=20)
    settings = {"safety.max_pressure": 100, "sim.vent_test": False}
    run_in_virtual_time(rig, launch_file(procedure="[inflate: 85]"), **settings)
    assert 40 < rig.peak < 100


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
    assert not alarms(ran.outcome)
    assert ran.peak > 100 if error == 28 else "jumped" in ran.outcome.reason
