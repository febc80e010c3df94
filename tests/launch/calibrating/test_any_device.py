"""The guided routines use only what the interfaces promise."""

from pathlib import Path

import numpy as np
import pytest

from pulserig import Recording
from pulserig.messages import FAULTS
from pulserig_launch import launch
from pulserig_launch.launchfile.calibrations import load_calibration
from tests.support import save_table, write

FEW = ("--set", "targets=[50,200,400]", "--set", "unloading=no", "--model", "linear")
SHORT = ("--set", "targets=[130,90]", "--set", "leak_s=0")
CUFF = """
    driver: DRIVER, port: p, rate: 50, columns: {pressure: {unit: mmHg, scale: 0.4}},
    pump: "P{pwm}\\n", valve_closed: "V1\\n", valve_open: "V0\\n"
"""
LAB = """
    import numpy as np
    from pulserig.safety.watch import CHECK_THE_SCALE
    from pulserig_drivers.serial_cuff.driver import SerialCuff

    class Garbling(SerialCuff):
        def on_samples(self, times, columns):
            self.warn_once(f"it has a default gain. {CHECK_THE_SCALE}")  # as on real hardware
            printed, garbled = columns["pressure"], np.round(times * 50) % 5 == 0
            self.emit(self.raw, times, raw=np.where(garbled, 1e6, printed))
            if not garbled.all():
                self.emit(self.pressure, times[~garbled], pressure=0.4 * printed[~garbled])
"""


def board(columns, more=""):
    return f"{{driver: serial_lines, port: p, rate: 40, columns: {{{columns}}}, {more}}}"


def rig(**devices):
    entries = (f"{name}: {d.replace('port: p', f'port: {name}')}" for name, d in devices.items())
    return write(f"{{devices: {{{', '.join(entries)}}}, procedure: [wait: 2]}}")


def rehearse(cli, kind, protocol, *options):
    return cli("calibrate", kind, "--sim", "--launch", protocol, "--name", "mine", *options)


@pytest.mark.parametrize(
    ("column", "slope"), [("load: count", 1 / 420), ("force: count", 1 / 420), ("load: kg", 1000)]
)
def test_a_load_cell_is_calibrated_and_then_gives_grams(cli, column, slope):
    ran = rehearse(cli, "fsr", rig(cell=board(column)), *FEW, "--json")
    assert ran.json["parameters"]["slope"] == pytest.approx(slope, rel=0.03)
    assert "no calibration" not in ran.err
    outcome = launch(rig(cell=board(column, "calibration: mine")), sim=True, fast=True)
    assert Recording(outcome.recording).signal("cell/force").values == pytest.approx(30, abs=2)


@pytest.mark.parametrize("sensor", [board("load: count"), "{driver: fsr, port: p}"])
@pytest.mark.parametrize("has_cuff", [False, True])
def test_the_advice_to_calibrate_is_recorded_but_not_shown(cli, sensor, has_cuff):
    cuff = {"cuff": "{driver: cuff_board, port: p}"} if has_cuff else {}
    ran = rehearse(cli, "fsr", rig(cell=sensor, **cuff), *FEW)
    assert ran.status == 0, ran.err
    assert ("no calibration" in ran.err, "Run `pulserig" in ran.err) == (has_cuff, False)
    [recording] = Path("recordings").glob("*.mcap")
    faults = Recording(recording).messages(FAULTS)
    assert any("Run `pulserig calibrate fsr`" in fault.text for _, fault, _ in faults)


@pytest.mark.parametrize(
    "devices",
    [
        {"kitchen": board("weight: g"), "cell": board("load: count")},
        {"scale": board("weight: g"), "cell": board("load: g")},
        {"kitchen": "{driver: serial_scale, port: p}", "cell": board("load: g")},
    ],
)
def test_the_scale_is_told_from_the_sensor(cli, devices):
    ran = cli("calibrate", "fsr", "--sim", "--launch", rig(**devices), *FEW, "--json")
    assert load_calibration(ran.json["file"]).device == "cell on cell"
    assert ran.json["rmse"] < 0.5  # going by the targets, the finger's tremor would show


@pytest.mark.parametrize(
    ("kind", "device", "message"),
    [
        ("fsr", "{driver: serial_scale, port: p}", "'only' takes no calibration"),
        ("fsr", board("light: count"), "serves_as: force"),
        ("ppg", board("load: g"), "serves_as: ppg"),
        ("pressure", board("pressure: mmHg"), "needs a pump"),
    ],
)
def test_devices_that_will_not_do_are_refused_before_they_open(cli, kind, device, message):
    ran = rehearse(cli, kind, rig(only=device))
    assert (ran.status, message in ran.err, Path("recordings").exists()) == (2, True, False)


def test_a_rehearsal_with_too_slow_a_sensor_ends_and_says_why(cli):
    ran = rehearse(cli, "fsr", rig(cell=board("load: g").replace("40", "2")), *FEW)
    assert (ran.status, "under 6 samples a second came on cell/raw" in ran.err) == (1, True)


@pytest.mark.parametrize(("idle", "is_tried"), [(-90_000, True), (8e6, True), (100, False)])
def test_a_line_is_a_candidate_only_beyond_a_dividers_counts(cli, idle, is_tried):
    grams = np.array([0, 100, 200, 300, 400, 500])
    table = save_table("a.csv", raw=idle + 1.5 * grams, grams=grams + np.array([1, -1] * 3))
    automatic = cli("calibrate", "fsr", "--from", table, "--json").json
    assert ("cv_rmse_linear" in automatic["findings"]) == is_tried
    line = cli("calibrate", "fsr", "--from", table, "--model", "linear", "--json").json
    assert (line["parameters"]["slope"], line["notes"]) == (pytest.approx(1 / 1.5, rel=0.01), [])


def test_a_ppg_with_one_channel_of_any_name(cli):
    protocol = rig(clip=board("toe: {unit: count, serves_as: ppg}"))
    findings = rehearse(cli, "ppg", protocol, "--set", "pulse_s=8", "--json").json["findings"]
    assert findings["toe_level"] > findings["toe_dark"]
    assert launch(rig(clip=board("toe: count", "calibration: mine")), sim=True, fast=True).ok


@pytest.mark.parametrize("driver", ["serial_cuff", "'lab.py:Garbling'"])
def test_a_boards_own_pressure_column(cli, driver):
    write(LAB, "lab.py")
    settings = " ".join(CUFF.replace("DRIVER", driver).split())
    ran = rehearse(cli, "pressure", rig(cuff=f"{{{settings}}}"), *SHORT, "--json")
    assert ran.json["parameters"]["slope"] == pytest.approx(0.4, rel=0.02)
    assert ran.json["findings"]["pump_mmhg_per_s"] == pytest.approx(19, rel=0.15)
    assert ("default gain" in ran.err, "Run `pulserig" in ran.err) == ("lab" in driver, False)
    assert cli("check", rig(cuff=f"{{{settings}, calibration: mine}}")).status == 0
