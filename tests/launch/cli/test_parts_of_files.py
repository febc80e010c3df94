"""--start, --end, --all and --table."""

import csv
import wave
from pathlib import Path

import numpy as np
import pyedflib
import pytest

from pulserig import Recording
from tests.support.board import pulse


@pytest.fixture
def two_cycles(cuff_run):
    """The second is 20 mmHg higher, and begins at 100 s."""
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    times, mmhg = cuff.times - cuff.times[0], cuff["pressure"]
    higher = mmhg + 20 * np.clip((mmhg - 15) / 15, 0, 1)
    rows = np.c_[np.r_[times, times + 100], np.r_[mmhg, higher]]
    np.savetxt("two.csv", rows, "%.3f", ",", header="time,mmHg")
    return "two.csv"


def test_every_cycle_or_a_chosen_one(cli, cuff_run, two_cycles):
    first, second = cli("analyze", "oscillometric", two_cycles, "--all", "--json").lines
    sbp = cuff_run.readings[0].sbp
    assert [first["sbp"], second["sbp"]] == pytest.approx([sbp, sbp + 20], abs=2)
    assert first["end_s"] <= second["start_s"]
    for option, expected in (("--end", first), ("--start", second)):
        alone = cli("analyze", "oscillometric", two_cycles, option, 90, "--json").json
        assert alone["sbp"] == pytest.approx(expected["sbp"], abs=1)


def test_a_table_has_a_row_for_each_beat_in_the_stretch(cli):
    Path("=a.txt").write_text("".join(f"{500 + 200 * pulse(n / 50):.0f}\n" for n in range(2000)))
    cli("analyze", "beats", "=a.txt", "--rate", 50, "--start", 10, "--end", 30, "--table", "t.csv")
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8").splitlines()))
    assert len(rows) == pytest.approx(24, abs=1)
    assert (rows[0]["file"], 10 < float(rows[0]["time_s"]) < 11.5) == ("'=a.txt", True)
    assert float(rows[5]["interval_ms"]) == pytest.approx(833, abs=5)


def test_a_replay_of_the_inflation_alone_has_no_reading(cli, cuff_run):
    assert cli("replay", cuff_run.recording, "--fast", "--end", 12, "--json").json["readings"] == []
    later = cli("replay", cuff_run.recording, "--fast", "--start", 12, "--json").json
    assert later["readings"][0]["sbp"] == pytest.approx(cuff_run.readings[0].sbp, abs=1)


def test_an_even_grid_begins_with_the_stretch(cli, cuff_run):
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    for form in ("edf", "wav"):
        cli(
            "export",
            cuff_run.recording,
            "--to",
            form,
            "--start",
            20,
            "--end",
            30,
            "--out",
            f"a.{form}",
        )
    with pyedflib.EdfReader("a.edf") as edf:
        at = edf.getSignalLabels().index("cuff/pressure")
        after_5_s = edf.readSignal(at)[round(5 * edf.getSampleFrequency(at))]
    assert after_5_s == pytest.approx(np.interp(25, cuff.times, cuff["pressure"]), abs=0.1)
    with wave.open("a.wav") as sound:
        assert sound.getnframes() / sound.getframerate() == pytest.approx(10, abs=0.1)
