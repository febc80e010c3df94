import csv
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def cuff(real_recordings):
    return real_recordings / "cuff"


def test_accuracy_on_real_people_at_rest(cli, cuff):
    rows = csv.DictReader((cuff / "reference.csv").read_text("utf-8").splitlines())
    rest = [row for row in rows if row["condition"] == "rest"]
    results = cli("analyze", "oscillometric", *(cuff / row["file"] for row in rest), "--json").lines
    answered = [(got, row) for got, row in zip(results, rest, strict=True) if got["ok"]]
    assert len(answered) >= len(rest) * 20 / 22
    assert all(got["direction"] == row["direction"] for got, row in answered)
    for side, limit in (("sbp", 8), ("dbp", 5)):
        assert np.mean([abs(got[side] - float(row[side])) for got, row in answered]) <= limit


@pytest.mark.parametrize(
    ("name", "cause"), [("static_hold", "no sweep"), ("inflation_10", "too much movement")]
)
def test_real_recordings_that_must_be_refused(cli, cuff, name, cause):
    ran = cli("analyze", "oscillometric", cuff / f"{name}.csv.gz", "--json", "--plot", "why.png")
    assert (ran.status, ran.json["ok"], ran.json["cause"]) == (1, False, cause)
    assert Path("why.png").read_bytes().startswith(b"\x89PNG")


def test_the_sweep_is_found_after_hand_pumping(cli, cuff):
    ran = cli("analyze", "oscillometric", *cuff.glob("hand_pump_*"), "--json")
    assert {(got["ok"], got["direction"]) for got in ran.lines} == {(True, "deflation")}


def test_one_row_of_quoted_values_that_passes_300(cli, real_recordings):
    path = real_recordings / "as-saved" / "cuff_one_row_overpressure.csv"
    assert "--rate" in cli("analyze", "oscillometric", path).err
    got = cli("analyze", "oscillometric", path, "--rate", 100, "--json").json
    assert got["ok"]
    assert "300 mmHg" in got["warnings"][-1]


def test_a_recording_gives_the_live_reading_and_a_bad_file_spoils_no_other(cli, cuff_run):
    files = ("absent.csv", cuff_run.recording)
    ran = cli("analyze", "oscillometric", *files, "--json", "--plot", "a.png")
    bad, good = ran.lines
    assert (ran.status, bad["ok"], bad["file"]) == (2, False, "absent.csv")
    assert good["sbp"] == pytest.approx(cuff_run.readings[0].sbp, abs=0.5)
    assert Path("a-2.png").exists()
