from pathlib import Path

import pytest

from tests.support.studies import (
    TABLE,
    columns,
    edit,
    enter,
    protocol,
    read,
    reanalyze,
    save,
    visit,
)

ABORTED = "run: aborted by the simulated operator"


def abort(cli, at, steps):
    sleep = "sim.more_faults=[{fault: suspend, fault_at: 20, fault_s: 290}]"  # minutes pass at once
    ran = visit(cli, "sim.fault=abort", f"sim.fault_at={at}", sleep, launch=protocol(steps))
    assert ran.status == 1


def add_again(cli):
    [recording] = set(columns("recording"))
    TABLE.unlink()
    assert cli("study", "add", "s", f"s/{recording}", "--subject", "A").status == 0


@pytest.mark.parametrize(
    ("at", "steps", "verdicts"),
    [
        (1, [{"measure": "bp"}], [("no", ABORTED)]),
        (14, [{"measure": "bp"}, {"wait": 30}], [("no", ABORTED)]),
        (12, [{"measure": "bp"}] * 2, [("yes", ""), ("no", ABORTED)]),
        (312, [{"measure": "bp"}, {"wait": 330}], [("yes", ""), ("no", ABORTED)]),
    ],
    ids=["before a result", "soon after it", "in the next test", "long after it"],
)
def test_an_abort_is_in_a_row_however_the_run_is_entered(cli, at, steps, verdicts):
    abort(cli, at, steps)
    assert columns("valid", "reason") == verdicts
    assert all(ABORTED in row["warnings"] for row in read() if row["valid"] == "yes")
    add_again(cli)
    assert columns("valid", "reason") == verdicts
    reanalyze(cli)
    assert columns("valid", "reason") == verdicts


def test_an_aborted_run_that_format_1_called_valid_is_corrected_by_reanalysis(cli):
    abort(cli, 14, [{"measure": "bp"}, {"wait": 30}])
    edit({"valid": "yes", "reason": ""}, study_format=1)
    reanalyze(cli)
    assert columns("valid", "reason") == [("no", ABORTED)]


def test_an_aborted_cuff_cycle_says_so_before_it_says_why_there_is_no_reading(cli):
    visit(cli, "sim.fault=abort", "sim.fault_at=8", launch="cuff")
    [(valid, reason)] = columns("valid", "reason")
    assert (valid, reason.startswith(ABORTED)) == ("no", True)


def test_a_cut_recording_is_invalid(cli):
    enter()
    path = Path("s", read()[0]["recording"])
    data = path.read_bytes()
    path.write_bytes(data[: data.index(b"pulserig.end")])
    add_again(cli)
    reanalyze(cli)
    [row] = read()
    assert (row["valid"], "cut short" in row["reason"], row["method"]) == ("no", True, "ring")


def test_a_failure_that_could_not_be_recorded_keeps_its_cause(cli):
    launch = protocol([{"measure": "bp"}, {"wait": 30}])
    visit(cli, "sim.fault=full disk", "sim.fault_at=14", launch=launch)
    reanalyze(cli)
    [(valid, reason)] = columns("valid", "reason")
    assert (valid, "cannot write" in reason) == ("no", True)


@pytest.mark.parametrize("deleted", [False, True])
def test_a_failure_is_entered_once_at_its_time_and_without_a_reference(cli, deleted):
    options = ("--set", "seconds=8", "--set", "sim.fault=full disk", "--set", "sim.fault_at=27")
    cli("launch", "dual-ppg-day", "--sim", "--fast", "--study", "s", "--subject", "A", *options)
    test, failure = read()
    assert (failure["time"] > test["time"], bool(test["ref_sbp"])) == (True, True)
    assert (failure["method"], failure["ref_sbp"]) == ("", "")
    save([test] if deleted else [test, failure | {"comment": "mine"}])
    for _ in range(2):
        reanalyze(cli)
        assert (
            columns("id", "valid", "comment")
            == [("1", "yes", ""), ("2", "no", "mine")][: 2 - deleted]
        )
