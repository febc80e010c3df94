"""`validate` beyond two pressures, and limits of agreement for repeated tests."""

import shutil

import numpy as np
import openpyxl
import pytest
from scipy import stats

from pulserig import Reading
from pulserig_calibration import agreement
from pulserig_calibration.stats.agreement import limits_of
from pulserig_launch.studies.recordings import cells_of
from tests.support import ROOT, save_table, write
from tests.support.typed_study import save_study

# Bland and Altman (2007), table 1: each subject's ejection fractions, one method less the other.
EJECTION = [
    [1.26, 1.80, 0.99, 0.55, 1.53],
    [2.10, 2.97, 2.45, 2.45],
    [0.04, -0.26, -0.22, -0.24, 0.04, -0.25],
    [0.07, -0.59, -0.89, -0.81, -1.12],
    [0.10, 0.12, 0.08, 0.71, 0.77, 0.69],
    [0.02, 0.61, 0.22, 0.51],
    [2.04, 1.99, 1.97, 1.84],
    [-0.18, 0.20, 0.75, 1.09, 1.03, 1.37],
    [1.31, 1.80, 1.01],
    [-0.13, 0.03, 1.58, 0.91, 0.97],
    [-0.42, -0.02, -0.48, -0.68, -0.99, -1.04],
    [0.56, 0.52, 1.10, 1.00, 0.70, 0.60],
]


def test_bland_and_altmans_worked_example():
    errors, subjects = np.concatenate(EJECTION), [f"{n}" for n, e in enumerate(EJECTION) for _ in e]
    score = agreement(errors + 5, np.full(60, 5), subjects)
    assert (score.limits.sd, score.limits.low, score.limits.high) == pytest.approx(
        (0.99062408, -1.3394565, 2.5437899), abs=1e-6
    )
    assert score.limits.repeated
    assert score.limits_of_agreement[1] == pytest.approx(0.6021667 + 1.96 * 0.9610571)


@pytest.mark.parametrize("subjects", [None, "aaaaaa", "abcdef"])
def test_without_repeats_the_limits_are_the_plain_ones(subjects):
    errors = np.array([3.0, -2, 5, 0, 1, 8])
    score = agreement(120 + errors, np.full(6, 120), subjects and [*subjects])
    assert (score.limits.low, score.limits.high) == pytest.approx(score.limits_of_agreement)
    assert score.limits.mean_95 == pytest.approx(stats.ttest_1samp(errors, 0).confidence_interval())
    assert not score.limits.repeated


def test_the_intervals_hold_the_truth_95_times_in_100():
    random, subjects = np.random.default_rng(0), np.repeat(np.arange(8), np.arange(2, 10))
    held = []
    for _ in range(2000):
        found = limits_of(random.normal(2, 4, 8)[subjects] + random.normal(0, 3, 44), subjects)
        truths = (found.mean_95, 2), (found.low_95, 2 - 9.8), (found.high_95, 2 + 9.8)
        held.append([low < truth < high for (low, high), truth in truths])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.02)


def test_map_heart_rate_and_saturation_by_any_column(cli):
    table = save_table(
        "a.csv",
        Posture=["lying", "lying", "seated", "seated", ""],
        map=[90, 94, 100, 108, 90],
        ref_map=[91, 91, 101, 101, 90],
        hr=[60, 62, 70, 75, 60],
        ref_hr=[61, 61, 70, 70, 60],
        SpO2=[97, 94, 99, 98, 97],
        ref_spo2=[94, 98, 99, 98, 97],
    )
    ran = cli("validate", table, "--by", "posture", "--json")
    lying, seated = ran.lines
    assert (lying["by"], seated["by"]) == ({"posture": "lying"}, {"posture": "seated"})
    assert [seated[name]["mean_error"] for name in ("map", "hr", "spo2")] == [3, 2.5, 0]
    assert lying["spo2"]["rmse"] == pytest.approx(12.5**0.5)
    assert (lying["map"]["bhs"], lying["hr"]["bhs"], "sbp" in lying) == ("A", None, False)
    assert "not scored, posture (empty): too few points" in ran.err
    assert "SPO2 (%)" in cli("validate", table).out
    assert "posture" in cli("validate", table, "--by", "postrue").err


def test_a_slip_in_the_heart_rates_does_not_stop_the_pressures(cli):
    table = save_table("a.csv", sbp=[120, 130], ref_sbp=[121, 128], hr=[0, 70], ref_hr=[70, 71])
    ran = cli("validate", table, "--json")
    assert ("sbp" in ran.json, "hr" in ran.json, "line 2" in ran.err) == (True, False, True)


def test_a_model_of_the_mean_pressure_is_scored_on_a_table(cli):
    papers = ROOT / "examples" / "papers"
    cli("calibrate", "bp", "--from", papers / "ring_map.csv", "--name", "line")
    table = save_table("a.csv", mean_voltage=[3.5, 3.55], map=[98, 104])
    score = cli("validate", table, "--calibration", "line", "--json").json["map"]
    assert score["mean_error"] == pytest.approx(182.25 * 3.525 - 539.89 - 101, abs=0.05)


def test_a_fusions_parts_by_direction(cli):
    save_study(
        [
            {"minute": 5 * n, "method": "fusion", "direction": way, "ref_sbp": 120, "ref_dbp": 75}
            | {"sbp": 120 + n, "dbp": 75, "map": 92, "spo2": 97, "ref_spo2": 96}
            | {"korotkoff_sbp": 120 + off, "oscillometric_sbp": 110 + n}
            for n in range(2)
            for way, off in (("inflation", -4), ("deflation", 2))
        ]
    )
    whole = cli("validate", "s", "--json").json
    assert (whole["map"]["mean_error"], whole["spo2"]["mean_error"]) == (2, 1)
    lines = cli("validate", "s", "--parts", "--by", "direction", "--json").lines
    errors = {(x["method"], x["by"]["direction"]): x["sbp"]["mean_error"] for x in lines}
    assert [errors["fusion/korotkoff", way] for way in ("inflation", "deflation")] == [-4, 2]
    assert (len(errors), errors["fusion/oscillometric", "inflation"]) == (6, -9.5)
    assert ["map" in line for line in lines] == [True] * 2 + [False] * 4
    columns = ("--column", "sbp=oscillometric_sbp", "--column", "ref_sbp=korotkoff_sbp")
    direct = cli("validate", shutil.copy("s/tests.csv", "copy.csv"), *columns, "--json").json
    assert direct["sbp"]["mean_error"] == -8.5


def test_parts_need_a_fusion(cli):
    save_study([{"minute": 0, "method": "finger-press", "ratio_sbp": 120}])
    assert "no valid test is a fusion" in cli("validate", "s", "--parts").err


def test_a_saturation_reaches_the_study():
    assert cells_of(Reading(time=0, method="spo2", spo2=97.5), None)["spo2"] == "97.5"


@pytest.mark.parametrize("blanks", [1, 2, 9])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_blank_cells_in_the_last_column_cost_only_that_column(cli, blanks, suffix):
    rows = [["ref_sbp", "ref_dbp", "ref_spo2", "sbp", "dbp", "spo2"]]
    rows += [[120 + n, 80, 95, 122 + n, 81, None if n < blanks else 98] for n in range(12)]
    if suffix == ".csv":
        write("".join(",".join(f"{cell or ''}" for cell in row) + "\n" for row in rows), "t.csv")
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("t.xlsx")
    scores = cli("validate", f"t{suffix}", "--json").json
    assert (scores["sbp"]["n"], scores["spo2"]["n"]) == (12, 12 - blanks)
    assert scores["spo2"]["mean_error"] == 3
