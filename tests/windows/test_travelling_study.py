"""One study, extended and analysed in turn on Linux and on Windows Python."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pulserig_launch.studies.study import Study
from tests.support.studies import protocol, pulse_file


def visit(subject):
    return "launch", "protocol.yaml", "--sim", "--fast", "--study", "Études", "--subject", subject


def test_a_study_goes_to_windows_and_back(bed, cli):
    protocol([{"measure": "bp"}])
    add = ("study", "add", "Études", "--method", "beats", "--subject")
    assert cli(*visit("Zoë")).status == 0
    assert cli(*add, "Zoë", pulse_file("10:30?.csv", (12, 70))).status == 0
    pulse_file("李 1.csv", (12, 80))

    with ThreadPoolExecutor() as together:
        runs = [*together.map(lambda name: bed.pulserig(*visit(name)), ["李", "Bo"])]
    for words in [(*add, "李", "李*.csv"), ("study", "reanalyze", "Études"), ("report", "Études")]:
        runs.append(bed.pulserig(*words))
    assert [run.stderr for run in runs if run.returncode or "Warning" in run.stderr] == []

    Path("Études").rename("moved")
    assert cli("study", "reanalyze", "moved").status == 0
    tests = Study(Path("moved")).read()
    assert sorted(test["subject"] for test in tests) == ["Bo", "Zoë", "Zoë", "李", "李"]
    assert [float(test["hr"]) for test in tests] == pytest.approx([72, 70, 72, 72, 80], abs=2)
