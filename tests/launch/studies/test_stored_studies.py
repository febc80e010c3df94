"""Every format opens, and a change that fails costs nothing."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from pulserig import Recording, Value
from pulserig_launch import launch, replay
from pulserig_launch.studies.study import Study
from tests.support import FIXTURES
from tests.support.studies import (
    TABLE,
    columns,
    contents,
    copy_stored,
    edit,
    enter,
    import_readings,
    read,
    reanalyze,
    visit,
)

ANNAS = f"bp.calibration={FIXTURES / 'calibration-98a6d72.yaml'}"
CALIBRATED = ["106.7", "146.8", "124.5", "133.6"]


def test_format_1_is_read_in_place_and_migrated_once_when_it_changes(cli):
    shutil.copytree(FIXTURES / "study-v1", "s")
    original, rows = TABLE.read_bytes(), read()
    first = Study(TABLE).read()[0]
    assert (first["subject"], first["ref_sbp"], first["ratio_sbp"]) == ("A", "112", "129.5858")
    assert cli("study", "show", "s").out.count("113.1/71.8") == 2
    assert TABLE.read_bytes() == original
    enter()
    enter()
    assert [path.read_bytes() for path in Path("s").glob("tests.*.csv")] == [original]
    for old, new in zip(rows, read(), strict=False):
        assert {name: new[name] for name in old} == old | {"study_format": "3"}
    assert columns("id") == ["1", "2", "3", "4", "5"]


def test_format_1_takes_references_without_its_recordings(cli):
    shutil.copytree(FIXTURES / "study-v1", "s")
    edit({"ref_sbp": "", "ref_dbp": "", "time": "2025-12-25 18:05:00"})
    assert import_readings(cli, "2025-12-25 18:10,128,80,63").status == 0
    assert columns("ref_sbp", "valid")[0] == ("128", "yes")


def test_format_2_remembers_what_was_deleted_and_what_was_typed(cli):
    shutil.copytree(FIXTURES / "study-v2", "s")
    assert str(Study(TABLE).read()[0].time).endswith("+01:00")
    reanalyze(cli)
    enter()
    assert columns("id", "valid", "reason") == [
        ("2", "no", "she talked"),
        ("1", "yes", ""),
        ("4", "yes", ""),
    ]


def test_format_2_keeps_its_data_files_and_corrections(cli):
    shutil.copytree(FIXTURES / "study-v2-files", "s")
    shown = cli("study", "show", "s")
    assert ("rejected: wrong arm" in shown.out, shown.err) == (True, "")
    assert cli("study", "correct", "s", 1, "--trim", "10-20", "--reason", "moved").status == 0
    assert float(columns("duration_s")[0]) == 10
    reanalyze(cli)
    assert [round(float(hr)) for hr in columns("hr")] == [90, 70]
    assert columns("valid", "exclude", "ref_sbp") == [("yes", "14 to 15", "121"), ("no", "", "")]


@pytest.mark.parametrize("stored", ["v2", "v2-files", "f17d121"])
def test_format_2_is_read_in_place_and_migrated_once_when_it_changes(cli, stored):
    copy_stored(stored)
    before, rows, tests = contents(), read(), Study(TABLE).read()
    assert (cli("study", "show", "s").err, contents()) == ("", before)
    enter()
    enter()
    kept = {*Path("s").glob("tests.*.csv")} - before.keys()
    assert [path.read_bytes() for path in kept] == [before[TABLE]]
    for old, new in zip(rows, read(), strict=False):
        assert [*new][: len(old) - 3] == [*old][:-3]
        assert {name for name in old if new[name] != old[name]} == {"study_format", "provenance"}
    migrated = Study(TABLE).read()[: len(tests)]
    assert [test.provenance for test in migrated] == [test.provenance for test in tests]
    assert b"_id=" not in TABLE.read_bytes()


def test_format_3_remembers_what_was_deleted_renumbered_and_typed(cli):
    copy_stored("v3")
    shown = cli("study", "show", "s")
    assert ("hr 65 typed over 72" in shown.out, shown.err) == (True, "")
    assert [test.id for test in Study(TABLE).read()] == [2, 1]
    reanalyze(cli)
    assert columns("id", "valid", "hr", "duration_s") == [
        ("1", "yes", "65", "8"),
        ("2", "no", "72.6", "8"),
    ]
    enter()
    assert columns("id")[2:] == ["4"]


def test_a_study_of_f17d121_opens_whole(cli):
    copy_stored("f17d121")
    stored = read()
    shown = cli("study", "show", "s")
    assert ("trim 11.5 to 19: moved" in shown.out, shown.err) == (True, "")
    assert cli("export", "s").err == ""  # it analyses each test again, and warns of any difference
    assert cli("study", "correct", "s", 2, "--undo").status == 0
    assert cli("study", "correct", "s", 2, "--trim", "11.5-19", "--reason", "moved").status == 0
    assert columns("sbp", "arm_cm", "hand", "posture", "valid") == [
        (row["sbp"], row["arm_cm"], row["hand"], row["posture"], row["valid"]) for row in stored
    ]
    assert columns("sbp") == ["118.2", "117.5", "138.6", "138.1", "127.4", "", ""]


def test_a_recording_launch_file_and_calibration_of_f17d121_open_whole():
    first = min((FIXTURES / "study-f17d121" / "recordings").iterdir())
    recording = Recording(first)
    values = {m.name: m.text for _, m, _ in recording.messages() if isinstance(m, Value)}
    assert (values["arm_cm"], values["hand"], values["pulse"]) == ("31", "left", "72")
    assert recording.metadata["utc_offset_s"] == "3600"
    ridge = {"bp.calibration": str(FIXTURES / "calibration-f17d121.yaml")}
    reading = next(r for r in replay(first, settings=ridge).readings if r.method == "ring")
    assert (reading.sbp, reading.dbp) == (118.2, 77.5)
    outcome = launch(FIXTURES / "launch-f17d121.yaml", sim=True, fast=True)
    assert [r.method for r in outcome.readings] == ["ring", "manual"] * 2
    assert (outcome.values["arm_cm"], outcome.values["posture"]) == (31, "standing")


def test_a_calibrated_test_can_join_a_study_that_98a6d72_reanalysed(cli):
    copy_stored("98a6d72")
    assert visit(cli, ANNAS, subject="Anna").status == 0
    shown = cli("study", "show", "s")
    assert (shown.status, shown.err, columns("sbp")[:4]) == (0, "", CALIBRATED)
    assert set(columns("baseline_sbp")) == {"126"}


def test_a_study_that_f17d121_locked_opens(cli):
    copy_stored("f17d121-locked")
    shown = cli("study", "show", "s")
    assert (shown.status, shown.err, shown.out.count("Anna")) == (0, "", 4)
    reanalyze(cli, "--subject", "Bert")  # his row keeps baselines that its provenance lacks
    assert (cli("study", "show", "s").err, columns("sbp")[:3]) == ("", CALIBRATED[:3])


@pytest.mark.parametrize("stored", ["98a6d72", "f17d121-locked"])
def test_a_correction_never_costs_a_calibration_that_98a6d72_applied(cli, stored):
    copy_stored(stored)
    before = contents()
    correct = ("study", "correct", "s", 1, "--exclude", "7.5-8", "--reason", "moved")
    ran = cli(*correct)
    assert (ran.status, "study reanalyze" in ran.err, contents()) == (2, True, before)
    assert "unknown origin" not in reanalyze(cli, "--set", ANNAS).err
    assert cli(*correct).status == 0
    assert float(columns("sbp")[0]) == pytest.approx(106.7, abs=1)
    assert columns("sbp")[1:4] == CALIBRATED[1:]


def test_losing_such_a_calibration_in_an_export_or_a_reanalysis_is_told(cli):
    copy_stored("98a6d72")
    assert "test 4 may not fit its beats" in cli("export", "s").err
    assert "test 1, 2, 3, 4 had numbers of unknown origin" in reanalyze(cli).err


def test_a_row_of_98a6d72_with_its_recorded_numbers_is_corrected(cli):
    copy_stored("98a6d72")
    Path("s/tests.2.csv").replace(TABLE)
    assert cli("study", "correct", "s", 1, "--trim", "1-8", "--reason", "moved").status == 0
    assert columns("duration_s") == ["7", "8", "8", "8"]


@pytest.mark.parametrize(
    ("change", "problem"),
    [({"study_format": "4"}, "Upgrade"), ({"provenance": "x"}, "`provenance` is damaged")],
)
def test_a_table_that_cannot_be_understood_is_refused(cli, change, problem):
    shutil.copytree(FIXTURES / "study-v2", "s")
    edit(change)
    ran = cli("study", "show", "s")
    assert (ran.status, "line 2" in ran.err, problem in ran.err) == (2, True, True)


def test_a_full_disk_is_named_and_leaves_the_study_as_it_was(cli, monkeypatch):
    shutil.copytree(FIXTURES / "study-v2", "s")
    before = {path: path.read_bytes() for path in Path("s").glob("tests.*")}

    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    ran = cli("study", "reanalyze", "s")
    assert (ran.status, "disk is full" in ran.err, "spreadsheet" in ran.err) == (2, True, False)
    assert {path: path.read_bytes() for path in Path("s").glob("tests.*")} == before
