"""Every format opens, and a change that fails costs nothing."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from pulserig_calibration.studies.study import Study
from tests.support import FIXTURES
from tests.support.studies import (
    TABLE,
    columns,
    edit,
    enter,
    import_readings,
    read,
    reanalyze,
)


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
        assert {name: new[name] for name in old} == old | {"study_format": "2"}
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


@pytest.mark.parametrize(
    ("change", "problem"),
    [({"study_format": "3"}, "Upgrade"), ({"provenance": "x"}, "`provenance` is damaged")],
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
