"""Steering the valve under --sim: each driver, the reading, and the supervisor's checks."""

import math

import numpy as np
import pytest

from pulserig import CuffCommand, Recording
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.cuff_board.driver import CuffBoard
from pulserig_drivers.cuff_board.emulator import CuffBoardEmulator
from pulserig_drivers.omron_controller.driver import OmronController
from pulserig_drivers.simulation import arm
from pulserig_launch import launch
from tests.support import FIXTURES
from tests.support.campaign import run_on_arm
from tests.support.cuff_rigs import NO_NODES, RIGS, protocol


def run(rig, *steps, nodes=NO_NODES, **subject):
    settings = {f"sim.{name}": value for name, value in ({"bleed": 0} | subject).items()}
    return launch(protocol(rig, *steps, nodes=nodes), sim=True, fast=True, settings=settings)


def measure(rig, top, **subject):
    steps = {"inflate": top}, {"deflate": {"to": 40, "rate": 3}}
    return run(rig, *steps, nodes={"occlusion": "remove"}, **subject)


def commands(outcome):
    return [command for _, command, _ in Recording(outcome.recording).messages("run/cuff")]


def rate_of(outcome):
    cuff = Recording(outcome.recording).signal("cuff/pressure")
    mmhg = cuff["pressure"]
    falling = (cuff.times > cuff.times[mmhg.argmax()]) & (mmhg < mmhg.max() - 8) & (mmhg > 45)
    return -np.polyfit(cuff.times[falling], mmhg[falling], 1)[0]


@pytest.fixture
def own_step(monkeypatch):
    """Makes `wait` run this generator."""
    return lambda step: monkeypatch.setattr(
        "pulserig_launch.steps.general.Wait.run", lambda _, rig: step(rig)
    )


@pytest.mark.parametrize(
    ("rig", "sbp", "dbp", "hr"),
    [("omron_controller", 120, 80, 72), ("cuff_board", 95, 60, 50), ("serial_cuff", 135, 85, 100)],
)
def test_an_airtight_cuff_is_read_at_3_mmhg_a_second(rig, sbp, dbp, hr):
    outcome = measure(rig, sbp + 30, sbp=sbp, dbp=dbp, hr=hr)
    [reading] = outcome.readings
    assert (outcome.faults, reading.warnings, reading.direction) == ([], (), "deflation")
    assert (reading.sbp, reading.dbp) == pytest.approx((sbp, dbp), abs=8)
    assert rate_of(outcome) == pytest.approx(3, rel=0.05)
    *_, bleeding, closed = (command for command in commands(outcome) if command.valve_closed)
    vented = commands(outcome)[-1]
    assert (bleeding.valve_closed, 0 < bleeding.bleed < 0.2, closed.bleed) == (True, True, 0)
    assert vented == CuffCommand(time=vented.time, pump=0, valve_closed=False)


@pytest.mark.parametrize("rig", RIGS)
def test_the_valve_does_not_pass_for_a_heart(rig):
    outcome = measure(rig, 100, sbp=80, dbp=79.999)
    assert (outcome.readings, [refusal.cause for refusal in outcome.refusals]) == ([], ["no pulse"])


def test_a_sketch_without_the_pulsed_mode_is_pulsed_by_the_computer(monkeypatch):
    monkeypatch.setattr(CuffBoard, "emulator", lambda _, s: CuffBoardEmulator(s, can_pulse=False))
    assert not DriverHarness(CuffBoard, SimulatedSubject()).run(1).driver.opens_partly
    outcome = run("cuff_board", {"inflate": 120}, {"deflate": {"to": 40, "rate": 8}})
    assert (outcome.faults, rate_of(outcome)) == ([], pytest.approx(8, rel=0.1))


def test_a_board_whose_reports_lag_behind_the_steering_still_confirms(monkeypatch):
    transmit, under_way = CuffBoardEmulator.transmit, [b""] * 4

    def late(board, now):
        under_way.append(transmit(board, now))
        return under_way.pop(0)

    monkeypatch.setattr(CuffBoardEmulator, "transmit", late)
    assert run("cuff_board", {"inflate": 100}, {"deflate": {"to": 60, "rate": 8}}).faults == []


@pytest.mark.parametrize("driver", [OmronController, CuffBoard])
def test_a_proportional_valve_gets_pwm(monkeypatch, driver):
    check_driver(driver, SimulatedSubject, valve="proportional")
    board, openings = DriverHarness(driver, SimulatedSubject(), valve="proportional").run(1), []
    monkeypatch.setattr(arm.Arm, "drive", lambda *given: openings.append(given[-1]))
    board.driver.set_opening(0.4)
    assert openings == [pytest.approx(0.4)]


def test_conformance_finds_a_vent_that_leaves_the_pulsed_mode_on():
    class Pulsing(OmronController):
        release_command, opens_partly = b"M0\nX0\n", True

        def set_opening(self, opening):
            self.write(b"S1\n")

        def set_valve(self, *, closed):
            self.write(b"S0\n")
            super().set_valve(closed=closed)

    with pytest.raises(AssertionError, match="release_command must end what set_opening began"):
        check_driver(Pulsing, SimulatedSubject)


@pytest.mark.parametrize("rig", RIGS)
def test_a_vent_outlasts_any_later_bleed(own_step, rig):
    def vent_while_bleeding(rig):
        rig.cuff.bleed(0.02)
        yield from rig.pause(0.5)
        rig.cuff.vent()
        end = rig.now() + 3
        while rig.now() < end:
            rig.cuff.bleed(0.01)
            yield
        assert rig.cuff.pressure < 2

    own_step(vent_while_bleeding)
    outcome = run(rig, {"inflate": 80}, {"wait": 1})
    assert (outcome.faults, [c.bleed for c in commands(outcome) if c.bleed]) == ([], [0.02])


@pytest.mark.parametrize("rig", RIGS)
def test_pumping_after_a_bleed_closes_the_valve(own_step, rig):
    def by_hand(rig):
        for opening in (1, 0.6):
            rig.cuff.bleed(opening)
            yield from rig.pause(0.3)
            yield from rig.do("inflate", to=100)
        yield from rig.pause(2)
        assert rig.cuff.pressure > 98

    own_step(by_hand)
    assert run(rig, {"inflate": 100}, {"wait": 1}).faults == []


@pytest.mark.parametrize("opening", [-0.1, 1.1, math.nan])
def test_an_impossible_opening_ends_the_run(own_step, opening):
    own_step(lambda rig: rig.cuff.bleed(opening))
    assert "from 0 to 1" in run("cuff_board", {"inflate": 30}, {"wait": 1}).reason


def test_steering_does_not_hide_a_pump_that_runs_on(own_step, monkeypatch):
    def fidget(rig):
        while True:
            rig.cuff.bleed(0.01 + rig.now() % 0.01)
            yield

    def stuck_on(cuff, at, pump, opening, drive=arm.Arm.drive):
        drive(cuff, at, 1 if cuff.motor else pump, opening)

    own_step(fidget)
    monkeypatch.setattr(arm.Arm, "drive", stuck_on)
    assert (
        "after the pump was told to stop" in run("serial_cuff", {"inflate": 60}, {"wait": 1}).reason
    )


@pytest.mark.parametrize(
    ("rig", "fault", "because"),
    [
        ("omron_controller", "blocked valve", "TAKE THE CUFF OFF"),
        ("serial_cuff", "stuck sensor", "does not fall"),
        ("serial_cuff", "abort", "operator"),
        ("cuff_board", "sensor jump", "jumped"),
        ("cuff_board", "reboot", "rebooted"),
    ],
)
def test_a_fault_while_the_valve_is_partly_open(rig, fault, because):
    steps = {"inflate": 90}, {"deflate": {"to": 20, "rate": 3}}
    settings = {"sim.bleed": 0, "sim.more_faults": [{"fault": fault, "fault_at": 14}]}
    ran = run_on_arm(protocol(rig, *steps), settings)
    assert because in " ".join(fault.text for fault in ran.outcome.faults)
    assert (ran.left < 15) == (fault != "blocked valve")


@pytest.mark.parametrize(("start", "bleed", "seconds"), [(20, 1, 120), (240, 0, 3)])
def test_hold_arrives_from_either_side(start, bleed, seconds):
    steps = {"inflate": start}, {"hold": {"at": 200, "seconds": seconds}}
    outcome = run("cuff_board", *steps, bleed=bleed)
    cuff = Recording(outcome.recording).signal("cuff/pressure")
    end = next(command.time for command in commands(outcome) if not command.valve_closed)
    held = cuff["pressure"][(cuff.times > end - seconds) & (cuff.times < end)]
    assert (outcome.faults, held.min() > 195, held.max() < 205) == ([], True, True)


def test_commands_recorded_without_a_bleed_still_open():
    old = Recording(FIXTURES / "recording-v1.mcap").messages("run/cuff")
    assert {command.bleed for _, command, _ in old} == {0}
