"""`study compare`, held against plain fits that are made one at a time."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from pulserig import MethodSettings, Reading
from pulserig.calibration import evaluate
from pulserig.toolkit import with_pressure
from pulserig_calibration.stats.cross_validation import Candidate
from pulserig_calibration.stats.fitting import ridge_lines, solve
from pulserig_launch.launchfile.calibrations import load_calibration
from tests.support import ROOT, save_table
from tests.support.feature_tables import compared, drawn
from tests.support.typed_study import save_study

PAPERS = ROOT / "examples" / "papers"


def bests(ran):
    return {line["target"]: line for line in ran.lines if line["best"]}


def test_the_camera_papers_correlations(cli):
    ran = cli("study", "compare", PAPERS / "camera_training.csv", "--json", "--plot", "a")
    sbp = {line["feature"]: line for line in ran.lines if line["target"] == "sbp"}
    printed = {
        "w1": [-0.8711, 0.0002],
        "cycle_time": [-0.7950, 0.0020],
        "systolic_time": [-0.7796, 0.0028],
        "diastolic_time": [0.1768, 0.5826],
    }
    assert {n: [round(sbp[n][key], 4) for key in "rp"] for n in printed} == printed
    assert sbp["w1"]["r_95"] == pytest.approx([-0.9634, -0.5943], abs=1e-4)
    assert sbp["w1"]["p_adjusted"] == pytest.approx(10 * sbp["w1"]["p"])
    assert "SBP: nothing is shown to beat" in ran.err
    assert "DBP: nothing beats the baseline" in ran.err
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_the_rings_days(cli):
    day = ("study", "compare", PAPERS / "ring_day.csv", "--json")
    own = [cli(*day, "--subject", f"P{n}").lines[0]["r"] for n in (1, 2, 3, 4)]
    assert own == pytest.approx([0.878, 0.924, 0.781, 0.899], abs=6e-4)
    ran = cli(*day, "--pooled", "--model", "linear")
    assert (ran.json["left_out"], ran.json["beats_baseline"]) == ("subjects", False)
    fitted = cli("calibrate", "bp", "--from", day[2], "--pooled", "--method", "ring", "--json").json
    assert [ran.json["cv_mae"], ran.json["baseline_mae"]] == pytest.approx(
        [fitted["held_out"]["mae"], fitted["held_out"]["baseline_mae"]]
    )
    maps = np.loadtxt(day[2], delimiter=",", skiprows=1, usecols=2).reshape(4, 5)
    off = [maps[n] - np.delete(maps, n, axis=0).mean() for n in range(4)]
    assert fitted["baseline_rmse"] == pytest.approx(np.sqrt(np.mean(np.square(off))))


def slow_errors(trial, candidate, tests, among):
    """Each of `tests` by the solvers' own fit to those `among` that it may learn from."""
    x, errors = trial.features[candidate.features[0]], []
    for test in tests:
        same = trial.subjects == trial.subjects[test]
        seen = among & (~same if trial.pooled else same & (np.arange(len(x)) != test))
        weights = trial.weightings[candidate.weights][seen]
        parameters = solve(candidate.model, x[seen], trial.y[seen], weights)
        errors.append(abs(evaluate(candidate.model, parameters, x[test]) - trial.y[test]))
    return np.array(errors)


@pytest.mark.parametrize("pooled", [False, True])
def test_every_curve_and_weighting_errs_as_the_solvers_fit_does(pooled):
    columns = drawn(1, 3, 7, 1, effect=1, pulses=True)
    finding = compared(columns, pooled=pooled, features=["f0"])["sbp"]
    assert len(finding.cv_mae) == 6 * 3
    for candidate, mae in finding.cv_mae.items():
        errors = slow_errors(finding.trial, candidate, range(21), np.ones(21, bool))
        assert mae == pytest.approx(errors.mean(), abs=0.01), candidate


@pytest.mark.parametrize("pooled", [False, True])
def test_the_nested_choice_is_that_of_two_plain_loops(pooled):
    finding = compared(drawn(2, 4, 6, 3), pooled=pooled, models=["linear", "scale"])["sbp"]
    trial, errors = finding.trial, []
    folds = trial.subjects if pooled else np.arange(24) % 6
    for fold in np.unique(folds):
        inside = folds != fold
        inner = {c: slow_errors(trial, c, *inside.nonzero(), inside).sum() for c in finding.cv_mae}
        errors += [*slow_errors(trial, min(inner, key=inner.get), *(~inside).nonzero(), inside)]
    assert finding.nested_mae == pytest.approx(np.mean(errors))
    assert finding.nested_mae > finding.cv_mae[finding.best]


def test_ridge_solves_the_penalised_equations_and_finds_what_no_single_feature_tells():
    random = np.random.default_rng(0)
    x = random.normal(5, 1, (6, 40)) * [[1], [10], [100], [1], [1], [1]]
    z = stats.zscore(x, axis=1)
    y = 120 + 4 * z.sum(axis=0) + random.normal(0, 1, 40)
    slopes = np.linalg.solve(z @ z.T + 40 * 0.1 * np.eye(6), z @ (y - y.mean()))
    assert ridge_lines(x, y, np.array([0.1]))(x)[0] == pytest.approx(y.mean() + slopes @ z)
    finding = compared({"subject": 0 * y, "ref_sbp": y, **dict(zip("abcdef", x, strict=True))})
    assert (finding["sbp"].best.model, finding["sbp"].beats_baseline) == ("ridge", True)


@pytest.mark.parametrize(
    ("shape", "pooled"), [((1, 12, 8), False), ((3, 6, 8), False), ((6, 5, 8), True)]
)
def test_noise_always_has_a_winner_but_next_to_never_a_claim(shape, pooled):
    scope = {"pooled": pooled, "models": ["linear", "scale", "ridge"]}
    runs = [compared(drawn(seed, *shape), **scope).values() for seed in range(25)]
    findings = [finding for run in runs for finding in run]
    assert sum(f.cv_mae[f.best] < f.baseline_mae for f in findings) > len(findings) / 2
    assert sum(f.beats_baseline for f in findings) <= 1
    assert sum(f.adjusted(c.p) < 0.01 for f in findings for c in f.correlations.values()) <= 1


def test_a_feature_that_only_tells_the_subjects_apart_wins_nothing():
    columns = drawn(3, 8, 10, 1)
    columns["f0"] = np.repeat(columns["f0"][::10], 10) + np.resize([0, 0.01, 0.03], 80)
    own, pooled = (compared(columns, pooled=pooled)["sbp"] for pooled in (False, True))
    assert (own.beats_baseline, pooled.beats_baseline) == (False, False)
    assert own.baseline_mae < 5 < pooled.baseline_mae
    naive = stats.pearsonr(columns["f0"], columns["ref_sbp"])
    assert pooled.correlations["f0"].r == pytest.approx(naive.statistic)
    assert pooled.correlations["f0"].p > 2 * naive.pvalue


def test_a_test_without_the_feature_is_scored_by_the_baseline():
    y = np.array([110.0, 120, 130, 140, 150, 160, 100])
    x = np.array([1, 2, 3, 4, 5, 6, np.nan])
    finding = compared({"subject": 0 * y, "ref_sbp": y, "x": x})["sbp"]
    assert finding.cv_mae[Candidate(("x",), "linear")] == pytest.approx(35 / 7)


@pytest.mark.parametrize("model", ["quadratic", "ridge"])
def test_the_printed_command_saves_the_winner(cli, model):
    columns = drawn(4, 1, 24, 2, effect=4, pulses=True)
    table = save_table("a b.csv", **columns, sbp=columns["ref_sbp"], test_id=range(24))
    ran = cli("study", "compare", table, "--model", model, "--json")
    assert {name for line in ran.lines for name in line["feature"].split("+")} == {"f0", "f1", "hr"}
    best = bests(ran)["sbp"]
    assert best["beats_baseline"]
    step = best["learning_curve"][4]
    words = [*shlex.split(best["command"])[1:], "--set", f"first={step['tests']}", "--name", "won"]
    assert cli(*words, "--json").json["held_out"] == pytest.approx(
        {key: step[key] for key in ("n", "mae", "baseline_mae")}
    )
    # The last test was not fitted on.
    features = {name: columns[name][-1] for name in ("f0", "f1")}
    reading = Reading(time=0, method="own", hr=columns["hr"][-1], features=features)
    settings = MethodSettings(calibration=load_calibration("won"))
    assert with_pressure(reading, settings).sbp == pytest.approx(columns["ref_sbp"][-1], abs=15)
    references = ("--column", "sbp=ref_sbp", "--column", "dbp=ref_dbp")
    scored = cli("validate", table, "--calibration", "won", *references, "--json").json
    assert scored["sbp"]["mae"] == pytest.approx(step["mae"])


def test_a_studys_readings_and_bookkeeping_are_no_features_and_twins_count_once(cli):
    rows = [
        {"minute": 40 * n + twin, "method": "fusion", "ref_sbp": 110 + n**2, "ref_dbp": 70 + n}
        | dict.fromkeys(("sbp", "map", "korotkoff_sbp", "baseline_sbp", "sbp_sd"), 111 + n**2)
        | {"quality": n / 10, "duration_s": n, "visit": n, "arm_cm": 30, "width": n + twin}
        for n in range(6)
        for twin in (0, 1)
    ]
    save_study([*rows, rows[0] | {"minute": 999, "valid": "no"}])
    ran = cli("study", "compare", "s", "--json")
    assert {(line["feature"], line["n"]) for line in ran.lines} == {("width", 6)}
    assert [line["command"] for line in bests(ran).values()] == [None] * 3
    assert "12 count as 6" in ran.err
    assert "constant or mostly empty: arm_cm" in ran.err


def test_a_calibration_passes_over_a_studys_test_that_lacks_the_feature(cli):
    rows = [{"method": "camera", "minute": n, "ref_sbp": 110 + n, "ref_dbp": 70} for n in range(5)]
    save_study([rows[0], *(row | {"w1": row["minute"]} for row in rows[1:])])
    fitted = cli("calibrate", "bp", "--from", "s", "--json").json
    assert (fitted["n"], fitted["parameters"]["slope"]) == (4, pytest.approx(1))
    assert "1 test(s) lack w1" in " ".join(fitted["notes"])


def test_few_tests_of_each_subject_are_pooled(cli):
    ran = cli("study", "compare", save_table("a.csv", **drawn(5, 6, 2, 2)))
    assert "Subjects are left out" in ran.out
    assert "so they are pooled" in ran.out


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({}, ["--pooled"], "of 3 subjects"),
        ({}, ["--feature", "y*"], "no feature is like 'y*'"),
        ({}, ["--model", "lineal"], "linear"),
        ({}, ["--model", "ridge"], "needs two features"),
        ({}, ["--subject", "ann"], "--subject"),
        ({}, ["--method", "ring"], "--method"),
        ({"x": [1] * 5}, [], "no column of numbers is a feature"),
        ({"sbp": [120] * 5}, [], "never changes"),
        ({"sbp": [120, 1212, 130, 140, 150]}, [], "line 3"),
        ({"valid": ["no", *["yes"] * 4]}, [], "there are 4 test(s)"),
    ],
)
def test_what_cannot_be_compared(cli, changes, options, reason):
    table = save_table("a.csv", **{"x": range(5), "sbp": [110, 125, 120, 140, 135]} | changes)
    ran = cli("study", "compare", table, *options)
    assert (ran.status, reason in ran.err) == (2, True), ran.err


@pytest.mark.parametrize(
    "options", [("--set", "penalty=2"), ("--model", "ridge", "--set", "weights=inverse")]
)
def test_a_setting_of_another_model_is_refused(cli, options):
    ran = cli("calibrate", "bp", "--from", PAPERS / "ring_map.csv", *options)
    assert (ran.status, "would have no effect" in ran.err) == (2, True)


def test_a_pooled_ridge_errs_as_it_did_in_the_comparison(cli):
    table = save_table("a.csv", **drawn(6, 5, 4, 3, effect=2))
    best = bests(cli("study", "compare", table, "--pooled", "--model", "ridge", "--json"))["sbp"]
    fitted = cli(*shlex.split(best["command"])[1:], "--json").json
    assert fitted["held_out"]["mae"] == pytest.approx(best["cv_mae"])
