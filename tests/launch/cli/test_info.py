"""`info` on data files. test_recordings.py has it on recordings."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.support import write
from tests.support.formats import text_rows


def test_a_table_shows_its_time_column_and_the_rate_outside_gaps(cli):
    times = [*range(0, 1000, 20), *range(3000, 4000, 20)]
    rows = text_rows(times, [5] * 100, ["rest"] * 100)
    path = write(f"time (ms)\tPressure [kPa]\tphase\n{rows}", "a.txt")
    assert cli("info", path, "--json").json == {
        "ok": True,
        "file": str(path),
        "time_column": "time (ms)",
        "rate_hz": 50,
        "channels": {
            "Pressure": {
                "column": 2,
                "unit": "kPa",
                "rate_hz": 50,
                "samples": 100,
                "duration_s": 4,
            },
            "phase": {"column": 3, "unit": None, "rate_hz": None, "samples": 0, "duration_s": None},
        },
        "notes": [],
    }
    shown = cli("info", path).out
    assert "The time column 'time (ms)' gives 50 Hz." in shown
    assert "2 Pressure kPa 50 Hz 100 4.0 s" in " ".join(shown.split())


def test_samples_stamped_in_bursts_have_their_mean_rate(cli):
    times = np.arange(1000) // 10 * 100 + np.arange(1000) % 10
    path = write("time_ms\tppg\n" + text_rows(times, [5] * 1000), "a.txt")
    assert cli("info", path, "--json").json["rate_hz"] == pytest.approx(100, rel=0.02)


def test_without_a_time_column_it_says_so(cli):
    path = write("5,7\n3,8\n4,6\n", "a.csv")
    assert "no time column" in cli("info", path).out
    info = cli("info", path, "--json").json
    assert (info["time_column"], info["rate_hz"]) == (None, None)
    savemat("a.mat", {"ppg": np.ones(50), "fs": 25})
    assert "no time column, and states a rate of 25 Hz" in cli("info", "a.mat").out


def test_bad_times_are_a_note_and_the_channels_are_still_listed(cli):
    path = write("time [s]\tppg\n" + text_rows([0.1, 0.2, 0.1, 0.2], [1, 2, 3, 4]), "a.txt")
    ran = cli("info", path, "--json")
    assert (ran.status, ran.json["rate_hz"], ran.json["channels"]["ppg"]["samples"]) == (0, None, 4)
    assert "backwards" in ran.json["notes"][0]
    assert ran.json["notes"][0] in ran.err


def test_an_unreadable_file_is_bad_input(cli):
    ran = cli("info", write("Dear reader", "a.txt"), "--json")
    assert (ran.status, ran.json["ok"]) == (2, False)


@pytest.mark.parametrize(
    ("file", "count", "name", "expected"),
    [
        ("v102s", 4, "PLETH", ("NU", 250, 75000)),
        ("biopac.acq", 3, "EKG - ERS100C", ("mV", 1000, 61893)),
        ("biopac.acq", 3, "RESP - RSP100C", ("Volts", 3.90625, 241)),
        ("minimal.xdf", 3, "SendDataC:3", (None, 10, 9)),
        ("labchart_cuff_pulse_1.mat", 2, "Pressure", ("mmHg", 1000, 75638)),
        ("labchart_cuff_pulse_2.mat", 2, "Pulse", (None, 1000, 60638)),
    ],
)
def test_real_files(cli, real_recordings, file, count, name, expected):
    channels = cli("info", real_recordings / "as-saved" / file, "--json").json["channels"]
    assert len(channels) == count
    assert tuple(channels[name][key] for key in ("unit", "rate_hz", "samples")) == expected


def test_a_real_wfdb_record_gives_its_pulse(cli, real_recordings):
    reading = cli("analyze", "beats", real_recordings / "as-saved" / "v102s.dat", "--json").json
    assert reading["hr"] == pytest.approx(103, abs=1)
