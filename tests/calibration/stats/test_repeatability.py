"""`study repeatability`."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import save_table
from tests.support.typed_study import save_study

CHANGES = [0, 2, -4, 5, -7, 8, -9, 12]


@pytest.fixture
def repeated(cli):
    quick = ("--set", "draws=20000", "--set", "preset=published")
    return lambda source, *options: cli("study", "repeatability", source, *quick, *options)


def differences(line):
    return [(pair["subject"], pair["sbp"]) for pair in line["pairs"]]


def test_a_table_of_runs_or_of_pairs(repeated):
    first = np.arange(110, 126, 2)
    second = first + CHANGES
    wide = save_table(
        "wide.csv", subject=[*"abcdefgh"], SBP1=first, SBP2=second, hr_1=[70] * 8, hr_2=[67] * 8
    )
    long = save_table(
        "long.csv",
        subject=[*"abcdefgh"] * 2,
        run=[2] * 8 + [1] * 8,
        sbp=[*second, *first],
        hr=[67] * 8 + [70] * 8,
    )
    line = repeated(long, "--json", "--plot", "a.png").json
    assert line == repeated(wide, "--json").json
    assert [line["sbp"][key] for key in ("n", "mean", "sd", "within_68", "within_95")] == (
        pytest.approx([8, 7 / 8, np.std(CHANGES, ddof=1), 3, 6])
    )
    assert (line["hr"]["mean"], line["dbp"]) == (-3, None)
    assert Path("a.png").exists()
    assert "6 in -8." in repeated(long).out


def test_pairs_stay_within_a_subject_a_visit_a_method_and_a_direction(repeated):
    rows = [
        {"minute": 6, "sbp": 123},
        {"minute": 0, "sbp": 120},
        {"minute": 1, "sbp": 150, "subject": "B"},
        {"minute": 3, "sbp": 90, "valid": "no"},
        {"minute": 12, "sbp": 170},
        {"minute": 12, "sbp": 137, "method": "oscillometric-mean"},
        {"minute": 1440, "sbp": 140},
        {"minute": 1445, "sbp": 139},
        {"minute": 1446, "sbp": 155, "subject": "B"},
        {"minute": 0, "sbp": 100, "direction": "inflation"},
        {"minute": 6, "sbp": 110, "direction": "inflation"},
    ]
    save_study([{"direction": "deflation"} | row for row in rows])
    ran = repeated("s", "--json")
    falling, rising = ran.lines
    assert (differences(falling), falling["unpaired"]) == ([("A", 3), ("A", -1)], 3)
    assert (differences(rising), rising["direction"]) == ([("A", 10)], "inflation")
    assert rising["sbp"]["sd"] is None
    assert "oscillometric-mean, deflation: 1 test(s) are in no pair" in ran.err
    assert differences(repeated("s", "--within", "2000", "--json").lines[0]) == [("A", 3), ("B", 5)]
    apart = repeated("s", "--within", "1")
    assert (apart.status, "widen --within" in apart.err) == (2, True)


@pytest.mark.parametrize("column", ["visit", "recording"])
def test_named_visits_and_recordings_are_kept_apart(repeated, column):
    save_study([{"minute": n, "sbp": 120 + n**2, column: "ab"[n % 2]} for n in range(4)])
    assert differences(repeated("s", "--json").json) == [("A", 4), ("A", 8)]


def test_a_fusions_parts_are_paired_too(repeated):
    parts = [{"korotkoff_sbp": 120 + 3 * n, "ppg_occlusion_sbp": 120 - n} for n in range(2)]
    save_study([{"minute": n, "method": "fusion", "sbp": 120} | parts[n] for n in range(2)])
    lines = repeated("s", "--parts", "--json").lines
    assert {line["method"]: line["sbp"]["mean"] for line in lines} == {
        "fusion": 0,
        "fusion/korotkoff": 3,
        "fusion/ppg-occlusion": -1,
    }


def test_a_table_must_say_whose_each_run_is(repeated):
    table = save_table("a.csv", who=["a", "a"], sbp=[120, 124])
    assert "--column subject=" in repeated(table).err
    assert differences(repeated(table, "--column", "subject=who", "--json").json) == [("a", 4)]
