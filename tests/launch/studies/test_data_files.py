"""Data files as a study's tests, and the rig's calibration that is made from them."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from pulserig import Recording
from pulserig_launch import replay
from pulserig_launch.studies.study import Study
from pulserig_launch.studies.table import StudyTable
from tests.support import FIXTURES, save_table, write
from tests.support.cuffs import cycle, on_an_arm, ramp
from tests.support.studies import edit, pulse_file

POOLED = ("calibrate", "bp", "--pooled", "--json", "--from")


def cuff_file(name, sbp=120, dbp=80, *, timed=True):
    times, pressure = on_an_arm(cycle(ramp(sbp + 40, 35, 5)), sbp, dbp, seed=sbp)
    return save_table(name, **({"time": times} if timed else {}), pressure=pressure.round(2))


def entered(*columns):
    return [tuple(test[column] for column in columns) for test in Study(Path("s")).read()]


def test_references_come_from_the_option_the_table_or_the_name(cli):
    named, listed, plain = (
        cuff_file(n, 110 + i) for i, n in enumerate(("6-121_85.csv", "b.csv", "c.csv"))
    )
    table = write("File;Subject;SYS (mmHg);DIA (mmHg)\nb.csv;Bo;118;77\n", "refs.csv")
    ran = cli("study", "add", "s", named, listed, plain, table, "--reference", table)
    assert (ran.status, "c.csv: nothing says who" in ran.err) == (2, True)
    assert cli("study", "add", "s", plain, "--subject", "C", "--reference", "130/90").status == 0
    assert entered("subject", "ref_sbp", "ref_dbp", "valid") == [
        ("6", "121", "85", "yes"),
        ("Bo", "118", "77", "yes"),
        ("C", "130", "90", "yes"),
    ]


def test_a_file_counts_once_whatever_its_name(cli):
    shutil.copy(cuff_file("a.csv"), "copy.csv")
    assert cli("study", "add", "s", "a.csv", "copy.csv", "--subject", "A").status == 0
    for reference in ("120/80", "140/90"):
        ran = cli("study", "add", "s", "a.csv", "--subject", "A", "--reference", reference)
        assert "test 1 already" in ran.err
    assert cli("study", "add", "s", cuff_file("a.csv", 140), "--subject", "A").status == 0
    assert entered("id", "ref_sbp") == [("1", "120"), ("2", "")]


def test_a_packed_file_is_the_same_file(cli):
    Path("a.csv.gz").write_bytes(gzip.compress(pulse_file("a.csv", (8, 60)).read_bytes()))
    table = write("file,subject,sbp,dbp\nold/place/a.csv,A,120,80\n", "refs.csv")
    ran = cli("study", "add", "s", "a.csv.gz", "a.csv", "--method", "beats", "--reference", table)
    assert (ran.status, entered("subject", "ref_sbp")) == (0, [("A", "120")])


def test_a_wfdb_record_is_one_file_and_is_copied_whole(cli):
    pulse = np.loadtxt(pulse_file("a.csv", (8, 60)), delimiter=",", skiprows=1)[:, 1]
    for record, samples in (("one", "one.dat"), ("two", "samples.bin")):
        (1000 * pulse).astype("<i2").tofile(samples)
        write(f"{record} 1 50 {len(pulse)}\n{samples} 16 1000 16 0 0 0 0 PLETH\n", f"{record}.hea")
    names = ("two", "two.hea", "one.hea", "one.dat")
    assert cli("study", "add", "s", *names, "--subject", "A", "--method", "beats").status == 0
    assert cli("study", "reanalyze", "s").status == 0
    assert entered("valid") == [("yes",)]


def test_all_makes_a_test_of_each_cycle(cli):
    truths = (110, 130, 150)
    cycles = [on_an_arm(cycle(ramp(sbp + 40, 35, 5)), sbp, sbp - 40)[1] for sbp in truths]
    pressure = np.concatenate(cycles).round(2)
    path = save_table("a.csv", time=np.arange(len(pressure)) / 100, pressure=pressure)
    assert "3 cycles" in cli("study", "add", "last", path, "--subject", "A").err
    cli("study", "add", "s", path, "--subject", "A", "--all", "--reference", "120/80")
    before = entered("sbp", "ref_sbp")
    assert [float(sbp) for sbp, _ in before] == pytest.approx(truths, abs=6)
    cli("study", "correct", "s", 2, "--exclude", "52-54", "--reason", "cough")
    assert cli("study", "reanalyze", "s").status == 0
    after = entered("sbp", "ref_sbp")
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, True]
    assert {reference for _, reference in after} == {"120"}


def test_a_recording_from_outside_is_copied_in_and_counts_once(cli):
    [recording] = (FIXTURES / "study-v2" / "recordings").iterdir()
    names = [shutil.copy(recording, name) for name in ("a.mcap", "b.mcap")]
    ran = cli("study", "add", "first", *names, "--subject", "A")
    assert (ran.status, "already, as a.mcap" in ran.err) == (2, True)
    assert "count twice" in cli("study", "add", "first", "b.mcap", "--subject", "B").err
    Path("a.mcap").unlink()
    Path("first").rename("s")
    assert cli("study", "reanalyze", "s", "--subject", "A").status == 0
    assert entered("subject") == [("A",)] * 3 + [("B",)] * 3


def test_the_table_is_written_once_however_many_files_there_are(cli, monkeypatch):
    written, as_bytes = [], StudyTable.as_bytes
    monkeypatch.setattr(StudyTable, "as_bytes", lambda table: written.append(1) or as_bytes(table))
    paths = [pulse_file(f"{bpm}.csv", (8, bpm)) for bpm in (60, 70, 80)]
    cli("study", "add", "s", *paths, "--subject", "A", "--method", "beats")
    assert (len(entered("id")), len(written)) == (3, 1)


def test_an_oximeters_test_has_its_saturation(cli):
    times, pulse = np.loadtxt(pulse_file("a.csv", (20, 60)), delimiter=",", skiprows=1).T
    path = save_table("b.csv", time=times, red=1e5 - 300 * pulse, ir=1e5 - 600 * pulse)
    cli("study", "add", "s", path, "--subject", "A", "--method", "spo2")
    expected = cli("analyze", "spo2", path, "--json").json["spo2"]
    assert float(*entered("spo2")[0]) == expected


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("a.csv --subject A --reference 80/120", "systolic first"),
        ("a.csv --subject A --reference high", "neither a pressure"),
        ("a.csv --reference bad.csv", "bad.csv, line 2"),
        ("a.csv --subject A --set ratio=1", "ratio"),
        ("gone.csv --subject A", "gone.csv"),
        ("a.mcap --subject A --rate 9", "is a recording"),
    ],
)
def test_a_mistake_enters_nothing(cli, words, told):
    write("time,pressure\n0,1\n1,2\n", "a.csv")
    write("file,subject,sbp,dbp\na.csv,A,1200,80\n", "bad.csv")
    ran = cli("study", "add", "s", *words.split())
    assert (ran.status, told in ran.err, Path("s").exists()) == (2, True, False)


def test_a_rig_is_calibrated_and_its_files_are_analysed_again(cli, cuff_run):
    truths = {"A": (110, 70), "B": (125, 85), "C": (140, 90)}
    for subject, (sbp, dbp) in truths.items():  # this rig reads diastolic 12 too high
        path = cuff_file(f"{subject}-{sbp}_{dbp - 12}.csv", sbp, dbp, timed=False)
        assert cli("study", "add", "s", path, "--rate", 100).status == 0
        path.unlink()
    fitted = cli(*POOLED, "s", "--name", "rig").json
    assert (fitted["kind"], fitted["subject"]) == ("oscillometric", "")
    for score in (target["held_out"] for target in fitted["targets"].values()):
        assert (score["subjects"], score["n"], score["mae"] < 3) == (3, 3, True)

    assert cli("study", "reanalyze", "s", "--set", "bp.calibration=rig").status == 0
    for dbp, reference, fitted_on in entered("dbp", "ref_dbp", "fitted_on"):
        assert (float(dbp), fitted_on) == (pytest.approx(float(reference), abs=3), "yes")

    [plain] = cuff_run.readings
    [replayed] = replay(cuff_run.recording, settings={"bp.calibration": "rig"}).readings
    assert (replayed.dbp < plain.dbp - 8, replayed.warnings) == (True, ())
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    path = save_table("d.csv", time=cuff.times, pressure=cuff["pressure"])
    rising = cli(
        *f"analyze oscillometric {path} --set calibration=rig --set direction=inflation".split()
    )
    assert "not made on inflation" in rising.out

    cli("study", "add", "s", path, "--subject", "D", "--set", "calibration=rig")
    assert float(entered("dbp")[-1][0]) == pytest.approx(replayed.dbp, abs=1)
    [note] = (note for note in Path("s/files").glob("*/*.json") if note.with_name("d.csv").exists())
    assert "curves" in yaml.safe_load(note.read_text("utf-8"))["options"]["calibration"]


def test_a_pooled_table_is_scored_on_subjects_that_it_did_not_see(cli):
    subjects, x = ["a"] * 3 + ["b"] * 3, [100, 110, 120] * 2
    path = save_table("t.csv", subject=subjects, x=x, sbp=[100, 110, 120, 110, 120, 130])
    found = cli(*POOLED, path, "--model", "linear").json
    assert (found["rmse"], found["cv_rmse"], found["held_out"]["mae"]) == pytest.approx((5, 10, 10))


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("bp --from one.csv", "1 subject(s)"),
        ("bp --from one.csv --subject a", "Leave --subject out"),
        ("bp --sim", "Pass --from"),
        ("fsr --from one.csv", "--pooled would have no effect"),
    ],
)
def test_pooled_needs_several_subjects(cli, words, told):
    save_table("one.csv", subject=["a"] * 3, x=[1, 2, 3], sbp=[100, 110, 120])
    ran = cli("calibrate", *words.split(), "--pooled")
    assert (ran.status, told in ran.err) == (2, True)


def test_a_real_rigs_calibration_holds_for_a_subject_left_out(cli, real_recordings):
    folder = real_recordings / "cuff-rigs"
    cli("study", "add", "s", *folder.glob("slow-*"), "--reference", folder / "reference.csv")
    sbp, dbp = (target["held_out"] for target in cli(*POOLED, "s").json["targets"].values())
    assert (sbp["n"], sbp["mae"] <= 5, dbp["n"], dbp["mae"] <= 4) == (12, True, 12, True)


def test_a_table_of_files_gives_the_references_heart_rate(cli):
    files = cuff_file("a.csv"), cuff_file("b.csv", 130)
    table = write("file,subject,sbp,dbp,Pulse\na.csv,A,118,77,70\nb.csv,A,128,79,\n", "refs.csv")
    assert cli("study", "add", "s", *files, "--reference", table).status == 0
    assert entered("ref_sbp", "ref_hr") == [("118", "70"), ("128", "")]


def test_a_setting_reaches_only_its_methods_files_and_is_not_dropped_unsaid(cli):
    files = {"oscillometric": cuff_file("a.csv"), "beats": pulse_file("b.csv", (20, 60))}
    for method, file in files.items():
        assert cli("study", "add", "s", file, "--subject", "A", "--method", method).status == 0
    before, setting = entered("sbp", "hr"), "oscillometric.estimator"
    assert cli("study", "reanalyze", "s", "--set", f"{setting}=derivative").status == 0
    assert [a == b for a, b in zip(before, entered("sbp", "hr"), strict=True)] == [False, True]
    assert f"had --set {setting}" in cli("study", "reanalyze", "s").err
    assert "no test has that method" in cli("study", "reanalyze", "s", "--set", "ptt.x=1").err


def test_a_result_that_was_typed_over_is_listed_as_a_correction(cli):
    cli("study", "add", "s", cuff_file("a.csv"), "--subject", "A")
    [(sbp,)] = entered("sbp")
    edit({"sbp": "131"})
    cli("report", "s")
    said = f"sbp 131 typed over {sbp}"
    assert said in cli("export", "s").err
    assert all(
        said in Path(f"s/{f}").read_text("utf-8") for f in ("report.html", "export/tests.csv")
    )
