"""A row stays its test's through every re-analysis."""

from pathlib import Path

import pytest

from pulserig_calibration.tables.columns import FIELDS
from pulserig_launch.studies.matching import match
from pulserig_launch.studies.model import Slot
from pulserig_launch.studies.study import Study
from tests.support.studies import RING, columns, edit, enter, protocol, read, reanalyze, save, visit

THREE = ({"comment": "first"}, {"comment": "second"}, {"comment": "third"})
ENDLESS = RING | {"inputs": {"voltage": "ring/voltage"}}


def test_sorted_and_renumbered_rows_keep_their_tests(cli, study_format):
    enter(3)
    rows = [row | note for row, note in zip(read(), THREE, strict=True)][::-1]
    save([row | {"id": str(n)} for n, row in enumerate(rows, 1)], study_format)
    before = columns("id", "comment", "time", "mean_voltage")
    assert len({voltage for *_, voltage in before}) == 3
    reanalyze(cli)
    assert columns("id", "comment", "time", "mean_voltage") == before


@pytest.mark.parametrize("deleted", [0, 2])
def test_a_deleted_row_stays_deleted_and_its_id_is_not_given_again(cli, study_format, deleted):
    enter(3)
    save([row for n, row in enumerate(read()) if n != deleted], study_format)
    before = columns("id", "time", "mean_voltage")
    reanalyze(cli, "--set", "bp.seconds=5")
    reanalyze(cli)
    assert columns("id", "time", "mean_voltage") == before
    enter()
    assert columns("id")[2:] == ["4"]


def swap(names):
    first, second, third = read()
    save([first | {n: third[n] for n in names}, second, third | {n: first[n] for n in names}])


@pytest.mark.parametrize(
    "sorted_columns",
    [FIELDS[:-1], FIELDS[:4], ["provenance"], ["mean_voltage", "low_voltage", "high_voltage"]],
)
def test_a_sort_of_some_columns_is_refused(cli, sorted_columns):
    enter(3)
    swap(sorted_columns)
    ran = cli("study", "reanalyze", "s")
    assert (ran.status, "lines 2, 4: tests are mixed up" in ran.err) == (2, True)


def test_numbers_that_are_typed_as_another_row_has_them_are_no_mixup(cli):
    questions = [{"ask": {"text": "?", "as": name, "sim": 50}} for name in ("age", "cm", "kg")]
    enter()
    visit(cli, "age=41", "cm=170", "kg=65", launch=protocol([*questions, {"measure": "bp"}]))
    visit(cli, launch=protocol([*questions, {"measure": "bp"}]))
    edit(*[{"age": "41", "cm": "170", "kg": "65"}] * 3)
    shown = cli("study", "show", "s")
    assert (shown.status, shown.err) == (0, "")


def test_torn_rows_are_mended_as_the_refusal_says(cli):
    enter(3)
    edit(*THREE)
    before = columns("id", "comment", "time", "mean_voltage")
    swap(FIELDS[:-1])
    edit({"provenance": ""}, {}, {"provenance": ""})
    reanalyze(cli)
    assert columns("id", "comment", "time", "mean_voltage") == before[::-1]


def test_a_copied_row_stays_and_counts_once(cli, study_format):
    enter(2)
    save([*read(), read()[0] | {"comment": "copy"}], study_format)
    assert "line 4: it repeats the test of line 2" in reanalyze(cli).err
    assert columns("id", "comment") == [("1", ""), ("2", ""), ("1", "copy")]
    assert [test.id for test in Study(Path("s"), print).read()] == [1, 2]
    edit({}, {"id": "1"})
    assert "lines 2, 3: different tests have one id" in cli("study", "show", "s").err


def test_a_setting_without_its_node_is_suggested_with_it(cli):
    enter()
    assert "Did you mean 'bp.seconds'?" in cli("study", "reanalyze", "s", "--set", "seconds=5").err


def test_the_id_of_a_deleted_recording_is_not_given_again(cli, study_format):
    enter()
    enter()
    save(read()[:1], study_format)
    visit(cli)
    assert columns("id") == ["1", "3"]


def test_a_result_that_moves_nearer_to_its_neighbour_stays_in_its_row(cli, set_clock, study_format):
    set_clock(when := "2025-06-01 10:00:00")
    enter(3, 20, when)
    edit(*THREE, study_format=study_format)
    reanalyze(cli, "--set", "bp.seconds=6")
    assert columns("comment", "duration_s") == [("first", "6"), ("second", "6"), ("third", "6")]
    assert [int(time[-2:]) // 20 for time in columns("time")] == [0, 1, 2]


def test_format_1_rows_that_an_earlier_reanalysis_moved_are_recognised(cli):
    enter(3, 20)
    recorded = columns("mean_voltage")
    reanalyze(cli, "--set", "bp.seconds=6")
    save(read()[:0:-1], study_format=1)
    reanalyze(cli)
    assert columns("id", "mean_voltage") == [("3", recorded[2]), ("2", recorded[1])]


def test_results_appear_vanish_and_come_back(cli):
    visit(cli, launch=protocol([{"wait": 34}], bp=ENDLESS | {"seconds": 16}))
    edit(*THREE)
    reanalyze(cli, "--set", "bp.seconds=8")
    assert columns("id", "comment") == [("1", "first"), ("2", "second"), ("3", ""), ("4", "")]
    save(read()[:3])
    assert "test 3 no longer has a result" in reanalyze(cli).err
    assert "no longer has" not in reanalyze(cli).err
    assert columns("valid", "reason")[2:] == [("no", "re-analysis gave no result")]
    assert (read()[2]["hr"], read()[2]["mean_voltage"]) == ("", "")
    reanalyze(cli, "--set", "bp.seconds=8")
    assert columns("id", "valid") == [("1", "yes"), ("2", "yes"), ("3", "yes")]


def test_a_result_that_turns_into_a_refusal_keeps_its_row_and_no_stale_number(cli):
    enter(2)
    edit({"ref_sbp": "120", "age": "41"})
    one_site = {"proximal": "ring/ppg", "distal": "ring/ppg", "start": "run/measure"}
    ptt = RING | {"node": "ptt", "inputs": one_site}
    reanalyze(cli, "--launch", protocol([], "other.yaml", bp=ptt))
    assert columns("id", "method", "valid", "ref_sbp", "age", "mean_voltage") == [
        ("1", "ptt", "no", "120", "41", ""),
        ("2", "ptt", "no", "", "", ""),
    ]


def test_two_nodes_of_one_method_are_told_apart(cli, study_format):
    nodes = {"long": ENDLESS | {"seconds": 12}, "short": ENDLESS}
    visit(cli, launch=protocol([{"wait": 14}], **nodes))
    save([row for row in read() if row["duration_s"] == "12"], study_format)
    reanalyze(cli, "--set", "long.seconds=9", "--set", "short.seconds=12")
    assert columns("id", "duration_s") == [("2", "9")]


def test_a_renamed_node_takes_over_its_rows_and_an_added_one_gets_new_rows(cli):
    visit(cli, launch=protocol([{"wait": 18}], bp=ENDLESS))
    save([read()[1] | {"comment": "second"}])
    reanalyze(cli, "--launch", protocol([], "other.yaml", renamed=ENDLESS))
    assert columns("id", "comment", "valid") == [("2", "second", "yes")]
    reanalyze(cli, "--launch", protocol([], "other.yaml", added=ENDLESS, bp=ENDLESS))
    assert columns("id", "comment") == [("2", "second"), ("3", "")]


def test_a_cuff_cycle_is_one_test_whichever_sweep_is_read(cli):
    cycle = "{inflate: {to: 160, rate: 8}}, {deflate: {to: 55}}, vent"
    Path("two.yaml").write_text(f"include: cuff\nprocedure: [{cycle}, {cycle}]")
    visit(cli, launch="two.yaml")
    first, second = read()
    save([second])
    reanalyze(cli, "--set", "bp.direction=inflation")
    [row] = read()
    assert (row["id"], row["valid"]) == ("2", "yes")
    assert first["time"] < row["time"] < second["time"]


def test_where_there_is_a_choice_of_successor_none_is_guessed():
    old = [Slot("left", "ring", 0, 10), Slot("right", "ring", 0, 10)]
    assert match(old, [Slot("a", "ring", 0, 10), Slot("b", "ring", 0, 10)]) == {}
    assert match(old, [old[1], new := Slot("a", "ring", 0, 9)]) == {old[1]: old[1], new: old[0]}


def test_fitted_on_follows_the_test_when_ids_are_renumbered(cli):
    launch = protocol([{"measure": "bp"}, {"reference": "monitor"}])
    for sbp in (105, 150, 125, 135):
        visit(cli, f"sim.sbp={sbp}", launch=launch)
    assert cli("calibrate", "bp", "--from", "s", "--set", "first=3", "--name", "a").status == 0
    edit(*({"id": str(n)} for n in (4, 3, 2, 1)))
    reanalyze(cli, "--set", "bp.calibration=a")
    assert columns("id", "fitted_on") == [("4", "yes"), ("3", "yes"), ("2", "yes"), ("1", "no")]
