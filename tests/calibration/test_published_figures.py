"""The papers' figures, through the commands."""

import numpy as np
import pytest

from tests.support import save_table


def test_the_kitchen_scale(cli, tables):
    table = tables / "fsr_kitchen_scale.csv"
    published = cli("calibrate", "fsr", "--from", table, "--model", "exp2", "--json").json
    assert (published["n"], published["rmse"]) == (21, pytest.approx(83.5, abs=0.05))
    a, b, c, d = published["parameters"].values()
    counts = np.array([200, 400, 800])
    assert a * np.exp(b * counts) + c * np.exp(d * counts) == pytest.approx([1191, 546, 235], abs=1)
    best = cli("calibrate", "fsr", "--from", table, "--json").json
    assert best["rmse"] < best["cv_rmse"] < published["cv_rmse"]
    assert 800 < best["findings"]["resolution_collapses_g"] < 1200


def test_the_ring(cli, tables):
    line = cli("calibrate", "bp", "--from", tables / "ring_map.csv", "--json").json
    assert line["r"] == pytest.approx(0.855, abs=5e-4)
    assert line["parameters"] == pytest.approx({"slope": 182.25, "intercept": -539.89}, abs=0.01)
    days = cli("calibrate", "bp", "--from", tables / "ring_day.csv", "--json").lines
    expected = {"P1": 0.878, "P2": 0.924, "P3": 0.781, "P4": 0.899}
    assert {day["subject"]: day["r"] for day in days} == pytest.approx(expected, abs=6e-4)


def test_the_camera(cli, tables):
    training = ("calibrate", "bp", "--from", tables / "camera_training.csv")
    assert "--column feature=" in cli(*training).err
    fits = cli(*training, "--column", "feature=w1", "--name", "phone", "--json").json["targets"]
    found = [[*fit["parameters"].values(), fit["r2"]] for fit in fits.values()]
    assert np.round(found, 4).tolist() == [
        [136.1336, -51.7367, 0.7588],
        [90.6446, -56.0475, 0.4518],
    ]
    sbp = cli("validate", tables / "camera_testing.csv", "--calibration", "phone", "--json").json[
        "sbp"
    ]
    assert (sbp["mae"], sbp["worst"], sbp["baseline"]["mae"]) == pytest.approx(
        (2.39, 6.36, 3.10), abs=0.005
    )
    own = cli("validate", tables / "camera_training.csv", "--calibration", "phone")
    assert (own.status, "12 test(s) that the model was fitted on" in own.err) == (2, True)


def test_the_app_agreement(cli, tables):
    result = cli("validate", tables / "camera_app_agreement.csv", "--json").json
    for side, figures in (("sbp", (1.7, 9.43, 6.3, 0.597)), ("dbp", (-0.3, 6.96, 4.7, 0.799))):
        assert [result[side][k] for k in ("mean_error", "sd", "mae", "r")] == pytest.approx(
            figures, abs=0.005
        )
    assert (result["sbp"]["iso_criterion_1"], result["dbp"]["iso_criterion_1"]) == (False, True)
    assert "Too few subjects" in result["statements"][-1]


@pytest.mark.parametrize(
    ("within", "grade"),
    [
        ((97, 135, 141, 142), "A"),
        ((74, 110, 137, 142), "B"),
        ((70, 115, 136, 142), "C"),
        ((19, 31, 43, 55), "D"),
    ],
)
def test_the_bhs_examples(cli, within, grade):
    errors = np.repeat([5, -10, 15, -16], np.diff(within, prepend=0))
    path = save_table("a.csv", ref_sbp=0 * errors + 120.1, sbp=errors + 120.1)
    assert cli("validate", path, "--json").json["sbp"]["bhs"] == grade


def test_the_uncertainty(cli):
    published = cli("uncertainty", "--set", "preset=published", "--json").json["sbp"]
    tops = [published[f"{n}_95"][1] for n in ("difference", "method", "threshold", "moving_target")]
    assert [*tops, published["difference_68"][1]] == pytest.approx(
        [8.3, 3.8, 2.9, 7.0, 4.6], abs=0.08
    )
    worded = cli("uncertainty", "--json").json["sbp"]
    assert [*worded["single_95"], *worded["difference_95"]] == pytest.approx(
        [-9.5, 3.6, -9.9, 9.9], abs=0.1
    )
