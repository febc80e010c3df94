from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from pulserig import DeviceError
from pulserig.testing import DriverHarness, check_codec, check_driver, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.nonin.codec import nonin_codec
from pulserig_drivers.nonin.driver import Nonin, NoninSettings
from pulserig_drivers.nonin.emulator import NoninEmulator

FORMATS = ["ascii", "2", "7", "8", "13"]
SPOT_CHECK = bytes.fromhex("0002000D000E 2024061517172700 0200 0048 0062 6003")
FROM_MEMORY = bytes.fromhex("0002000D000E 2024061517172700 0210 0048 0061 6F03")
BP_PATTERN = r"SYS=(?P<sbp>\S+) DIA=(?P<dbp>\S+)"


def capture(data_format, seconds):
    emulator = NoninEmulator(SimulatedSubject(), data_format)
    return emulator.transmit(0) + emulator.transmit(seconds)


@pytest.mark.parametrize("data_format", FORMATS)
def test_conformance(data_format):
    check_driver(Nonin, SimulatedSubject, format=data_format)
    check_codec(lambda: nonin_codec(data_format), capture(data_format, 41))


@pytest.mark.parametrize(
    ("data_format", "data", "spo2", "hr", "pleth", "dropped"),
    [
        ("ascii", b"SPO2= 98 HR=072*\r\nSPO2=--- HR=---\r\nhi\r\n", [98], [72], [], 4),
        ("ascii", b"12:00:01 SPO2=097 HR=--- F\r\n", [97], [], [], 0),
        ("2", bytes.fromhex("FF 0183800004 018282484D 018285626A"), [98], [72], [128, 130, 133], 1),
        ("2", bytes.fromhex("0183800004 0182824800 018285626A"), [], [], [128, 133], 5),
        ("2", bytes.fromhex("0181000385 0180007F00 0180007F00"), [], [], [0, 0, 0], 0),
        ("7", bytes.fromhex("8180100112 8000000282 80000061E1"), [97], [130], [32784, 0, 0], 0),
        ("8", bytes.fromhex("80486220 81026100 837F7F08 80486208"), [98, 97], [72, 130], [], 0),
        ("13", b"\x06" + SPOT_CHECK, [98], [72], [], 1),
    ],
)
def test_decoding(cli, data_format, data, spo2, hr, pleth, dropped):
    Path("capture").write_bytes(data)
    result = cli("decode", "nonin", "capture", "--set", f"format={data_format}", "--json").json
    assert result["channels"] == {"spo2": spo2, "hr": hr, "pleth": pleth}
    assert result["dropped_bytes"] == dropped


@given(st.sampled_from(FORMATS), st.binary(max_size=200))
def test_no_bytes_crash_the_driver(data_format, data):
    with transcript(Nonin, [(b"", data + SPOT_CHECK[:6] + data)], format=data_format) as nonin:
        nonin.driver.request_reading()
        nonin.run(0.1)
    assert not nonin.failure


def test_missing_frames_are_counted():
    data = capture("2", 1)
    assert nonin_codec("2").feed(data[:50] + data[65:]).lost == 3


@pytest.mark.parametrize("data_format", ["2", "7"])
def test_the_wave_carries_the_time_at_which_it_was_taken(data_format):
    subject = SimulatedSubject()
    pleth = DriverHarness(Nonin, subject, format=data_format).run(10).signal("pleth")
    assert np.corrcoef(pleth["pleth"], subject.pulse(pleth.times, "finger"))[0, 1] > 0.95


def test_a_request_waits_for_a_finger():
    lines = [(b"", b"SPO2=--- HR=---\r\n"), (b"", b"SPO2=96 HR=60\r\nSPO2=97 HR=61\r\n")]
    with transcript(Nonin, lines) as nonin:
        nonin.driver.request_reading()
        nonin.run(0.2)
    assert [(r.spo2, r.hr) for r in nonin.messages("reading")] == [(96, 60)]


def test_noise_is_no_reading_in_the_format_without_a_checksum():
    with transcript(Nonin, [(b"", bytes.fromhex("11 80203000 FFFF"))], format="8") as nonin:
        assert not nonin.run(0.2).messages("spo2")


def test_a_spot_check_from_memory_is_no_reading():
    exchange = (bytes.fromhex("02 70 02 02 0D 03"), b"\x06" + FROM_MEMORY + SPOT_CHECK)
    with transcript(Nonin, [exchange], format="13", select_format=True) as nonin:
        nonin.run(0.2)
    assert [[r.spo2 for r in nonin.messages(port)] for port in ("stored", "reading")] == [
        [97],
        [98],
    ]
    assert not nonin.faults


def test_a_blood_pressure_line_is_kept_raw_and_marked_unverified():
    lines = ["SPO2=98 HR=72", "SYS=--- DIA=---", "SYS=121 DIA=79"]
    data = "".join(f"{line}\r\n" for line in lines).encode()
    with transcript(Nonin, [(b"", data)], bp_pattern=BP_PATTERN) as nonin:
        nonin.driver.request_reading()
        [reading] = nonin.run(0.2).messages("reading")
    assert (reading.sbp, reading.dbp) == (121, 79)
    assert "unverified" in reading.warnings[0]
    assert [marker.label for marker in nonin.messages("lines")] == lines
    assert "missing" in nonin.faults[0].text


def test_a_blood_pressure_pattern_is_refused_by_the_emulator():
    with pytest.raises(DeviceError, match="bp_pattern"):
        DriverHarness(Nonin, SimulatedSubject(), bp_pattern=BP_PATTERN)


@pytest.mark.parametrize(
    "settings",
    [
        {"bp_pattern": "("},
        {"bp_pattern": r"(?P<sbp>\d+)"},
        {"bp_pattern": BP_PATTERN, "format": "2"},
        {"select_format": True},
    ],
)
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        NoninSettings(port="x", **settings)
