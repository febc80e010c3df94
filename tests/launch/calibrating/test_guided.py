"""The guided calibrations, under --sim and with an operator who types."""

import json
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pulserig import Recording
from pulserig_calibration.fsr.routine import FsrRoutine, FsrSettings
from pulserig_calibration.fsr.steadiness import steady_stretch
from pulserig_calibration.routine import Bench, Draft
from pulserig_launch import launch
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.launchfile.plan import load_plan
from tests.support import write

FEW = ("--set", "targets=[50,150,300,500]", "--model", "power")


def true_grams(count):
    return 470 * (1023 / count - 1) ** (1 / 1.55)


def test_the_whole_way_from_a_force_sensor_to_a_validation(cli):
    assert cli("calibrate", "fsr", "--sim", "--name", "thumb", *FEW).status == 0
    sensor = ("--set", "fsr_calibration=thumb")
    fitted = cli(
        "calibrate",
        "bp",
        "--sim",
        "--subject",
        "ann",
        "--name",
        "ann",
        "--set",
        "tests=4",
        *sensor,
        "--json",
    )
    assert fitted.json["n"] == 4
    write("""
        include: finger-press
        devices: {monitor: {driver: manual}}
        procedure: [measure: press, reference: monitor]
    """)
    for sbp in (110, 130, 145):
        person = ("--set", f"sim.sbp={sbp}", "--set", f"sim.seed={sbp}", "--set", "calibration=ann")
        visit = ("--subject", "ann", "--study", "study", "--json")
        ran = cli("launch", "protocol.yaml", "--sim", "--fast", *sensor, *person, *visit)
        assert ran.json["readings"][0]["sbp"] == pytest.approx(sbp, abs=6)
    assert "kind: fsr" in Recording(ran.json["recording"]).metadata["launch"]
    result = cli("validate", "study", "--json").json
    assert result["sbp"]["n"] == 3
    assert result["sbp"]["mae"] < min(6, result["sbp"]["baseline"]["mae"])


def test_an_abort_keeps_the_points_and_a_printing_scale_takes_the_rest(cli):
    stopped = cli(
        "calibrate", "fsr", "--sim", *FEW, "--set", "sim.fault=abort", "--set", "sim.fault_at=9"
    )
    assert (stopped.status, "The 3 point(s)" in stopped.err) == (1, True)
    kept = json.loads(Path("calibrations/fsr-sim.points.json").read_text("utf-8"))["points"]
    assert "--resume" in cli("calibrate", "fsr", "--sim").err
    assert cli("calibrate", "fsr", "--sim", *FEW, "--resume", "--set", "scale_port=any").status == 0
    calibration = load_calibration("fsr-sim")
    assert [p["adc"] for p in calibration.points[:3]] == [p["adc"] for p in kept]
    assert [p["direction"] for p in calibration.points] == [1] * 4 + [-1] * 3
    assert calibration.curves["grams"]([600, 900]) == pytest.approx(
        true_grams(np.array([600, 900])), rel=0.03
    )
    assert not list(Path("calibrations").glob("*.json"))


def test_typed_readings_undo_skip_and_done():
    plan = load_plan("finger-press", {}, sim=True)
    launcher = Launcher(replace(plan, steps=()), Path(), sim=True, fast=True, guided=True)
    answers, rig = iter(["2oz", "oops", "1N", "u", "1,5N", "s", "", "d"]), launcher.rig
    bench, standing = (
        Bench(rig, Draft(Path("draft.json"), resume=False), None),
        [],
    )

    def operator():
        rig.asker = lambda _: standing.append((rig.now() + 2.5, Future())) or standing[-1][1]
        for _ in FsrRoutine(FsrSettings(), plan.graph.devices).run(bench):
            if rig.now() > standing[-1][0] and not standing[-1][1].done():
                standing[-1][1].set_result(next(answers))
            yield

    outcome = launcher.execute(None, operator())
    assert [point["grams"] for point in bench.draft.points] == [56.7, 152.96, 150]
    assert any("'oops' is no weight" in fault.text for fault in outcome.faults)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (420, 8e6), (-420, 252000), (1e-6, 0)])
def test_only_a_steady_stretch_is_taken_in_any_unit(gain, offset):
    times = np.arange(0, 2, 0.01)
    noise = np.random.default_rng(0).normal(0, 0.5, len(times))

    def level(counts):
        steady = steady_stretch(times, offset + gain * (counts + noise), 1.85)
        return steady and (steady[1] - offset) / gain

    assert level(np.where(times < 1.2, 900 - 200 * times, 600)) == pytest.approx(600, abs=0.3)
    assert level(np.full(len(times), 600)) == pytest.approx(600, abs=0.3)
    assert level(900 - 200 * times) is None
    assert level(np.where(times < 1.2, 600, 600 + 500 * (times - 1.2))) is None


def test_pressure(cli):
    shorter = ("--set", "targets=[150,110,70]", "--set", "leak_s=5")
    result = cli("calibrate", "pressure", "--sim", "--name", "gauge", *shorter, "--json").json
    assert result["parameters"] == pytest.approx({"slope": 9, "intercept": 29}, rel=0.02)
    findings = result["findings"]
    assert (findings["pump_mmhg_per_s"], findings["bleed_mmhg_per_s"]) == pytest.approx(
        (19, 4.6), rel=0.15
    )
    assert abs(findings["leak_mmhg_per_min"]) < 6
    Path("calibrations/gauge.yaml").write_text(
        Path("calibrations/gauge.yaml").read_text("utf-8").replace("intercept: ", "intercept: 1")
    )
    wrong = launch("cuff", sim=True, fast=True, settings={"pressure_calibration": "gauge"})
    assert "reads 100 mmHg with the valve open" in wrong.reason


def test_ppg_sets_the_currents_for_headroom_and_fits_spo2(cli):
    write("""
        devices:
          sensor: {driver: max3010x_i2c, red_ma: 2, ir_ma: 2}
          nonin: {driver: nonin, port: unused}
    """)
    result = cli(
        "calibrate", "ppg", "--sim", "--launch", "protocol.yaml", "--set", "spo2_s=56", "--json"
    ).json
    assert result["parameters"] == pytest.approx({"intercept": 110, "slope": -25}, rel=0.08)
    assert result["findings"]["ir_dark"] < result["findings"]["ir_level"] / 100
    write("{devices: {sensor: {driver: max3010x_i2c, calibration: ppg-sim}}, procedure: [wait: 2]}")
    ppg = Recording(launch("protocol.yaml", sim=True, fast=True).recording).signal("sensor/ppg")
    assert ppg.values.max(axis=0) / 2**18 == pytest.approx([0.55, 0.55], abs=0.02)


@pytest.mark.parametrize("method", ["ptt", "ring", "camera"])
def test_the_other_subject_models(cli, method):
    node = {"ptt": "ptt", "ring": "bp", "camera": "pulse"}[method]
    ran = cli(
        "calibrate",
        "bp",
        "--sim",
        "--method",
        method,
        "--set",
        "tests=3",
        "--set",
        f"{node}.seconds=9",
        "--json",
    )
    assert (ran.json["kind"], ran.json["n"]) == (method, 3)
    assert abs(ran.json["r"]) > 0.9
