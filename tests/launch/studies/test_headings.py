"""Every table of readings knows the same headings."""

from pathlib import Path

import pytest

from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.studies.data_files import Labels
from pulserig_launch.studies.references import read_export
from tests.support import save_table, write

SBP, DBP = [120, 135, 150, 165], [75, 78, 90, 93]
MMHG_IN_A_KPA = 7.50062


def by_validate(cli, pressures):
    table = save_table("a.csv", **pressures, ref_sbp=[100] * 4, ref_dbp=[50] * 4)
    scores = cli("validate", table, "--json").json
    return 100 + scores["sbp"]["mean_error"], 50 + scores["dbp"]["mean_error"]


def by_table_of_references(cli, pressures):
    files = [f"{n}.csv" for n in "abcd"]
    table = save_table("references.csv", file=files, **pressures)
    labels = Labels("A", str(table), pytest.fail)
    return means(labels.of(Path(file)).reference for file in files)


def by_monitor_export(cli, pressures):
    dates = [f"2025-03-14 21:3{n}" for n in range(4)]
    readings, _ = read_export(save_table("export.csv", Date=dates, **pressures))
    return means((reading.sbp, reading.dbp) for reading in readings)


def by_calibrate(cli, pressures):
    cli("calibrate", "bp", "--from", save_table("a.csv", **pressures, x=range(4)), "--name", "a")
    return means((point["sbp"], point["dbp"]) for point in load_calibration("a").points)


READERS = [by_validate, by_table_of_references, by_monitor_export, by_calibrate]


def means(pairs):
    return tuple(sum(side) / len(side) for side in zip(*pairs, strict=True))


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("systolic", "diastolic", "mmhg_in_a_unit"),
    [
        ("Systolic (kPa)", "Diastolic (kPa)", MMHG_IN_A_KPA),
        ("Systolic pressure", "Diastolic pressure", 1),
        ("Systolisch", "Diastolisch", 1),
        ("Pression systolique [kPa]", "Pression diastolique [kPa]", MMHG_IN_A_KPA),
        ("sys_kpa", "dia_kpa", MMHG_IN_A_KPA),
        ("Systolic (kPa)", "Diastolic", MMHG_IN_A_KPA),
        ("PA sistólica", "PA diastólica", 1),
        ("最高血圧", "最低血圧", 1),
    ],
)
def test_a_heading_works_alike_in_every_table(cli, read, systolic, diastolic, mmhg_in_a_unit):
    sides = {systolic: SBP, diastolic: DBP}
    pressures = {h: [round(p / mmhg_in_a_unit, 4) for p in own] for h, own in sides.items()}
    assert read(cli, pressures) == pytest.approx((142.5, 84), abs=0.01)


@pytest.mark.parametrize("read", READERS)
def test_a_cell_may_state_its_unit_in_every_table(cli, read):
    pressures = {"sbp": ["16 kPa", *SBP[1:]], "dbp": [f"{p} mmHg" for p in DBP]}
    assert read(cli, pressures) == pytest.approx((142.5, 84), abs=0.01)


@pytest.mark.parametrize(
    "header",
    [
        "Systolic pressure,Reference systolic pressure,Pulse,Pulse (true)",
        "Systolisch,ref Systolisch,Puls,ref_Puls",
    ],
)
def test_a_word_marks_any_heading_as_the_references(cli, header):
    table = write(f"{header}\n121,120,73,70\n131,130,63,60\n", "a.csv")
    scores = cli("validate", table, "--json").json
    assert (scores["sbp"]["mean_error"], scores["hr"]["mean_error"]) == (1, 3)


def test_a_feature_is_not_taken_for_a_foreign_heading(cli):
    table = save_table("a.csv", sbp=SBP, pad=DBP)
    cli("calibrate", "bp", "--from", table, "--name", "a")
    assert {name: c.feature for name, c in load_calibration("a").curves.items()} == {"sbp": "pad"}


def test_two_foreign_headings_for_one_pressure_are_not_guessed_between(cli):
    table = write("Systolisch links,Systolisch rechts,ref_sbp\n120,124,121\n130,133,131\n", "a.csv")
    ran = cli("validate", table)
    assert (ran.status, "Pass --column sbp=" in ran.err) == (2, True)


def test_a_table_of_references_prefers_a_marked_column_and_shows_a_guess():
    header = "file,Ref SYS,SYS,Diastolic left,Diastolic right,Pulse oximeter"
    table, warnings = write(f"{header}\na.csv,120,131,78,80,97\n", "references.csv"), []
    assert Labels("A", str(table), warnings.append).of(Path("a.csv")) == ("A", (120, 78), None)
    [warning] = warnings
    assert "several columns could be ref_dbp, and 'Diastolic left' is used" in warning
