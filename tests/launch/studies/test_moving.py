"""A study that was made on one system, on another."""

import os
import unicodedata
from pathlib import Path

import pytest

from pulserig.system.saving import portable
from pulserig_launch.studies.folder import name_in
from tests.support.studies import TABLE, enter, pulse_file, reanalyze


@pytest.mark.parametrize(
    ("name", "everywhere"),
    [
        ("Zoë 1 (rest).csv", "Zoë 1 (rest).csv"),
        ('10:30 "why?".csv', "10_30 _why__.csv"),
        ("aux.csv", "_aux.csv"),
        ("auxiliary.csv", "auxiliary.csv"),
        ("trial.", "trial_"),
    ],
)
def test_a_name_changes_only_if_windows_would_refuse_it(name, everywhere):
    assert portable(name) == everywhere


@pytest.mark.linux
def test_a_studys_copy_has_a_name_that_every_system_takes(cli):
    file = pulse_file("10:30?.csv", (12, 70))
    assert cli("study", "add", "s", file, "--subject", "A", "--method", "beats").status == 0
    assert [path.name for path in Path("s/files").glob("*/*.csv")] == ["10_30_.csv"]
    assert "/10_30_.csv" in TABLE.read_text("utf-8")


def test_a_name_whose_accents_were_respelled_is_found(cli):
    file = pulse_file("Zoë.csv", (12, 70))
    assert cli("study", "add", "s", file, "--subject", "A", "--method", "beats").status == 0
    [copy] = Path("s/files").glob("*/*.csv")
    copy.rename(copy.with_name(unicodedata.normalize("NFD", copy.name)))
    reanalyze(cli)


def test_a_path_that_was_typed_on_windows_is_found(cli):
    enter()
    TABLE.write_bytes(TABLE.read_bytes().replace(b"recordings/visit", b"recordings\\Visit"))
    reanalyze(cli)


def test_a_recording_on_another_drive_keeps_its_whole_path(monkeypatch):
    def on_another_drive(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", on_another_drive)
    assert Path(name_in(Path("s"), Path("a.mcap"))) == Path.cwd() / "a.mcap"
