"""A row's short key finds its provenance beside the table, and a lost one costs nothing typed."""

import re
import shutil
from pathlib import Path

import pytest

from pulserig_launch.studies.study import Study
from tests.support import write
from tests.support.studies import (
    PROVENANCES,
    TABLE,
    columns,
    contents,
    copy_stored,
    edit,
    enter,
    in_format_2,
    pulse_file,
    read,
    reanalyze,
    save,
    visit,
)

BOOKKEEPING = ["study_format", "utc_offset", "provenance"]


def show(cli, study="s"):
    ran = cli("study", "show", study)
    assert ran.status == 0, ran.err
    return ran


def assert_only_the_typed_rate_survives_a_reanalysis(cli):
    """The stored study of format 3 has 65 typed over a heart rate, and was analysed over 7 s."""
    assert show(cli).err == ""
    reanalyze(cli)
    assert columns("hr", "valid", "duration_s")[:2] == [("65", "yes", "8"), ("72.6", "no", "8")]


def add_beats(cli):
    path = pulse_file("a.csv", (8, 60))
    return cli("study", "add", "s", path, "--subject", "B", "--method", "beats")


def test_a_short_key_stays_last_as_features_are_added(cli):
    enter()
    before = [*read()[0]]
    assert add_beats(cli).status == 0
    after = [*read()[0]]
    assert len(after) > len(before)
    assert (after[: len(before) - 3], after[-3:]) == (before[:-3], BOOKKEEPING)
    assert all(re.fullmatch("p_[0-9a-f]{16}", key) for key in columns("provenance"))


def test_columns_that_a_person_arranged_keep_their_order(cli):
    enter()
    arranged = dict(sorted(read()[0].items()))
    save([arranged])
    assert add_beats(cli).status == 0
    assert [*read()[0]][: len(arranged)] == [*arranged]


def test_a_change_that_leaves_the_rows_alone_adds_no_line(cli):
    enter(2)
    reanalyze(cli)
    before = PROVENANCES.read_bytes()
    reanalyze(cli)
    assert PROVENANCES.read_bytes() == before


def test_rows_of_all_formats_may_be_pasted_together(cli):
    enter(3)
    new, older, oldest = read()
    oldest |= {"study_format": "1", "utc_offset": "", "provenance": ""}
    save([new | {"hr": "61"}, in_format_2(older) | {"hr": "62"}, oldest | {"valid": "no"}])
    assert show(cli).err == ""
    reanalyze(cli, "--set", "bp.seconds=7")
    assert columns("study_format", "duration_s") == [("3", "7")] * 3
    assert (columns("hr")[:2], columns("valid")[2]) == (["61", "62"], "no")


def test_a_table_that_was_held_open_during_a_reanalysis_finds_its_own_provenance(cli):
    copy_stored("v3")
    held_open = TABLE.read_bytes()
    reanalyze(cli, "--set", "bp.seconds=6")
    Path("s/tests.3.csv").unlink()
    TABLE.write_bytes(held_open)
    assert_only_the_typed_rate_survives_a_reanalysis(cli)


def damage_a_line():
    PROVENANCES.write_bytes(PROVENANCES.read_bytes().replace(b"&hr=72&", b"&hr=65&"))


@pytest.mark.parametrize(
    ("mishap", "lines"),
    [
        (PROVENANCES.unlink, "lines 2, 3"),
        (lambda: PROVENANCES.write_bytes(bytes(range(256))), "lines 2, 3"),
        (lambda: PROVENANCES.write_bytes(PROVENANCES.read_bytes()[:-9]), "line 3"),
        (damage_a_line, "line 2"),
        (lambda: edit({"provenance": "p_0123456789abcdef"}), "line 2"),
        (lambda: edit({}, {"provenance": "oops"}), "line 3"),
        (lambda: edit({"provenance": columns("provenance")[1]}), "line 2"),
        (lambda: edit({}, {"provenance": columns("provenance")[0]}), "line 3"),
    ],
    ids=["gone", "garbage", "cut", "edited", "mistyped", "no key", "copied up", "copied down"],
)
def test_with_an_unknown_key_a_study_is_read_but_not_changed(cli, mishap, lines):
    copy_stored("v3")
    mishap()
    before = contents()
    shown = show(cli)
    assert (shown.out.count("Gita"), shown.err.count("Warning")) == (2, 1)
    assert (f"{TABLE}, {lines}: " in shown.err, PROVENANCES.name in shown.err) == (True, True)
    for ran in (
        cli("study", "reanalyze", "s"),
        cli("study", "correct", "s", 1, "--reject", "--reason", "moved"),
        cli("study", "forget", "s", "--subject", "Gita", "--yes"),
        add_beats(cli),
        visit(cli),
    ):
        assert (ran.status, PROVENANCES.name in ran.err) == (2, True)
    assert contents() == before
    copy_stored("v3")
    assert_only_the_typed_rate_survives_a_reanalysis(cli)


def test_a_table_that_was_mailed_alone_is_shown_reported_and_exported(cli):
    copy_stored("v3")
    assert cli("study", "correct", "s", 1, "--trim", "9-15", "--reason", "moved").status == 0
    Path("mailed").mkdir()
    shutil.copy(TABLE, "mailed")
    shown = show(cli, "mailed")
    assert (shown.out.count("Gita"), shown.err.count("Warning")) == (2, 1)
    assert "tests.provenance.txt, which is missing" in shown.err
    assert cli("report", "mailed").status == 0
    shutil.copytree("s/recordings", "mailed/recordings")
    assert cli("export", "mailed").status == 0
    assert Path("mailed/tests.csv").read_bytes() == TABLE.read_bytes()


def test_emptied_keys_are_rebuilt_from_the_recording(cli):
    copy_stored("v3")
    edit({"provenance": "", "comment": "mine"}, {"provenance": ""})
    PROVENANCES.unlink()
    reanalyze(cli)
    assert columns("comment", "valid", "hr") == [("mine", "yes", "72.1"), ("", "no", "72.6")]
    assert show(cli).err == ""


def test_a_damaged_line_that_no_row_needs_stays_and_stops_nothing(cli):
    copy_stored("v3")
    damaged = PROVENANCES.read_bytes() + b"<<<<<<< \xff\np_0123456789abcdef _id=9&ti"
    PROVENANCES.write_bytes(damaged)
    enter()
    assert PROVENANCES.read_bytes().startswith(damaged)
    assert_only_the_typed_rate_survives_a_reanalysis(cli)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_save_the_file_in_its_own_way(cli, encoding):
    copy_stored("v3")
    PROVENANCES.write_text(PROVENANCES.read_text("ascii"), encoding, newline="\r\n")
    enter()
    assert_only_the_typed_rate_survives_a_reanalysis(cli)


@pytest.mark.parametrize(
    "name",
    [
        "tests.provenance (Ann's conflicted copy 2026-03-05).txt",
        "tests.provenance-DESKTOP-4F2K9.txt",
        "tests.provenance.sync-conflict-20260305-093612-ABCDEFG.txt",
        "tests (1).provenance.txt",
    ],
)
def test_a_conflict_copy_is_read_and_the_next_change_takes_over_its_lines(cli, name):
    copy_stored("v3")
    copy = Path(shutil.copy(PROVENANCES, f"s/{name}"))
    PROVENANCES.write_bytes(b"".join(copy.read_bytes().splitlines(keepends=True)[:4]))
    assert show(cli).err == ""
    enter()
    copy.unlink()
    assert_only_the_typed_rate_survives_a_reanalysis(cli)


def test_a_renamed_table_finds_its_provenance(cli):
    copy_stored("v3")
    renamed = TABLE.rename("s/pilot.csv")
    assert cli("study", "reanalyze", renamed).status == 0
    PROVENANCES.unlink()
    assert [test.typed_over for test in Study(renamed).read()] == ["hr 65 typed over 72.1", ""]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [(",Gita,", ",Gita,B,", "it has more cells"), (",65,", ",", "its cells have shifted")],
)
def test_a_row_whose_key_has_slipped_out_of_its_column_is_refused(cli, old, new, problem):
    copy_stored("v3")
    write(TABLE.read_text("utf-8-sig").replace(old, new, 1), TABLE)
    ran = cli("study", "show", "s")
    assert (ran.status, f"line 2: {problem}" in ran.err) == (2, True)


def test_the_table_is_not_written_unless_its_provenance_was(cli):
    copy_stored("v2")
    before = TABLE.read_bytes()
    PROVENANCES.mkdir()
    ran = cli("study", "reanalyze", "s")
    assert (ran.status, f"cannot write {PROVENANCES}" in ran.err) == (2, True)
    assert TABLE.read_bytes() == before
