"""Each limit, against a simulated rig that misbehaves."""

import numpy as np
import pytest

from pulserig import Recording
from pulserig_drivers import SimulatedSubject
from pulserig_launch import launch
from tests.support import write
from tests.support.one_board import Rig, launch_file, run_in_virtual_time


def run(procedure, **settings):
    protocol = write(f"include: cuff\nprocedure: {procedure}")
    outcome = launch(protocol, sim=True, fast=True, settings=settings)
    recording = Recording(outcome.recording)
    commands = [command for _, command, _ in recording.messages("run/cuff")]
    assert not commands or (commands[-1].pump, commands[-1].valve_closed) == (0, False)
    return outcome, recording.signal("cuff/pressure"), commands


@pytest.mark.parametrize("limit", [300, 150])
def test_a_runaway_procedure_is_stopped_below_the_pressure_limit(monkeypatch, limit):
    def pump_for_ever(_step, rig):
        while True:
            rig.cuff.drive(1.0)
            yield

    monkeypatch.setattr("pulserig_launch.steps.general.Wait.run", pump_for_ever)
    rig, file = Rig(pump_mmhg_per_s=110), launch_file(procedure="[wait: 1]")
    outcome = run_in_virtual_time(rig, file, **{"safety.max_pressure": limit})
    assert "over-pressure" in outcome.reason
    assert limit - 30 < rig.peak < limit
    assert rig.is_vented


@pytest.mark.parametrize("limit", [180, 40])
def test_the_cuff_is_empty_within_the_time_limit(limit):
    hold = "hold: {at: 100, seconds: 150}"
    outcome, pressure, _ = run(f"[{hold}, {hold}]", **{"safety.max_inflated_s": limit})
    inflated = pressure.times[pressure["pressure"] > 15]
    assert "over-time" in outcome.reason
    assert limit - 15 < np.ptp(inflated) < limit
    assert pressure["pressure"][-1] < 15


def test_the_arm_rests_between_cycles():
    _, pressure, commands = run("[repeat: {times: 2, steps: [inflate: 60, vent]}]")
    [first, second] = [command.time for command in commands if command.pump == 1]
    inflated = pressure.times[(pressure["pressure"] > 15) & (pressure.times < second)]
    assert first < inflated[-1]
    assert 30 <= second - inflated[-1] < 31


@pytest.mark.parametrize("bleed", [6, 100], ids=["leak", "hose off"])
def test_pumping_without_a_rise_is_stopped(bleed):
    outcome, _, commands = run("[inflate: 200]", **{"sim.bleed": bleed})
    assert "does not rise" in outcome.reason
    assert commands[-1].time - commands[0].time < (4 if bleed == 100 else 20)


def test_a_stuck_sensor_is_noticed_before_the_true_pressure_is_dangerous(monkeypatch):
    true_pressure, seen = SimulatedSubject.cuff_pressure, []

    def stuck(subject, times):
        seen.extend(true_pressure(subject, times))
        return np.minimum(seen[-len(times) :], 150)

    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", stuck)
    outcome, _, _ = run("[inflate: 200]")
    assert "stuck sensor" in outcome.reason
    assert max(seen) < 230


def test_a_blocked_valve_raises_the_alarm():
    blocked = {"sim.fault": "blocked valve", "sim.fault_at": 0}
    outcome, _, _ = run("[inflate: 150, vent, wait: 60]", **blocked)
    [alarm] = [fault for fault in outcome.faults if fault.level == "alarm"]
    assert "TAKE THE CUFF OFF" in alarm.text
    assert alarm.time < 20
    assert not outcome.ok


@pytest.mark.parametrize("offset", [29, -29])
def test_a_sensor_with_a_wrong_zero_is_never_pumped_against(monkeypatch, offset):
    monkeypatch.setattr(SimulatedSubject, "cuff_pressure", lambda _, t: np.full(len(t), offset))
    outcome, _, commands = run("[inflate: 100]")
    assert f"reads {offset} mmHg with the valve open" in outcome.reason
    assert commands == []


@pytest.mark.parametrize(
    "setting",
    ["max_pressure=301", "max_inflated_s=181", "min_rest_s=29", "max_stale_s=1", "max_no_rise_s=4"],
)
def test_no_limit_can_be_loosened(cli, setting):
    ran = cli("check", "cuff", "--set", f"safety.{setting}")
    assert ran.status == 2
    assert "out of range" in ran.err
