"""Every option of `study` and `validate` takes effect or is refused."""

import shutil
from pathlib import Path

import pytest

from tests.support import FIXTURES, save_table
from tests.support.studies import TABLE, columns, enter, import_readings, read, reanalyze


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("validate s --column sbp=nonsense", "--column"),
        ("validate s --calibration=", "--calibration"),
        ("study references s e.csv --subject A --within -5", "--within"),
        ("study references s e.csv --subject A --within nan", "--within"),
        ("study references s e.csv --subject=", "--subject"),
        ("study reanalyze s --subject=", "--subject"),
        ("study reanalyze s --subject B", "--subject"),
        ("study reanalyze s --launch=", "--launch"),
        ("study reanalyze s --set ring.port=x", "--set ring.port"),
        ("study add s r.mcap --subject=", "--subject"),
    ],
)
def test_refused(cli, command, named):
    shutil.copytree(FIXTURES / "study-v2", "s")
    before = TABLE.read_bytes()
    ran = cli(*command.split())
    assert (ran.status, named in ran.err, TABLE.read_bytes()) == (2, True, before)


def test_subject_within_and_comment_take_effect(cli, set_clock):
    set_clock("2025-06-01 10:00")
    enter(when="2025-06-01 10:00")
    other = shutil.copy(Path("s", read()[0]["recording"]), "other.mcap")
    cli("study", "add", "s", other, "--subject", " B ", "--comment", "later")
    reanalyze(cli, "--subject", "B", "--set", "bp.seconds=7")
    assert columns("subject", "comment", "duration_s") == [("A", "", "8"), ("B", "later", "7")]
    reading = "2025-06-01 10:20,120,80,"
    assert import_readings(cli, reading).status == 1
    assert import_readings(cli, reading, options=("--within", 25)).status == 0
    assert columns("ref_sbp") == ["120", ""]


def test_the_feature_that_a_calibration_is_scored_on_can_be_chosen(cli):
    fit = save_table("fit.csv", x=[1, 2, 3, 4], sbp=[110, 120, 130, 140], dbp=[60, 70, 80, 90])
    assert cli("calibrate", "bp", "--from", fit, "--name", "a").status == 0
    table = save_table("new.csv", x=[9, 9.5], y=[1.5, 2.5], sbp=[115, 125], dbp=[65, 75])
    ran = cli("validate", table, "--calibration", "a", "--column", "feature=y", "--json")
    assert ran.json["sbp"]["mae"] == pytest.approx(0, abs=1e-6)
