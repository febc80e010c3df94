"""A study's tidy tables, read back with pandas."""

import errno
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.support import FIXTURES
from tests.support.studies import TABLE, edit, enter, pulse_file, reanalyze


def exported(cli, *options):
    ran = cli("export", "s", *options)
    assert ran.status == 0, ran.err
    folder = Path(ran.out.splitlines()[0]).parent
    dictionary = pd.read_csv(folder / "dictionary.csv", keep_default_na=False)
    tables = []
    for name, own in dictionary.groupby("table", sort=False):
        text = dict.fromkeys(own.column[own.type == "text"], str)
        table = pd.read_csv(folder / f"{name}.csv", dtype=text, keep_default_na=False, na_values="")
        assert list(table) == list(own.column)
        tables.append(table)
    return *tables, dictionary.set_index(["table", "column"])


def add_file(cli, subject="A"):
    path = pulse_file("a.csv", (20, 60), (10, 90))
    assert cli("study", "add", "s", path, "--subject", subject, "--method", "beats").status == 0


def test_the_tables_join_by_id_and_every_column_is_explained(cli):
    enter(2)
    add_file(cli)
    edit({"id": "7", "ref_sbp": "16 kPa", "weight": "70,5"}, {"valid": "FALSCH"})
    tests, beats, events, dictionary = exported(cli)
    assert (list(tests.id), list(tests.valid)) == ([7, 2, 3], [True, False, True])
    assert (tests.ref_sbp[0], tests.weight[0]) == (pytest.approx(120, abs=0.1), 70.5)
    assert pd.to_datetime(tests.time).dt.tz is not None
    joined = beats.merge(tests, on="id", validate="many_to_one")
    assert (len(joined), set(joined.id)) == (len(beats), {7, 2, 3})
    assert joined.time_s.between(joined.start_s, joined.end_s).all()
    rates = 60_000 / beats.groupby("id").interval_ms.median()
    assert (rates[7], rates[3]) == pytest.approx((tests.hr[0], 60), abs=3)
    assert [*zip(events.id, events.kind, strict=True)] == [(7, "step"), (2, "step"), (2, "reject")]
    units = dictionary.unit
    assert (units["tests", "mean_voltage"], units["beats", "interval_ms"]) == ("V", "ms")
    assert dictionary.meaning.str.len().min() > 0


def test_text_stays_text(cli):
    add_file(cli, "007")
    edit({"comment": '=1+1, "né"\nNA', "code": "0123", "=note": "NA", "start_s": "mine"})
    [test] = exported(cli)[0].to_dict("records")
    assert (test["subject"], test["comment"]) == ("007", '\'=1+1, "né"\nNA')
    assert (test["code"], test["'=note"], test["start_s_"]) == ("0123", "NA", "mine")


def test_a_correction_is_honoured_even_if_it_was_only_typed(cli):
    add_file(cli)
    edit({"trim": "15-30", "exclude": "17 to 20", "correction": "moved"})
    table = TABLE.read_bytes()
    tests, beats, events, _ = exported(cli)
    assert (beats.time_s.min() > 15, beats.time_s.between(17.1, 19.9).any()) == (True, False)
    assert events[["kind", "time_s", "end_s", "text"]].values.tolist() == [
        ["trim", 15, 30, "moved"],
        ["exclude", 17, 20, "moved"],
    ]
    assert TABLE.read_bytes() == table
    reanalyze(cli)
    pd.testing.assert_frame_equal(exported(cli)[0], tests)


def test_the_beats_are_those_of_the_last_reanalysis(cli):
    enter()
    reanalyze(cli, "--set", "bp.seconds=6")
    tests, beats, _, _ = exported(cli)
    assert (beats.time_s.max() < 6.5, tests.export_note.isna().all()) == (True, True)


def test_numbers_that_the_analysis_does_not_repeat_are_noted(cli):
    add_file(cli)
    pulse_file(*Path("s/files").glob("*/a.csv"), (20, 100))
    assert "other numbers" in exported(cli)[0].export_note[0]


def test_format_1_without_its_recordings_gives_its_tests(cli):
    shutil.copytree(FIXTURES / "study-v1", "s")
    tests, beats, _, _ = exported(cli)
    assert (len(tests), len(beats), tests.export_note.str.contains("mcap").all()) == (3, 0, True)


def test_no_file_is_replaced(cli):
    add_file(cli)
    table = TABLE.read_bytes()
    outs = [(), (), ("--out", "s"), ("--out", "tidy", "--to", "csv")]
    folders = [Path(cli("export", "s", *out).out.split()[0]).parent.as_posix() for out in outs]
    assert (folders, TABLE.read_bytes()) == (
        ["s/export", "s/export.2", "s/export.3", "tidy"],
        table,
    )


def test_a_full_disk_leaves_no_table(cli, monkeypatch):
    add_file(cli)

    def fill_up(_descriptor):
        if Path("s/export/beats.csv").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    ran = cli("export", "s")
    assert (ran.status, "disk is full" in ran.err, [*Path("s/export").glob("*")]) == (2, True, [])


@pytest.mark.parametrize(
    ("words", "change", "told"),
    [
        ("s --to edf", {}, "as CSV"),
        ("s --start 3", {}, "study correct"),
        ("s", {"id": "1"}, "several tests have the id 1"),
        ("s", {"trim": "Dec-45"}, "looks like a date"),
        ("a.mcap", {}, "--to"),
    ],
)
def test_a_mistake_writes_nothing(cli, words, change, told):
    shutil.copytree(FIXTURES / "study-v2", "s")
    edit(change)
    ran = cli("export", *words.split())
    assert (ran.status, told in ran.err, Path("s/export").exists()) == (2, True, False)
