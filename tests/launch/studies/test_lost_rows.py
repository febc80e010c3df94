"""Rows, tables and files that go missing are noticed, and can be brought back."""

import gzip
import os
import shutil
from pathlib import Path

import pytest

from pulserig.system import native, shell_line
from tests.support import FIXTURES, write
from tests.support.studies import (
    TABLE,
    columns,
    copy_stored,
    edit,
    enter,
    pulse_file,
    read,
    reanalyze,
    save,
    visit,
)


def show(cli):
    ran = cli("study", "show", "s")
    assert ran.status == 0, ran.err
    return ran.err


def add(cli, path, subject, *options):
    ran = cli("study", "add", "s", path, "--subject", subject, *options)
    assert ran.status == 0, ran.err
    return ran.err


def cells():
    return [row | {"recording": "", "provenance": ""} for row in read()]


@pytest.mark.parametrize("command", ["show", "reanalyze"])
def test_a_row_that_a_spreadsheet_dropped_is_told_once_and_stays_out(cli, command):
    enter()
    open_in_spreadsheet = TABLE.read_bytes()
    visit(cli, subject="B")
    dropped = Path("s", columns("recording")[1])
    TABLE.write_bytes(open_in_spreadsheet)
    assert shell_line("add", "s", dropped, "--subject", "B") in cli("study", command, "s").err
    assert "no row" not in show(cli) + reanalyze(cli).err
    assert columns("subject") == ["A"]
    add(cli, dropped, "B")
    assert columns("id", "subject") == [("1", "A"), ("3", "B")]
    TABLE.write_bytes(open_in_spreadsheet)
    assert "no row for 1 recording" in show(cli)


def test_a_recording_that_was_never_entered_is_told_of_once_its_launch_has_ended(cli):
    enter()
    stray = shutil.copy(FIXTURES / "recording-v1.mcap", "s/recordings/killed.mcap")
    with Path(stray).open("rb") as recording:
        native.try_lock(recording)
        assert show(cli) == ""
    assert "killed.mcap --subject ID" in show(cli)


def test_deleting_one_of_a_recordings_rows_or_its_file_too_is_no_news(cli):
    copy_stored("f17d121")
    Path("s", read()[2]["recording"]).unlink()
    save([row for row in read() if row["id"] not in ("1", "3", "4")])
    assert show(cli) == ""


def test_the_dropped_row_of_a_data_file_comes_back_as_it_was_read(cli):
    add(cli, pulse_file("a.csv", (8, 60)), "A", "--method", "beats", "--reference", "121/79")
    add(cli, pulse_file("b.csv", (8, 70)), "B", "--method", "beats")
    first, second = read()
    save([second])
    assert "a.csv" in show(cli)
    add(cli, Path("s", first["recording"]), "A")
    back = read()[1]
    assert back | {"id": "1", "provenance": first["provenance"]} == first


@pytest.mark.parametrize("lock", ["~$tests.csv", ".~lock.tests.csv#"])
def test_a_spreadsheets_lock_file_is_told_before_the_measurement(cli, lock):
    enter()
    write("Ann", f"s/{lock}")
    ran = visit(cli)
    assert (ran.status, columns("id")) == (0, ["1", "2"])
    assert ran.err.index("open in a spreadsheet") < ran.err.index("connecting")


@pytest.mark.parametrize(
    "name",
    [
        "tests (Ann's conflicted copy 2026-03-05).csv",  # Dropbox
        "tests (In Konflikt stehende Kopie von Ann 2026-03-05).csv",
        "tests-DESKTOP-4F2K9.csv",  # OneDrive
        "tests (conflicted copy 2026-03-05 093612).csv",  # Nextcloud
        "tests_conflict-20260305-093612.csv",
        "tests.sync-conflict-20260305-093612-ABCDEFG.csv",  # Syncthing
        "tests (1).csv",  # Google Drive
        "tests[Conflict].csv",
        "tests 2.csv",  # iCloud
    ],
)
def test_a_conflict_copy_is_named(cli, name):
    copy_stored("v2")
    shutil.copy(TABLE, f"s/{name}")
    assert f"{name} may be a sync tool's conflict copy" in show(cli)


def test_old_tables_other_studies_and_other_tables_are_no_conflict_copies(cli):
    copy_stored("f17d121")
    shutil.copy(TABLE, "s/tests-pilot.csv")
    shutil.copy("s/tests.ledger.json", "s/tests-pilot.ledger.json")
    write("test,result\n1,2\n", "s/tests-summary.csv")
    assert show(cli) == ""


@pytest.mark.parametrize(("later_s", "is_told"), [(60, True), (-60, False)])
def test_a_workbook_that_is_newer_than_the_table_is_named(cli, later_s, is_told):
    copy_stored("v2")
    saved = TABLE.stat().st_mtime + later_s
    os.utime(write("", "s/tests.xlsx"), (saved, saved))
    assert ("tests.xlsx was saved after it" in show(cli)) == is_told


def test_a_lost_table_stops_a_launch_and_can_be_built_again(cli):
    copy_stored("f17d121")
    recordings = sorted(Path("s/recordings").iterdir())
    TABLE.unlink()
    for ran in (cli("study", "show", "s"), visit(cli)):
        assert (ran.status, "lists 7 test(s)" in ran.err, "tests.2.csv" in ran.err) == (
            2,
            True,
            True,
        )
    assert sorted(Path("s/recordings").iterdir()) == recordings
    told = add(cli, recordings[0], "Cleo")
    assert ("is missing" in told, "no row for 3 recording(s)" in told) == (True, True)
    assert columns("id") == ["8", "9"]


def test_a_table_that_is_built_again_keeps_each_recordings_subject(cli):
    enter(seconds=8)
    enter(seconds=9)
    edit({"subject": "B"})
    enter(seconds=10)
    before = sorted(columns("recording", "subject"))
    TABLE.unlink()
    *others, last = (Path("s", name) for name, _ in before)
    assert cli("study", "add", "s", *others).status == 0
    assert f"has been {before[-1][1]}'s, and is now added as Z's" in add(cli, last, "Z")
    assert sorted(columns("recording", "subject")) == [*before[:-1], (before[-1][0], "Z")]


@pytest.mark.parametrize("stored", ["98a6d72", "f17d121-locked", "f17d121"])
@pytest.mark.parametrize("place", ["s/recordings/renamed.mcap", "renamed.mcap"])
def test_a_renamed_recording_gets_its_rows_back(cli, stored, place):
    copy_stored(stored)
    before = columns("id", "subject", "sbp", "ref_sbp", "comment")
    Path("s", read()[0]["recording"]).rename(place)
    assert "missing file of test 1" in add(cli, place, read()[0]["subject"])
    assert columns("id", "subject", "sbp", "ref_sbp", "comment") == before
    assert (columns("recording")[0], show(cli)) == ("recordings/renamed.mcap", "")
    reanalyze(cli, "--subject", read()[0]["subject"])
    assert len(read()) == len(before)


def test_a_recording_is_known_after_a_reanalysis_moved_its_tests_and_one_was_deleted(cli):
    enter(2, 20)
    reanalyze(cli, "--set", "bp.seconds=6")
    save(read()[1:])
    for name in ("other.mcap", "third.mcap"):
        add(cli, Path("s", read()[0]["recording"]).rename(name), "A")
    reanalyze(cli)
    assert columns("id", "duration_s") == [("2", "20")]


def test_another_recording_under_a_missing_ones_name_is_new(cli):
    copy_stored("98a6d72")
    missing = Path("s", read()[0]["recording"])
    missing.unlink()
    [other] = (FIXTURES / "study-f17d121-locked" / "recordings").iterdir()
    add(cli, shutil.copy(other, missing.name), "Anna")
    assert (len(set(columns("recording"))), missing.exists()) == (5, False)


@pytest.mark.parametrize("whole_folder", [False, True])
def test_a_deleted_data_file_can_be_added_back(cli, whole_folder):
    original = pulse_file("a.csv", (8, 60))
    os.utime(original, (1.7e9, 1.7e9))
    add(cli, original, "A", "--method", "beats")
    before, [copy] = cells(), Path("s/files").glob("*/a.csv")
    copy.unlink()
    if whole_folder:
        shutil.rmtree(copy.parent)
    Path("b.csv.gz").write_bytes(gzip.compress(original.read_bytes()))
    assert "missing file of test 1" in add(cli, "b.csv.gz", "A", "--method", "beats")
    reanalyze(cli)
    assert (cells(), show(cli)) == (before, "")
