"""A lab's own pump and valve: its mistakes, and a board that acknowledges nothing."""

import math
import re

import numpy as np
import pytest

from pulserig import Driver, InputError, Pump, SerialDriver, Valve
from pulserig.registry import DRIVERS
from pulserig.safety import supervisor
from pulserig.testing import check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.serial_cuff.codec import PumpCommand
from pulserig_drivers.serial_cuff.driver import SerialCuff
from pulserig_launch import check, launch
from tests.support import write


class Board:
    """The far end of the wire. It misses each command for which `loses` is true."""

    def __init__(self, loses=lambda command, now: False):
        self.loses, self.state, self.peak, self.heard = loses, {b"P": 0, b"V": 0}, 0, []

    def receive(self, data, now):
        for command in data.split():
            self.heard.append((now, command))
            if not self.loses(command, now):
                self.state[command[:1]] = int(command[1:])
        pump, opening = self.state[b"P"] / 255, 1 - self.state[b"V"]
        self.subject.drive_cuff(now, pump=pump, valve_opening=opening)

    def transmit(self, now):
        self.peak = max(self.peak, self.subject.cuff_pressure(np.array([now]))[0])
        return b""

    def first(self, command):
        return next((at for at, heard in self.heard if heard == command), math.inf)


class Forgetful(SerialDriver, Pump, Valve):
    board = None

    def on_bytes(self, data, now):
        self.ready = True

    def set_pump(self, power):
        self.write(b"P%d\n" % round(255 * power))

    def set_valve(self, *, closed):
        self.write(b"V%d\n" % closed)

    def release(self):
        self.write(b"P0\nV0\n")

    def emulator(self, subject):
        board = self.board or Board()
        board.subject = subject
        return board


class Mute(Forgetful):
    release_command = b"P0\nV0\n"


class OnNoPort(Pump, Valve, Driver):
    release_command = b"P0\n"
    open = close = poll = release = set_pump = set_valve = lambda *_, **__: None


def variant(**members):
    return type("Variant", (Mute,), members)


@pytest.fixture
def protocol(monkeypatch):
    def with_controller(driver, procedure="[{inflate: 100}, {wait: 4}, vent]"):
        load = DRIVERS.load
        monkeypatch.setattr(DRIVERS, "load", lambda name: driver if name == "own" else load(name))
        port = ", port: a" * issubclass(driver, SerialDriver)
        return write(f"""
            devices:
              cuff: {{driver: serial_lines, port: b, rate: 50, columns: {{pressure: mmHg}}}}
              controller: {{driver: own{port}}}
            procedure: {procedure}
        """)

    return with_controller


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        (Forgetful, r"test_own_pump.py:\d+\), `release_command` is missing"),
        (OnNoPort, "on no serial port"),
        (variant(release_command="P0\n"), "is a str. It must be bytes"),
        (variant(release_command=property(lambda _: 1 / 0)), "raises ZeroDivisionError"),
        (variant(set_valve=lambda _, shut: None), re.escape("def set_valve(self, *, closed)")),
        (variant(confirmed=lambda _: True), "@property"),
    ],
)
def test_check_finds(protocol, driver, message):
    with pytest.raises(InputError, match=f"protocol.yaml:3: controller: .*{message}"):
        check(protocol(driver))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"release_command": b"V0\n"}, "release_command must stop the pump"),
        ({"release": lambda self: self.write(b"P0\n")}, r"release\(\) must stop"),
        ({"set_pump": lambda self, _: self.write(b"P255\n")}, "does not stop the pump"),
        ({"set_valve": lambda self, closed: self.write(b"V0\n")}, "does not fill"),
    ],
)
def test_conformance_finds(members, message):
    with pytest.raises(AssertionError, match=message):
        check_driver(variant(**members), SimulatedSubject)


@pytest.fixture
def run(protocol, monkeypatch):
    """Gives the outcome, and whether the guard was left a last try."""
    dismissed = []

    class Guard:
        def beat(self, *, driven):
            return None

        def dismiss(self, *, vented):
            dismissed.append(vented)

    def arm(self, arm=supervisor.Supervisor.arm):
        arm(self)
        self._guard = Guard()

    def rehearse(board, *procedure):
        outcome = launch(protocol(variant(board=board), *procedure), sim=True, fast=True)
        return outcome, dismissed != [True]

    monkeypatch.setattr(supervisor.Supervisor, "arm", arm)
    return rehearse


def test_a_board_that_reboots_and_loses_each_new_command_once_still_runs(run):
    latest = {}

    def loses(command, now):
        is_new = latest.get(command[:1]) != command
        latest[command[:1]] = command
        return now < 2.4 or is_new

    outcome, last_try = run(board := Board(loses))
    assert (outcome.ok, last_try) == (True, False), outcome.reason
    assert board.first(b"P0") < 2.4 < board.first(b"V1")
    assert board.state == {b"P": 0, b"V": 0}
    assert 100 < board.peak < 115


def test_a_pump_that_does_not_stop_is_vented(run):
    board = Board(lambda command, _: command == b"P0" and board.state[b"V"])
    outcome, _ = run(board)
    assert "after the pump was told to stop" in outcome.reason
    assert board.state == {b"P": 0, b"V": 0}
    assert board.peak < 145


@pytest.mark.parametrize(
    "procedure",
    ["[{inflate: 60}, vent]", "[{ramp: {to: 60, from_pwm: 110, pwm_per_s: 0, timeout: 0.3}}]"],
    ids=["when full", "when it still reads empty"],
)
def test_a_board_that_goes_deaf_raises_the_alarm_and_leaves_the_guard_a_try(run, procedure):
    board = Board(lambda *_: board.state[b"P"])
    outcome, last_try = run(board, procedure)
    assert any("TAKE THE CUFF OFF" in fault.text for fault in outcome.faults)
    assert last_try
    assert [command for _, command in board.heard[-8:]] == [b"P0", b"V0"] * 4


ONE_BOARD = {
    "columns": {"millis": "ms", "pressure": {"unit": "mmHg", "scale": 0.4}},
    "time_column": "millis",
    "pump": "P{pwm}\n",
    "valve_closed": "V1\n",
    "valve_open": "V0\n",
}


def test_serial_cuff_conforms():
    check_driver(SerialCuff, SimulatedSubject, **ONE_BOARD)


@pytest.mark.parametrize(
    ("template", "sent"),
    [
        ("P{pwm:03d};", b"P051;"),
        ("{pwm:02X}\n", b"33\n"),
        ("\xa5{pwm:c}", b"\xa5\x33"),
        ('{"pump": {pwm}}', b'{"pump": 51}'),
    ],
)
def test_pump_templates(template, sent):
    assert PumpCommand(template).at(0.2) == sent
    assert PumpCommand(template).read(sent + b"V") == (0.2, b"V")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r'pump: "P255\n"', ":7: pump: it needs {pwm} once"),
        (r'pump: "P{power}\n"', ":7: pump: {power} cannot be filled in"),
        ('pump: "{pwm.__class__}"', ":7: pump: {pwm.__class__} cannot be filled in"),
        (r"pump: 'P{pwm}\n'", r'Write "P{pwm}\n" in double quotes'),
        ('valve_open: "V{pwm}"', "this command takes nothing"),
        ('valve_open: "V€"', "is no byte"),
        ("valve_open: V1", "are the same"),
        ("columns: {pressure: count}", "{unit: mmHg, scale: GAIN, offset: ZERO}"),
        ("columns: {ir: count}", "serves_as: pressure"),
    ],
)
def test_serial_cuff_mistakes(line, message):
    given = {
        "columns": "{pressure: mmHg}",
        "pump": "P{pwm}",
        "valve_closed": "V1",
        "valve_open": "V0",
    }
    key, _, value = line.partition(": ")
    lines = "".join(f"    {name}: {text}\n" for name, text in (given | {key: value}).items())
    with pytest.raises(InputError, match=re.escape(message)):
        check(write(f"devices:\n  a:\n    driver: serial_cuff\n    port: a\n    rate: 50\n{lines}"))
