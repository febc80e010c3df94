"""What a person typed is never changed or dropped, and slips are warned of."""

import csv
import math
from pathlib import Path

import pytest

from pulserig import InputError
from pulserig_calibration.tables.cells import number
from pulserig_launch.studies.checks import rewritten_subjects, subject_warnings
from pulserig_launch.studies.model import Provenance, Row, is_valid, numbers_of
from pulserig_launch.studies.study import Study
from tests.support import write
from tests.support.studies import (
    TABLE,
    columns,
    edit,
    enter,
    import_readings,
    read,
    reanalyze,
    save,
    visit,
)


def test_a_rejection_and_a_typed_reason_are_kept(cli, study_format):
    enter(3)
    typed = [("no", ""), ("FALSE", "note: she talked all through it"), ("yes", "a little late")]
    edit(*({"valid": v, "reason": r} for v, r in typed), study_format=study_format)
    reanalyze(cli)
    reanalyze(cli)
    assert columns("valid", "reason") == typed


def test_an_acceptance_is_kept(cli, study_format):
    enter()
    import_readings(cli, f"{read()[0]['time']},120,80,120")
    [(valid, reason)] = columns("valid", "reason")
    assert (valid, "more than 10 bpm" in reason) == ("no", True)
    edit({"valid": "yes"}, study_format=study_format)
    reanalyze(cli)
    assert columns("valid", "reason") == [("yes", reason)]


def test_a_rejection_outlasts_a_time_in_which_the_analysis_agrees(cli):
    enter(2)
    edit({"valid": "no", "ref_hr": "120"}, {"ref_hr": "120"})
    reanalyze(cli)
    assert columns("valid") == ["no", "no"]
    edit({"ref_hr": ""}, {"ref_hr": ""})
    reanalyze(cli)
    assert columns("valid", "reason") == [("no", ""), ("yes", "")]


def test_a_typed_number_is_kept_until_it_is_emptied_and_a_rounded_one_is_not_typed(cli):
    enter(2)
    first, second = columns("mean_voltage")
    edit({"mean_voltage": "9.5"}, {"mean_voltage": f"{float(second):.2f}".replace(".", ",")})
    ran = reanalyze(cli, "--set", "bp.seconds=7")
    assert "test 1 keeps what was typed in mean_voltage" in ran.err
    assert (read()[0]["mean_voltage"], "test 2" in ran.err) == ("9.5", False)
    edit({"mean_voltage": ""})
    reanalyze(cli)
    assert columns("mean_voltage") == [first, second]


def test_a_reference_does_not_replace_a_typed_part_of_one(cli):
    enter(2)
    edit({"ref_dbp": "77"}, {"ref_hr": "71"})
    import_readings(cli, f"{read()[0]['time']},120,80,70")
    assert columns("ref_sbp", "ref_dbp", "ref_hr") == [("", "77", ""), ("120", "80", "71")]


@pytest.mark.parametrize("separator", ",;")
def test_titles_headings_and_cells_stay_as_they_were_typed(cli, separator):
    enter()
    [row] = read()
    title = [["Day study, see study_format below", "by Ann"], []]
    headings = ["", *row, "note", "note", "", " Comment", "SBP"]
    typed = ["=A1*2", "- left", " two\nlines ", "\N{FULLWIDTH DIGIT ONE}", "007", "no heading"]
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        lines = [*title, headings, ["x", *row.values(), *typed]]
        csv.writer(file, delimiter=separator).writerows(lines)
    enter()
    reanalyze(cli)
    with TABLE.open(encoding="utf-8-sig", newline="") as file:
        *top, header, first, second = csv.reader(file)
    assert (top, header) == (title, [*headings, ""])
    assert (first[0], first[-6:], second[-6:]) == ("x", typed, [""] * 6)


def test_an_unclosed_quote_is_refused_rather_than_swallow_rows(cli):
    enter(2)
    TABLE.write_bytes(TABLE.read_bytes().replace(b"1,yes,", b'1,yes,"oops', 1))
    assert "after line 1" in cli("study", "show", "s").err


def test_a_table_whose_encoding_was_guessed_is_kept(cli):
    enter()
    damaged = TABLE.read_bytes().replace(b",A,", b",A\xff,")
    TABLE.write_bytes(damaged)
    assert "look alike" in visit(cli).err
    assert Path("s/tests.2.csv").read_bytes() == damaged


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_stray_byte_garbles_nothing_else_and_is_named(cli, encoding):
    enter(2)
    edit({"comment": "Größe 血圧"}, {"comment": "Jürgen QQ"})
    damaged = TABLE.read_text("utf-8").encode(encoding).replace(b"QQ", b"37\xb0C")
    TABLE.write_bytes(damaged)
    assert "line 3: a byte is not UTF-8" in reanalyze(cli).err
    assert columns("comment") == ["Größe 血圧", "Jürgen 37°C"]
    assert Path("s/tests.2.csv").read_bytes() == damaged


def test_a_guessed_code_page_is_named_in_a_table_and_an_export(cli):
    enter(2)
    edit({}, {"comment": "двигалась"})
    TABLE.write_bytes(saved := TABLE.read_text("utf-8").encode("cp1251"))
    Path("e.csv").write_bytes("Date,SYS,DIA,Note\n2020-01-13 10:00,120,80,é\n".encode("cp1252"))
    ran = cli("study", "references", "s", "e.csv", "--subject", "A")
    for place in ("tests.csv, line 3", "e.csv, line 2"):
        assert f"{place}: the file is not UTF-8, and was guessed to be Windows-1252" in ran.err
    assert Path("s/tests.2.csv").read_bytes() == saved


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ({"a": "1"}, True),
        ({"a": "0.7 m"}, True),
        ({"a": "0,70"}, False),
        ({"a": "1", "b": "0.04", "c": "1.23", "d": "2.35", "e": "3.46"}, True),
        ({"a": "1", "b": "0", "c": "1", "d": "2", "e": "3"}, False),
    ],
)
def test_a_coarse_rounding_is_a_correction_unless_the_row_was_formatted(cells, kept):
    row, first = Row(), {"a": "0.7", "b": "0.036", "c": "1.234", "d": "2.346", "e": "3.456"}
    row.write_analysed(first)
    row.saved |= cells
    row.write_analysed(first | {"a": "0.65"})
    assert (row["a"], row["b"]) == (cells["a"] if kept else "0.65", "0.036")


def test_a_correction_that_looks_like_a_rounding_is_kept_and_told_of(cli):
    enter()
    edit({"mean_voltage": "4"})
    assert "keeps what was typed in mean_voltage" in reanalyze(cli).err
    assert columns("mean_voltage") == ["4"]


def test_words_for_valid(cli):
    words = {"WAHR": "yes", "FALSCH": "no", "VRAI": "yes", "ЛОЖЬ": "no", "YANLIŞ": "no"}
    assert {word: Row({"valid": word})["valid"] for word in words} == words
    enter(2)
    edit({"valid": "FALSCH"}, {"valid": "maybe"})
    assert "line 3: `valid` is 'maybe', which counts as no" in reanalyze(cli).err
    assert columns("valid") == ["FALSCH", "maybe"]
    assert not any(map(is_valid, Study(TABLE, print).read()))


def test_a_summary_row_stays_and_is_no_test(cli, study_format):
    enter()
    save([*read(), {"comment": "mean", "ref_sbp": "=AVERAGE(G2:G2)", "hr": "72"}], study_format)
    assert "line 3: no recording and no time" in reanalyze(cli).err
    enter()
    assert columns("id", "ref_sbp") == [("1", ""), ("", "=AVERAGE(G2:G2)"), ("2", "")]
    assert len(Study(TABLE, print).read()) == 2


@pytest.mark.parametrize(
    ("change", "warned"),
    [
        *((c, True) for c in ("007|7", "1E5|1.00E+05", "1-2|02-Jan", "MAR1|Mar-01", "李1|?1")),
        *((c, False) for c in ("7|007", "007|P007", "ANNA|Anna", "7|8", "|7")),
    ],
)
def test_a_subject_that_a_spreadsheet_rewrote(change, warned):
    entered, subject = change.split("|")
    row = Row({"subject": subject}, Provenance(subject=entered))
    assert any(rewritten_subjects([row])) == warned


def test_a_rewritten_subject_is_warned_of_until_it_is_put_right(cli):
    visit(cli, subject="007")
    edit({"subject": "7"})
    for ran in (reanalyze(cli), cli("study", "show", "s")):
        assert "'7' (test 1) was entered as '007'" in ran.err
    edit({"subject": "007"})
    assert cli("study", "show", "s").err == ""


def doubts(*subjects):
    return list(subject_warnings([Row({"subject": subject}) for subject in subjects]))


@pytest.mark.parametrize(
    "pair",
    ["007|7", "7|7.0", "Anna|ANNA", "Anna|An\u200bna", "Anna|Annaÿ", "José|JosÃ©", "P-01|p1"],
)
def test_subjects_that_look_alike(pair):
    [doubt] = doubts(*pair.split("|"))
    assert "look alike" in doubt


def test_subjects_that_do_not():
    assert doubts("P1", "P10", "P11", "P1-1", "Ann", "Anna", "Anna ", "李1", "王1", "Зоя") == []
    assert "'A\\x07' (test ) has a stray character" in doubts("A\a")[0]


def test_every_command_warns_of_a_look_alike_once(cli):
    assert "look alike" not in visit(cli, subject="007").err
    edit({"subject": "7"})
    runs = [visit(cli, subject="007"), reanalyze(cli), import_readings(cli)]
    runs += [cli(*words, "s") for words in (["study", "show"], ["validate"], ["report"])]
    runs.append(cli("calibrate", "bp", "--from", "s"))
    assert [ran.err.count("'007' (test 2) and '7' (test 1)") for ran in runs] == [1] * 7
    assert "look alike" in Path("s/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("ref_sbp", "120 mmHg", 120),
        ("ref_sbp", "120mm Hg", 120),
        ("ref_dbp", "10 kPa", 75.0062),
        ("ref_hr", "70 bpm", 70),
        ("hr", "70,5/min", 70.5),
        ("arm_length", "0.65 m", 0.65),
    ],
)
def test_a_unit_does_not_cost_the_number(column, cell, value):
    assert numbers_of(Row({column: cell})) == {column: pytest.approx(value)}


def test_units_in_a_table(cli):
    enter(2)
    edit({"ref_hr": "120 bpm", "weight": "70 kg"}, {"ref_sbp": "120 mmHg", "weight": "160 lb"})
    assert "'weight' mixes kg and lb" in reanalyze(cli).err
    assert columns("valid", "ref_hr", "ref_sbp") == [("no", "120 bpm", ""), ("yes", "", "120 mmHg")]
    for cell in ("120/80", "120 kg"):
        edit({"ref_sbp": cell})
        with pytest.raises(InputError, match=f"line 2: ref_sbp cannot be '{cell}'"):
            Study(TABLE).read()


@pytest.mark.parametrize("cell", ["1e999", "1e308 kPa"])
def test_a_cell_that_overflows_holds_no_number(cell):
    assert math.isnan(number(cell, "map"))


@pytest.mark.parametrize(
    "provenance",
    [
        "_id=1&time=0001-01-01",
        f"_id={'9' * 400}&time=2025-01-01",
        "_id=1&_start_s=0&_end_s=nan&time=2025-01-01",
    ],
    ids=["time", "id", "slot"],
)
def test_a_provenance_that_cannot_be_computed_with_is_damaged(provenance):
    table = write(f"valid,study_format,provenance\nyes,2,{provenance}\n", "s/tests.csv")
    with pytest.raises(InputError, match="line 2: `provenance` is damaged"):
        Study(table).read()
