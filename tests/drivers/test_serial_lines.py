import re

import numpy as np
import pytest

from pulserig import InputError
from pulserig.testing import DriverHarness, check_driver, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.serial_lines.driver import SerialLines
from pulserig_launch import check, launch
from pulserig_nodes import measure_pulse
from tests.support import write
from tests.support.board import Printer, pulse

SETTINGS = {
    "rate": 100,
    "columns": {"us": "us", "weight": {"unit": "g", "scale": 0.5, "offset": -1}, "light": "count"},
    "time_column": "us",
}


@pytest.mark.parametrize("settings", [SETTINGS, {"rate": 20, "columns": {"light": "count"}}])
def test_conformance(settings):
    check_driver(SerialLines, SimulatedSubject, **settings)


def test_start_banner_labels_scaling_and_timer_wrap():
    lines = b"Hello\r\n0,0,0\r\n4294967000,10,7\r\nus:9704, weight:20, light:8\r\n"
    with transcript(SerialLines, [(b"go\n", lines)], start="go\n", **SETTINGS) as board:
        board.run(0.5)
    weight = board.signal("weight")
    assert (weight["weight"].tolist(), weight.units) == ([4, 9], ("g",))
    assert np.diff(weight.times) == pytest.approx([0.01])
    assert board.faults == []


def test_a_wrong_rate_is_flagged(monkeypatch):
    emulate = SerialLines.emulator

    def at_half_rate(driver, subject):
        driver.nominal_rate = 50
        emulator = emulate(driver, subject)
        driver.nominal_rate = 100
        return emulator

    monkeypatch.setattr(SerialLines, "emulator", at_half_rate)
    [fault] = DriverHarness(SerialLines, SimulatedSubject(), **SETTINGS).run(15).faults
    assert "delivers 50 samples a second, not the nominal 100" in fault.text


def run(rate, line, seconds, /, **settings):
    class Unknown(SerialLines):
        def emulator(self, subject):
            return Printer(rate, line)

    return DriverHarness(Unknown, SimulatedSubject(), baud=115200, **settings).run(seconds)


@pytest.mark.parametrize("declared", [None, 10, 50, 100, 400])
def test_a_declared_rate_never_scales_the_heart_rate(declared):
    board = run(50, lambda t: round(500 + 200 * pulse(t)), 12, rate=declared, columns={"a": "V"})
    wave = board.signal("a")
    assert measure_pulse(wave.times, wave["a"]).result.hr == pytest.approx(72, abs=1.5)
    told = [float(re.search(r"delivers ([\d.]+)", fault.text)[1]) for fault in board.faults]
    assert told == pytest.approx([] if declared in (None, 50) else [50], rel=0.03)


@pytest.mark.parametrize(
    ("rate", "clock"),
    [
        (1, lambda t: round(t * 1e3)),
        (55, lambda t: (round(t * 1e3) + 62000) % 2**16 - 2**15),
        (100, lambda t: round(t * 1e6) % 2**16),
        (300, lambda t: (round(t * 1e6) - 3_000_000) % 2**32),
        (20, lambda t: f"{t + 80.5:.3f}"),
    ],
    ids=["slow", "ms in an int", "us in an int", "us", "s"],
)
def test_without_columns_the_timer_and_the_rate_are_found(rate, clock):
    board = run(rate, lambda t: f"({clock(t)}, {t:.4f})".replace(", ", ", 9"), 8 + 12 / rate)
    signal = board.signal("signal")
    assert (signal.channels, board.faults) == (("col2",), [])
    assert signal.nominal_rate == pytest.approx(rate, rel=0.03)
    assert np.diff(signal.times)[-5:] == pytest.approx(1 / rate, rel=0.1)


def test_without_columns_the_lights_are_served_by_their_labels():
    board = run(25, lambda t: "red=9, ir=11, HR=75, SPO2=97", 3)
    assert board.signal("signal").channels == ("red", "ir", "hr", "spo2")
    assert board.signal("ppg").values[0].tolist() == [9, 11]


def test_columns_are_picked_by_label_and_a_printed_unit_is_converted():
    def line(t):
        return "Calibrating 3" if t < 0.1 else " R[9] IR[11] G[0] Cuff pressure: 100 hPa"

    board = run(25, line, 3, columns={"ir": "count", "red": "count", "cuff": "mmHg"})
    assert (board.signal("ppg").values[0].tolist(), board.faults) == ([11, 9], [])
    assert board.signal("cuff").values[0, 0] == pytest.approx(75.0062)


def test_one_entry_swaps_the_cuffs_sensor():
    protocol = write("""
        include: cuff
        devices:
          cuff: {driver: serial_lines, port: a, rate: 80, columns: {pressure: mmHg}}
    """)
    assert launch(protocol, sim=True, fast=True).readings[0].sbp == pytest.approx(120, abs=8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("columns: {status: V}", "'status' cannot name a column"),
        ("columns: {a: {unit: V, scael: 2}}", "Did you mean 'scale'?"),
        ("columns: {millis: ms}, time_column: milis", "Did you mean 'millis'?"),
        ("columns: {t: V}, time_column: t", "must be in s, ms or us"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(InputError) as failure:
        check(write(f"devices: {{a: {{driver: serial_lines, port: a, rate: 1, {settings}}}}}"))
    assert message in str(failure.value)
