"""A subject who withdraws is erased from a study's folder, and nobody else is."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.studies.study import Study
from tests.support import FIXTURES, write
from tests.support.studies import (
    PROVENANCES,
    TABLE,
    columns,
    contents,
    copy_stored,
    edit,
    enter,
    in_format_2,
    read,
    reanalyze,
    save,
    visit,
)

ANNAS = f"bp.calibration={FIXTURES / 'calibration-98a6d72.yaml'}"


def forget(cli, subject):
    ran = cli("study", "forget", "s", "--subject", subject, "--yes", "--json")
    assert ran.status == 0, ran.err
    return {Path(path): reason for path, reason in ran.json["left"].items()}


def holding(*texts):
    """Return the study's files that have any of the texts in their content or their name."""
    files = {path: content + os.fsencode(path) for path, content in contents().items()}
    return {path for path, content in files.items() if any(t.encode() in content for t in texts)}


def recording_of(place):
    return Path("s", read()[place]["recording"])


def upgrade():
    with Study(TABLE, print).editing():
        pass


@pytest.mark.parametrize("study_format", [2, 3])
def test_nothing_of_the_subject_stays_and_the_others_are_untouched(cli, study_format):
    copy_stored("f17d121")
    if study_format == 3:
        upgrade()
        shutil.copy(PROVENANCES, "s/tests.provenance (conflicted copy).txt")
    dirks, cleos, data_file = recording_of(2), recording_of(0), recording_of(6)
    for words in (("report", "s"), ("export", "s"), ("report", dirks), ("report", cleos)):
        assert cli(*words).status == 0
    assert cli("export", dirks, "--to", "csv").status == 0
    shutil.copy(dirks, f"{dirks}.cut")
    shutil.copy(data_file, "s/original.csv")
    shutil.copy(TABLE, "s/.pulserig-0123456789ab.partial")
    shutil.copy(TABLE, "s/tests (conflicted copy).csv")
    shutil.copy("s/tests.ledger.json", "s/tests.ledger (conflicted copy).json")
    write("", "s/backup/tests.bak").write_text(TABLE.read_text("utf-8-sig"), "utf-16")
    others = [in_format_2(row) for row in read() if row["subject"] != "Dirk"]

    left = forget(cli, "Dirk")

    [calibration] = Path("s/calibrations-used").iterdir()
    assert ([*left], [*map(in_format_2, read())]) == ([calibration], others)
    assert holding("Dirk", "138.6", "145.0", ",145,", "after coffee", dirks.stem) == set()
    assert [point["id"] for point in load_calibration(str(calibration)).points] == [1, 2, 5]
    assert Path("s/backup/tests.bak").read_text("utf-8").count("Cleo,ring") == 2
    kept = {path.name for path in Path("s").iterdir()}
    assert kept.isdisjoint({"files", "export", "report.html", "original.csv"})
    assert cleos.with_suffix(".html").exists()
    assert "may not fit" not in cli("export", "s").err
    enter()
    assert columns("id") == ["1", "2", "5", "6", "8"]


def test_without_yes_it_only_lists(cli):
    copy_stored("f17d121")
    save(read()[2:])
    before = contents()
    ran = cli("study", "forget", "s", "--subject", "Dirk")
    assert (ran.status, contents()) == (0, before)
    assert all(text in ran.out for text in ("3 test(s)", "Dirk-131_84.csv", "--yes", "exports"))
    listed = cli("study", "forget", "s", "--subject", "Dirk", "--json").json
    assert (listed["ok"], listed["erased"], listed["tests"]) == (True, False, [3, 4, 7])
    forget(cli, "Dirk")
    assert before.keys() - contents().keys() == set(map(Path, listed["deleted"]))


@pytest.mark.parametrize("subject", ["Drik", ""])
def test_an_unknown_subject_is_refused(cli, subject):
    copy_stored("f17d121")
    before = contents()
    ran = cli("study", "forget", "s", "--subject", subject, "--yes", "--json")
    assert (ran.status, ran.json["ok"], contents()) == (2, False, before)
    assert "Dirk" in ran.json["reason"]


@pytest.mark.parametrize("stored", ["98a6d72", "f17d121-locked"])
def test_the_name_leaves_the_warning_of_a_test_that_had_the_subjects_calibration(cli, stored):
    copy_stored(stored)
    assert (forget(cli, "Anna"), holding("Anna", "146.8")) == ({}, set())
    assert columns("id", "sbp", "warnings") == [
        ("4", "133.6", "the calibration is another subject's: a forgotten subject, not Bert")
    ]
    enter()
    assert int(columns("id")[1]) > 4


def test_a_calibration_goes_unless_another_subjects_test_needs_it(cli):
    copy_stored("98a6d72")
    shutil.copy(FIXTURES / "calibration-98a6d72.yaml", "s/mine.yaml")
    reanalyze(cli, "--set", ANNAS)
    assert visit(cli, ANNAS, subject="Cleo").status == 0
    [copy], cleos = Path("s/calibrations-used").iterdir(), recording_of(4)
    assert (forget(cli, "Anna").keys(), holding("Anna")) == ({copy, cleos}, {cleos})
    assert load_calibration(str(copy)).points == ()
    assert cli("study", "correct", "s", 4, "--trim", "0-9", "--reason", "moved").status == 0
    assert columns("sbp")[0] == "133.6"


def test_rows_that_were_deleted_or_renamed_before_are_found(cli):
    copy_stored("f17d121")
    edit({"subject": "P1"}, {"subject": "P1"})
    save([row for row in read() if row["subject"] != "Edda"])
    forget(cli, "P1")
    Path("s/tests.2.csv").rename("old.csv")  # only the recording now says that it is Edda's
    forget(cli, "Edda")
    assert holding("Cleo", "P1", "Edda") == set()
    assert Path("old.csv").read_text("utf-8").count("Cleo") == 0
    assert len([*Path("s/recordings").iterdir()]) == 1


def test_provenance_that_no_table_refers_to_goes_unless_its_row_stays(cli):
    enter()
    backup = read()
    visit(cli, subject="Old")
    edit({}, {"subject": "New"})
    reanalyze(cli, "--set", "bp.seconds=7")
    save(read()[:1])
    Path("s/tests.2.csv").unlink()
    assert holding("Old") >= {PROVENANCES}
    assert (forget(cli, "New"), holding("Old", "New", "_id=2")) == ({}, set())
    save(backup)
    assert cli("study", "show", "s").err == ""


def test_a_subject_of_whom_only_provenance_is_left_is_found(cli):
    enter()
    save([*read(), {"subject": "Ida", "valid": "yes", "time": "2025-03-03 09:00"}])
    upgrade()
    save(read()[:1])
    assert holding("Ida") == {PROVENANCES}
    assert (forget(cli, "Ida"), holding("Ida")) == ({}, set())


def test_a_damaged_line_of_provenance_goes_and_a_persons_file_of_such_a_name_stays(cli):
    enter()
    visit(cli, subject="Ida")
    PROVENANCES.write_bytes(PROVENANCES.read_bytes() + b"ubject=Ida&_node=bp\n")
    own = write("Ida's data came by post.", "s/data.provenance.txt")
    assert (forget(cli, "Ida").keys(), holding("Ida")) == ({own}, {own})


def test_a_recording_that_another_subjects_test_needs_stays(cli):
    copy_stored("f17d121")
    edit({}, {"subject": "Finn"})
    shared = recording_of(0)
    assert forget(cli, "Cleo")[shared] == "a test of Finn needs it."
    assert holding("Cleo") == {shared}
    reanalyze(cli, "--subject", "Finn")
    assert columns("id", "subject")[:2] == [("2", "Finn"), ("3", "Dirk")]


def test_what_a_person_made_is_named_and_left(cli):
    copy_stored("f17d121")
    edit({"comment": "sister of Edda"})
    own = [write("Edda,126,87\n", "s/references.csv"), write("", "s/edda_consent.txt")]
    own += [write("PK\x03\x04", "s/tests.xlsx"), write("My own", "s/.git/HEAD").parent]
    own += [Path(shutil.copy(FIXTURES / "recording-v1.mcap", "s/recordings/whose.mcap"))]
    innocent = write("<!doctype html><title>Study of Eddas</title>", "s/report.html")
    left = forget(cli, "Edda")
    tables = TABLE, Path("s/tests.3.csv")  # the upgrade keeps a copy, which has the comment too
    assert left.keys() == {*own, *tables, *Path("s/calibrations-used").iterdir()}
    assert all(path.exists() for path in (*own, innocent))
    assert columns("comment")[0] == "sister of Edda"


def test_a_subject_who_is_spelled_alike_is_named_and_left(cli):
    copy_stored("98a6d72")
    edit({}, {"subject": "ANNA"})
    assert TABLE in forget(cli, "Anna")
    assert (columns("subject"), recording_of(0).exists()) == (["ANNA", "Bert"], True)


def test_a_recording_outside_the_study_is_named_and_left(cli):
    launch = FIXTURES / "launch-f17d121.yaml"
    cli("launch", launch, "--sim", "--fast", "--study", "s", "--subject", "Ann", "--out", "away")
    [outside] = Path("away").resolve().iterdir()
    assert (forget(cli, "Ann"), outside.exists()) == ({outside: "it is outside the study."}, True)
    assert (read(), holding("Ann", outside.stem)) == ([], set())
    assert visit(cli).status == 0


@pytest.mark.linux
@pytest.mark.parametrize("linked", ["recordings", "recordings/visit.mcap"])
def test_no_link_leads_it_out_of_the_study(cli, linked):
    enter()
    write("", "away/empty")
    link = Path("s", linked)
    link.symlink_to(link.rename("away/moved").resolve())
    before = contents("away")
    assert "it is outside the study." in forget(cli, "A").values()
    assert contents("away") == before


@pytest.mark.parametrize("study_format", [2, 3])
def test_an_erasure_that_stops_at_any_step_is_finished_by_the_next(cli, monkeypatch, study_format):
    def begin():
        shutil.rmtree("s", ignore_errors=True)
        copy_stored("f17d121")
        edit(*[{"subject": "P2"} if name == "Dirk" else {} for name in columns("subject")])
        shutil.copy(recording_of(6), "s/original.csv")
        if study_format == 3:
            # A row whose provenance names the subject gets a new key, which must never be unknown.
            with Study(TABLE, lambda _note: None).editing() as draft:
                draft.rows[0].write_analysed({"warnings": "another subject's: Dirk, not Cleo"})

    def failing_after(steps, real):
        def step(path, *others, **options):
            is_tidying_up = path.suffix == ".partial" and not others
            if not (is_tidying_up or next(steps, False)):
                raise PermissionError(13, "Permission denied")
            return real(path, *others, **options)

        return step

    begin()
    forget(cli, "P2")
    finished = contents()
    assert holding("Dirk", "P2") == set()
    for count in itertools.count():
        begin()
        steps = itertools.repeat(True, count)
        with monkeypatch.context() as patch:
            for name in ("unlink", "replace"):
                patch.setattr(Path, name, failing_after(steps, getattr(Path, name)))
            if cli("study", "forget", "s", "--subject", "P2", "--yes").status == 0:
                break
        shown = cli("study", "show", "s")
        assert (shown.status, PROVENANCES.name in shown.err) == (0, False)
        forget(cli, "P2")
        assert contents() == finished, count
    assert count >= 9


def test_subjects_that_have_changed_places_are_warned_of_and_stop_an_erasure(cli):
    for subject in ("Anna", "Ben", "Cora"):
        visit(cli, subject=subject)
    edit({"subject": "Cora"}, {}, {"subject": "Anna"})
    before, warning = contents(), "test 1, 3 has taken the subject of another recording"
    assert warning in cli("study", "show", "s").err
    refused = cli("study", "forget", "s", "--subject", "Anna", "--yes")
    assert (refused.status, contents()) == (2, before)
    assert warning in refused.err

    assert warning in reanalyze(cli).err
    first, last = recording_of(0), recording_of(2)
    forget(cli, "Anna")
    assert (first.exists(), last.exists()) == (True, False)
