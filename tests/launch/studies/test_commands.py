import csv
import os
import select
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pulserig_launch.studies.study import Study
from tests.support import write

PROTOCOL = """
    devices: {ring: {driver: ring, port: unused}, monitor: {driver: manual}}
    nodes: {bp: {node: ring, inputs: {voltage: ring/voltage, start: run/measure}, seconds: 10}}
    procedure: [measure: bp, reference: monitor]
"""


def visit(cli, sbp, *more):
    person = ("--set", f"sim.sbp={sbp}", "--set", f"sim.seed={sbp}")
    return cli("launch", write(PROTOCOL), "--sim", "--fast", "--study", "s", *person, *more)


def test_a_study_is_built_edited_fitted_reanalysed_and_reported(cli):
    for sbp in (105, 150, 125, 135, 115, 160):
        assert visit(cli, sbp, "--subject", "<b>$a$", "--comment", "=SUM(A1)").status == 0
    aborted = ("--set", "sim.fault=abort", "--set", "sim.fault_at=1")
    assert visit(cli, 120, "--subject", "<b>$a$", *aborted).status == 1
    rows = list(csv.DictReader(Path("s/tests.csv").read_text("utf-8-sig").splitlines()))
    assert [row["valid"] for row in rows] == ["yes"] * 6 + ["no"]
    assert (rows[0]["comment"], "aborted" in rows[6]["reason"]) == ("'=SUM(A1)", True)

    rows[5] |= {"valid": "FALSE"}
    with Path("s/tests.csv").open(
        "w", encoding="cp1252", newline=""
    ) as file:  # as a spreadsheet would
        writer = csv.DictWriter(file, [*rows[0], "café"], delimiter=";", restval="2")
        writer.writeheader()
        writer.writerows(
            row | {"mean_voltage": row["mean_voltage"].replace(".", ",")} for row in rows
        )
    fitted = cli("calibrate", "bp", "--from", "s", "--set", "first=3", "--name", "a", "--json").json
    assert (fitted["n"], fitted["held_out"]["n"]) == (3, 2)

    assert cli("study", "reanalyze", "s", "--set", "bp.calibration=a").status == 0
    tests = Study(Path("s")).read()
    assert [test["fitted_on"] for test in tests[:5]] == ["yes"] * 3 + ["no"] * 2
    assert (tests[5]["valid"], tests[0]["café"], tests[0]["comment"]) == ("no", "2", "=SUM(A1)")
    assert Path("s/tests.2.csv").exists()
    result = cli("validate", "s", "--json").json
    assert result["sbp"]["n"] == 2
    assert result["sbp"]["mae"] < 10

    assert cli("report", "s").status == 0
    page = Path("s/report.html").read_text("utf-8")
    assert ("<b>" in page, "&lt;b&gt;$a$" in page) == (False, True)
    assert all(f'"SBP{chart}"' in page for chart in (", Bland-Altman", " by time of day"))
    assert "aborted by the simulated operator" in page


def test_a_broken_table_is_told_of_before_the_measurement(cli):
    assert "--subject" in visit(cli, 120).err
    write("id,valid,time,study_format,ref_sbp\n1,yes,2026-01-01 10:00,1,high\n", "s/tests.csv")
    ran = visit(cli, 120, "--subject", "a")
    assert (ran.status, "line 2: ref_sbp cannot be 'high'" in ran.err) == (2, True)
    assert not Path("s/recordings").exists()


@pytest.mark.linux
def test_a_table_that_breaks_during_the_measurement_costs_no_recording(cli, monkeypatch):
    def break_table(*_args, **_options):  # as the last look at it before the run
        write("broken", "s/tests.csv")
        return {}

    monkeypatch.setattr(Study, "answers_of", break_table)
    ran = visit(cli, 120, "--subject", "Ann B", "--comment", "it's late")
    assert ran.status == 1
    Path("s/tests.csv").unlink()
    add = shlex.split(ran.err.partition("To enter it later: pulserig")[2])
    assert [cli(*add).status, cli(*add).status] == [0, 2]
    [test] = Study(Path("s")).read()
    assert (test["subject"], test["comment"], test["method"]) == ("Ann B", "it's late", "ring")


WORKERS_THAT_NEVER_FINISH = """
    import os, signal, time
    from pulserig_launch.studies.reanalysis import map_batches

    def work(_batch):
        has_default = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
        os.write(1, f"{os.getpid()} {has_default}{os.linesep}".encode())
        time.sleep(600)

    if __name__ == "__main__":
        signal.signal(signal.SIGTERM, lambda *_: os._exit(1))
        os.cpu_count = lambda: 2
        list(map_batches([1, 2], work, "working"))
"""


@pytest.mark.linux
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_no_worker_outlives_its_parent_or_has_its_handlers(ending):
    script = write(WORKERS_THAT_NEVER_FINISH, "parent.py")
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as parent:
        pids, has_default = zip(*(parent.stdout.readline().split() for _ in range(2)), strict=True)
        workers = [os.pidfd_open(int(pid)) for pid in pids]
        parent.send_signal(signal.Signals[ending])
        survivors = [one for one in workers if not select.select([one], [], [], 30)[0]]
        for survivor in survivors:
            signal.pidfd_send_signal(survivor, signal.SIGKILL)
    assert (survivors, has_default) == ([], ("True", "True"))
