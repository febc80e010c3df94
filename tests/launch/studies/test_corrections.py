"""Rejecting, trimming and excluding, by the command and in the table."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from pulserig import InputError
from pulserig_launch.studies.corrections import Correction
from pulserig_launch.studies.reanalysis import examine
from pulserig_launch.studies.study import Study
from tests.support import FIXTURES, save_table, write
from tests.support.cuffs import cycle, on_an_arm, ramp
from tests.support.studies import (
    RING,
    TABLE,
    columns,
    edit,
    enter,
    protocol,
    pulse_file,
    read,
    reanalyze,
)


def correct(cli, words):
    ran = cli("study", "correct", "s", *words.split())
    assert ran.status == 0, ran.err
    return ran


def examined():
    study = Study(TABLE, print)
    return list(examine(study, study.read()))


def heart_rates():
    return [round(float(hr)) for hr in columns("hr")]


@pytest.fixture
def two_rates(cli):
    """20 s at 60 bpm, and then 10 s at 90."""
    path = pulse_file("a.csv", (20, 60), (10, 90))
    assert cli("study", "add", "s", path, "--subject", "A", "--method", "beats").status == 0


@pytest.mark.parametrize(
    ("trim", "exclude", "meant"),
    [
        ("12-45", "20-23; 31-33", "trim 12 to 45, exclude 20 to 23; 31 to 33"),
        ("12,5 TO 45 s", "", "trim 12.5 to 45"),
        ("'3-5", "", "trim 3 to 5"),
        ("", "1.5\N{EN DASH}2.5, 7s - 9s;", "exclude 1.5 to 2.5; 7 to 9"),
    ],
)
def test_spellings(trim, exclude, meant):
    assert str(Correction.parse(trim, exclude)) == meant


@pytest.mark.parametrize("trim", ["0.00001 to 5", "0 to 99999999999999"])
def test_a_stretch_can_be_read_as_it_is_saved(trim):
    saved = Correction.parse(trim, "").cells
    assert Correction.parse(**saved).cells == saved


@pytest.mark.parametrize("trim", ["3 to 3.0000000000001", "3 to 1e+999"])
def test_a_stretch_that_could_not_be_saved_is_refused(trim):
    with pytest.raises(InputError, match="must end after it starts"):
        Correction.parse(trim, "")


@pytest.mark.parametrize(
    "cell", ["Dec-45", "05-Mar", "3. Mai", "2026-03-05", "3/5/2026", "05.03.26", "46086", "03-05"]
)
def test_a_stretch_that_became_a_date_is_named(cell):
    with pytest.raises(InputError, match=f"exclude is '{cell}', which looks like a date"):
        Correction.parse("", cell)


def test_a_file_is_trimmed_at_once_and_for_good_until_that_is_undone(cli, two_rates):
    [copy], before = Path("s/files").glob("*/a.csv"), read()
    correct(cli, "1 --trim 20-30 --reason exercise")
    assert heart_rates() == [90]
    corrected = read()
    reanalyze(cli)
    assert (read(), copy.read_bytes()) == (corrected, Path("a.csv").read_bytes())
    assert columns("trim", "correction", "duration_s") == [("20 to 30", "exercise", "10")]
    assert "trim 20 to 30: exercise" in cli("study", "show", "s").out
    correct(cli, "1 --undo")
    assert read() == before


def test_excluded_stretches_add_up_and_are_gaps(cli, two_rates):
    correct(cli, "1 --trim 0-20 --exclude 4-6 --reason cough")
    correct(cli, "1 --exclude 11-13 --reason door")
    assert columns("exclude", "correction") == [("4 to 6; 11 to 13", "cough; door")]
    [one] = examined()
    times = one.signals["ppg"].times
    assert times[:-1][np.diff(times) > 1] == pytest.approx([4, 11], abs=0.05)
    assert (round(one.finding.result.hr), heart_rates()) == (60, [60])


@pytest.mark.parametrize("command", ["reanalyze s", "correct s 1"])
def test_a_typed_correction_is_warned_of_until_it_is_applied(cli, two_rates, command):
    edit({"trim": "20-30", "correction": "exercise"})
    assert "numbers are from before" in cli("study", "show", "s").err
    assert "from before" not in cli("study", *command.split()).err
    assert (heart_rates(), columns("trim"), cli("study", "show", "s").err) == ([90], ["20-30"], "")


def test_no_other_test_of_the_recording_changes(cli, study_format):
    enter(3)
    edit(study_format=study_format)
    before = columns("mean_voltage")
    correct(cli, "2 --trim 10-17 --reason moved")
    corrected = columns("mean_voltage")
    assert [old == new for old, new in zip(before, corrected, strict=True)] == [True, False, True]
    reanalyze(cli)
    assert columns("mean_voltage") == corrected
    starts = [one.signals["ppg"].times[0] for one in examined()]
    assert starts == pytest.approx([0.5, 10, 16.8], abs=0.1)


def test_a_date_in_one_row_leaves_that_test_as_it_is(cli):
    enter(2)
    correct(cli, "1 --trim 1-8 --reason moved")
    edit({"trim": "08-Jan"})
    ran = cli("study", "reanalyze", "s", "--set", "bp.seconds=6")
    assert (ran.status, columns("duration_s")) == (2, ["7", "6"])
    assert "test 1 is left as it is: trim is '08-Jan'" in ran.err
    assert "last applied is: trim 1 to 8" in ran.err


def test_a_cuff_cycle_is_cut_without_losing_its_other_sweep(cli):
    times, pressure = on_an_arm(cycle(ramp(30, 165, 5), ramp(165, 35, 5)))
    path = save_table("a.csv", time=times, pressure=pressure.round(2))
    cli("study", "add", "s", path, "--subject", "A", "--set", "direction=both")
    correct(cli, "1 --exclude 10-12 --reason cough")
    correct(cli, "2 --trim 0-30 --reason leak")
    assert columns("direction", "valid") == [("inflation", "yes"), ("", "no")]
    assert "on deflation" in columns("reason")[1]


def test_a_recorded_cuff_cycle_is_read_across_its_gap(cli, cuff_run):
    cli("study", "add", "s", cuff_run.recording, "--subject", "A")
    [reading] = cuff_run.readings
    correct(cli, "1 --exclude 33-36 --reason cough")
    [(sbp, pulses)] = columns("sbp", "pulses")
    assert float(sbp) == pytest.approx(reading.sbp, abs=4)
    assert int(pulses) < reading.features["pulses"]


def test_a_gap_in_a_coarse_press_is_no_long_beat(cli, real_recordings):
    path = real_recordings / "finger-press" / "20210609154041_data.txt"
    cli("study", "add", "s", path, "--subject", "A", "--method", "finger-press")
    [before], middle = heart_rates(), round(0.55 * float(*columns("duration_s")))
    correct(cli, f"1 --exclude {middle}-{middle + 3} --reason slipped")
    assert heart_rates() == [pytest.approx(before, abs=4)]


def test_a_rejection_needs_no_recording_and_outlasts_a_reanalysis(cli):
    enter()
    Path("s/recordings").rename("away")
    correct(cli, "1 --reject --reason talked")
    Path("away").rename("s/recordings")
    reanalyze(cli)
    assert "rejected: talked" in cli("study", "show", "s").out
    assert columns("valid", "correction") == [("no", "talked")]
    correct(cli, "1 --undo")
    assert columns("valid", "correction") == [("yes", "")]


def test_a_correction_keeps_the_last_calibration_even_when_that_is_gone(cli):
    enter()
    table = save_table("fit.csv", mean_voltage=[3, 3.5, 4], sbp=[100, 120, 140], dbp=[60, 70, 80])
    assert cli("calibrate", "bp", "--from", table, "--name", "a").status == 0
    reanalyze(cli, "--set", "bp.calibration=a")
    shutil.rmtree("calibrations")
    correct(cli, "1 --trim 1-8 --reason moved")
    [(sbp, volts)] = columns("sbp", "mean_voltage")
    assert float(sbp) == pytest.approx(40 * float(volts) - 20, abs=0.1)


def test_code_that_a_table_remembers_is_not_run(cli):
    enter()
    write("open('ran', 'w')\nfrom pulserig_nodes.methods.ring.method import RingNode", "own.py")
    reanalyze(cli, "--set", "bp.node=own.py:RingNode")
    Path("ran").unlink()
    ran = cli("study", "correct", "s", 1, "--trim", "1-8", "--reason", "moved")
    assert (ran.status, "--set bp.node" in ran.err, Path("ran").exists()) == (2, True, False)


def test_another_launch_file_is_asked_for_again(cli):
    enter()
    protocol([{"measure": "bp"}], "other.yaml", bp=RING | {"seconds": 7})
    reanalyze(cli, "--launch", "other.yaml")
    words = "1 --trim 1-20 --reason moved"
    assert "--launch other.yaml" in cli("study", "correct", "s", *words.split()).err
    correct(cli, f"{words} --launch other.yaml")
    assert columns("duration_s") == ["6.5"]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("9 --reject --reason x", "no test 9"),
        ("2 --reject", "--reason"),
        ("1 --reason x", "--reason needs"),
        ("2 --trim 1-5 --reason x", "lasts from 8.7 to 16.7 s"),
        ("2 --exclude 0-99 --reason x", "leaves nothing"),
        ("2 --trim 15-10 --reason x", "end after it starts"),
        ("2 --trim 9-11;12-15 --reason x", "the one stretch"),
        ("2 --exclude soon --reason x", "cannot be 'soon'"),
        ("2 --trim= --reason x", "empty"),
    ],
)
def test_a_mistake_changes_nothing(cli, words, told):
    shutil.copytree(FIXTURES / "study-v2", "s")
    before = TABLE.read_bytes()
    ran = cli("study", "correct", "s", *words.split())
    assert (ran.status, told in ran.err, TABLE.read_bytes()) == (2, True, before)


SHOUTING = """
    from dataclasses import replace

    from pulserig import Refusal
    from pulserig_nodes.methods.oscillometric.method import Oscillometric

    def reworded(finding):
        result = finding.result
        if isinstance(result, Refusal):
            result = replace(result, advice=result.advice.upper())
        return replace(finding, result=result, others=[*map(reworded, finding.others)])

    class Shouting(Oscillometric):
        def measure(self, signals):
            return reworded(super().measure(signals))
"""


def test_a_test_keeps_its_sweep_however_a_refusal_is_worded(cli):
    times, pressure = on_an_arm(cycle(ramp(30, 165, 5), ramp(165, 35, 5)))
    path = save_table("a.csv", time=times, pressure=pressure.round(2))
    method = f"{write(SHOUTING, 'shouting.py').name}:Shouting"
    cli("study", "add", "s", path, "--subject", "A", "--set", "direction=both", "--method", method)
    correct(cli, f"2 --trim 0-30 --reason leak --method {method}")
    assert columns("direction", "valid") == [("inflation", "yes"), ("", "no")]
    correct(cli, f"1 --trim 0-8 --reason leak --method {method}")
    rising, falling = columns("reason")
    assert ("ON INFLATION" in rising, "ON DEFLATION" in falling) == (True, True)
