"""Data files as a study's tests, and the rig's calibration that is made from them."""

import shutil
from pathlib import Path

import pytest
import yaml

from pulserig import Recording
from pulserig_calibration.studies.study import Study
from pulserig_launch import replay
from tests.support import save_table, write
from tests.support.cuffs import cycle, on_an_arm, ramp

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
    assert "curves" in yaml.safe_load(note.read_text())["options"]["calibration"]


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
