from pathlib import Path

import numpy as np
import pytest

from pulserig import InputError, Recipe
from pulserig.calibration import evaluate
from pulserig_calibration import agreement, fit_curve
from pulserig_calibration.bp.fit import BpSettings, fit_bp
from pulserig_calibration.fsr.fit import fit_fsr
from pulserig_launch.launchfile.calibrations import load_calibration
from tests.support import FIXTURES, save_table, write
from tests.support.signals import pulse

COUNTS = np.linspace(300, 950, 12)
GRAMS = 41104 * (1 / COUNTS - 1 / 1023) ** 0.645


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("scale", {"k": 1.1}),
        ("quadratic", {"a0": 3, "a1": -2, "a2": 5}),
        ("exponential", {"a": 80, "b": 0.4}),
        ("decay", {"s0": 60, "s1": 70, "s2": -9}),
        ("power", {"a": 500, "b": 0.7, "c": 0.3}),
        ("power", {"a": 500, "b": -1.4, "c": 0}),
        ("spring", {"k": 40, "rest": 3}),
    ],
)
def test_a_model_is_recovered(model, parameters):
    x = np.linspace(0.2, 2, 7)
    fit = fit_curve(x, evaluate(model, parameters, x), model)
    assert fit.curve.parameters == pytest.approx(parameters, rel=1e-3, abs=1e-4)
    assert fit.curve.cv_rmse < 0.01


def test_the_spline_is_monotone_on_ragged_points():
    ragged = GRAMS + np.random.default_rng(0).normal(0, 90, 12)
    assert (np.diff(ragged) > 0).any()
    assert fit_curve(COUNTS, ragged, "spline").curve.is_monotone


def test_hysteresis_an_outlier_and_a_hole_are_reported():
    passes = [(1, 0), (-1, -10)]
    points = [
        {"adc": c, "grams": g + lag, "direction": way}
        for way, lag in passes
        for c, g in zip(COUNTS, GRAMS, strict=True)
    ]
    assert fit_fsr(points, "power", 100).calibration.findings["hysteresis_g"] == pytest.approx(
        10, abs=0.1
    )
    points[8]["grams"] += 110
    notes = fit_fsr([points[0], *points[5:12], *points[17:]], "power", 100).calibration.notes
    assert [note.partition(":")[0] for note in notes] == ["hysteresis", "coverage", "outlier"]
    assert "point 5 " in notes[-1]


@pytest.mark.parametrize(
    ("kind", "columns", "message"),
    [
        ("fsr", {"adc": [900, 500], "grams": [50, 400]}, "too few points"),
        ("fsr", {"adc": [500] * 12, "grams": GRAMS}, "constant"),
        ("fsr", {"adc": COUNTS, "grams": abs(COUNTS - 600)}, "not monotone"),
        ("bp", {"sbp": [120, 1212, 140], "x": [1, 2, 3]}, "no blood pressure"),
        ("bp", {"sbp": [120, 130], "x": [1, 2]}, "too few points"),
        ("bp", {"sbp": [120, 130, 140], "x": [1, 1, 1]}, "constant"),
        ("pressure", {"mv": [1, 9, 2, 8], "mmhg": [0, 50, 100, 150]}, "not monotone"),
    ],
)
def test_a_bad_table_is_refused_and_nothing_is_saved(cli, kind, columns, message):
    ran = cli("calibrate", kind, "--from", save_table("a.csv", **columns), "--json")
    assert (ran.status, message in ran.json["reason"], "a.csv" in ran.err) == (2, True, True)
    assert not Path("calibrations").exists()


def test_a_resaved_table_gives_the_same_curve_and_never_overwrites(cli):
    clean = save_table("a.csv", adc=COUNTS, grams=GRAMS)
    rows = (
        f"{g / 28.349523:.6f};{c:.4f}".replace(".", ",") for c, g in zip(COUNTS, GRAMS, strict=True)
    )
    Path("b.csv").write_text("\r\n".join(["My sensor", "", "Weight (oz);ADC", *rows]), "utf-16")
    results = [
        cli("calibrate", "fsr", "--from", t, "--model", "power", "--json").json
        for t in (clean, "b.csv")
    ]
    assert results[0]["parameters"] == pytest.approx(results[1]["parameters"], rel=1e-4)
    assert [Path(result["file"]).as_posix() for result in results] == [
        "calibrations/fsr.yaml",
        "calibrations/fsr.2.yaml",
    ]
    assert (load_calibration("fsr").device, load_calibration("fsr.yaml").device) == ("b", "a")


def test_format_1_opens_as_windows_saves_it():
    Path("c.yaml").write_text(
        (FIXTURES / "calibration-v1.yaml").read_text("utf-8"), "utf-16", newline="\r\n"
    )
    calibration = load_calibration("c.yaml")
    assert calibration.curves["grams"](684) == pytest.approx(300, abs=3)
    assert (len(calibration.points), calibration.settings) == (17, {"contact_area_mm2": 132.732})
    write("version: 2\nkind: fsr", "new.yaml")
    with pytest.raises(InputError, match=r"new.yaml:1: .*Upgrade"):
        load_calibration("new.yaml")


def test_a_simulated_calibration_never_reaches_a_real_rig(cli):
    ran = cli(
        "launch",
        "finger-press",
        "--set",
        "port=p",
        "--set",
        f"fsr_calibration={FIXTURES}/calibration-v1.yaml",
    )
    assert (ran.status, "made under --sim" in ran.err) == (2, True)


def test_the_weightings_and_the_training_split():
    tests = [{"pwv": x, "sbp": 80 * np.exp(0.04 * x), "hr": 70, "ref_hr": 70} for x in range(8, 18)]
    tests[2] |= {"sbp": 170, "hr": 81}
    recipe = Recipe(model="exponential", features={"sbp": "pwv"})
    scores = {
        scheme: fit_bp(tests, recipe, BpSettings(first=6, weights=scheme)).held_out["sbp"]
        for scheme in ("none", "inverse", "difference")
    }
    assert scores["none"]["n"] == 4
    assert (
        scores["none"]["mae"]
        > scores["inverse"]["mae"]
        > scores["difference"]["mae"]
        == pytest.approx(0, abs=1e-4)
    )


def test_a_model_that_does_not_beat_the_mean_says_so(cli):
    table = save_table("a.csv", sbp=[120, 135, 118, 133, 121], x=[1, 2, 3, 4, 5])
    assert "does not beat the baseline" in cli("calibrate", "bp", "--from", table).out


def test_the_waveform_map_takes_one_reference(cli):
    table = save_table("a.csv", sbp=[120], dbp=[80], low_voltage=[3.57], high_voltage=[3.8])
    assert cli("calibrate", "bp", "--from", table, "--model", "waveform", "--name", "w").status == 0
    assert load_calibration("w").curves["sbp"]([3.85, 3.61]) == pytest.approx(
        [128.7, 87.0], abs=0.05
    )


def test_a_pressure_table(cli):
    table = write("Manometer [kPa],sensor [V]\n0,-0.003\n10,0.0045\n20,0.012\n", "a.csv")
    line = cli("calibrate", "pressure", "--from", table, "--json").json["parameters"]
    assert line == pytest.approx({"slope": 10, "intercept": 30}, abs=0.01)


def test_a_ppg_table_shows_swapped_colours_and_a_delay(cli):
    times, wave = pulse(noise=0.002)
    late = np.interp(times - 0.004, times, wave)
    table = save_table("a.csv", time=times, red=1e5 * (1 - 0.02 * wave), ir=8e4 * (1 - 0.01 * late))
    result = cli("calibrate", "ppg", "--from", table, "--json").json
    assert result["settings"] == {"swap_red_ir": True}
    wanted = {"ratio": 0.5, "channel_delay_ms": 4, "ir_polarity": -1, "ir_perfusion_percent": 1}
    assert {name: result["findings"][name] for name in wanted} == pytest.approx(wanted, rel=0.08)


@pytest.mark.parametrize(("span", "status"), [(0.6, 0), (0.2, 1)])
def test_an_spo2_curve_needs_a_span(cli, span, status):
    ratios = np.linspace(0.4, 0.4 + span, 8)
    ran = cli(
        "calibrate", "ppg", "--from", save_table("a.csv", ratio=ratios, spo2=110 - 25 * ratios)
    )
    assert (ran.status, "too narrow" in ran.err) == (status, bool(status))


def test_the_standards():
    reference, subjects = np.linspace(100, 160, 12), list("aaabbbcccddd")
    offsets = np.repeat([-1, 1, -1, 1], 3)
    passing, failing = (
        agreement(reference + 3 + size * offsets, reference, subjects) for size in (5.4, 5.5)
    )
    assert (passing.iso_criterion_2, failing.iso_criterion_2, failing.iso_criterion_1) == (
        True,
        False,
        True,
    )
    assert [agreement(reference + e, reference).ieee_1708 for e in (5, 5.5, 6.5, 7)] == list("ABCD")
    stretched = agreement(130 + 1.2 * (reference - 130), reference)
    assert stretched.proportional_bias == pytest.approx(0.2 / 1.1)
    assert stretched.limits_of_agreement == pytest.approx(
        (-1.96 * stretched.sd, 1.96 * stretched.sd)
    )


def test_a_resaved_validation_table_and_a_typing_slip(cli):
    clean = write(
        "ref_sbp,ref_dbp,sbp,dbp\n120,80,122.5,79\n130,85,128,88\n140,90,141,95\n", "a.csv"
    )
    saved = "Study\n\nDBP;Reference SBP (mmHg);SBP;Reference DBP\n"
    saved += "79;120;122,5;80\n88;130;128;85\n95;140;141;90\n"
    assert (
        cli("validate", write(saved, "b.csv"), "--json").json
        == cli("validate", clean, "--json").json
    )
    slip = cli("validate", write(saved.replace("130", "1212"), "c.csv"))
    assert (slip.status, "line 5: column 2 'Reference SBP (mmHg)' has 1212" in slip.err) == (
        2,
        True,
    )


def test_grouped_thousands_and_merged_subject_cells_are_not_misread(cli):
    grouped = write("adc;grams\n900;150\n600;320\n300;750\n200;1.108\n150;1.695\n", "a.csv")
    assert "point in '1.108'" in cli("calibrate", "fsr", "--from", grouped).err
    merged = write("subject,ref_sbp,sbp\na,120,121\n,130,128\nb,140,141\n", "b.csv")
    assert "line 3: column 1 'subject' is empty" in cli("validate", merged).err
