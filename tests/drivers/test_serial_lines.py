import numpy as np
import pytest

from pulserig import InputError
from pulserig.testing import DriverHarness, check_driver, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.serial_lines.driver import SerialLines
from pulserig_launch import check, launch
from tests.support import write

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
