"""The one grammar of lines, from a file and live."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulserig.files.formats import read_table
from pulserig.toolkit import LearnedLines

STYLES = {
    "{},{}": ("col1", "col2"),
    "{}\t{} ": ("col1", "col2"),
    "({}, {})": ("col1", "col2"),
    "$DATA,{},{}": ("col1", "col2"),
    "red:{},ir:{}": ("red", "ir"),
    "IR={}, Avg BPM={}": ("ir", "avg_bpm"),
    " R[{}] IR[{}]": ("r", "ir"),
    "X{} Y{}": ("x", "y"),
    "ch1 {} ch2 {}": ("ch1", "ch2"),
    '{{"red": {}, "ir": {}}}': ("red", "ir"),
    "Sensor 1: {} V | Sensor 2 = {}V": ("sensor_1", "sensor_2"),
    "Pressure (hPa): {} / Temp: {} *C": ("pressure", "temp"),
    "10:15:05.033 -> a:{} b:{}": ("a", "b"),
    "-----\nAIN0: {}\nAIN1: {}": ("ain0", "ain1"),
    ">red:{}\n>ir:{}": ("red", "ir"),
    "A,{}\nB,{}": ("a", "b"),
    "a{}\nb{}": ("a", "b"),
}
BANNERS = [
    "",
    "Starting...\n",
    "MAX30102 found!\nPlace your finger on the sensor\n\n",
    "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:1184\n",
]
numbers = st.integers(-999, 10**6) | st.integers(-(10**6), 10**6).map(lambda n: n / 100 + 0.0)


def live(text, size=10**6, **columns):
    codec, data = LearnedLines(columns), text.encode()
    parts = [codec.feed(data[at : at + size]) for at in range(0, len(data), size)]
    parts = [part for part in [*parts, codec.finish()] if len(part)]
    return {name: [v for part in parts for v in part.columns[name]] for name in codec.units}, codec


@pytest.mark.parametrize("style", STYLES)
@given(
    rows=st.lists(st.tuples(numbers, numbers), min_size=12, max_size=14),
    banner=st.sampled_from(BANNERS),
    size=st.integers(5, 400),
)
@settings(max_examples=12)
def test_the_same_lines_give_the_same_numbers_from_a_file_and_live(style, rows, banner, size):
    rows = [(-0.5, 1), *rows]  # with whole numbers alone, `1,5` under a banner is ambiguous
    text = banner + "".join(style.format(*row) + "\r\n" for row in rows)
    expected = [list(column) for column in zip(*rows, strict=True)]
    assert live(text, size)[0] == dict(zip(STYLES[style], expected, strict=True))
    Path("log.txt").write_text(text)
    columns = read_table(Path("log.txt")).columns
    assert [c.numbers.tolist() for c in columns if c.is_numeric] == expected


def test_events_and_remarks_are_no_loss_and_a_garbled_sample_is():
    lines = [f"IR={n * n}, BPM=0" for n in range(9)]
    lines[6:6] = [
        "Beat!",
        "Q833",
        "IR=7, BPM=0 No finger?",
        "IR=8, BPM=0, SpO2=97",
        "IR=1x4, BPM=0",
    ]
    columns, codec = live("\n".join([*lines, ""]))
    assert columns["ir"] == [0, 1, 4, 9, 16, 25, 7, 8, 36, 49, 64]
    assert codec.dropped_bytes == len("IR=1x4, BPM=0\n")


def test_a_number_that_would_overflow_in_its_new_unit_is_dropped():
    columns, codec = live("p=0 kPa\n" * 5 + "p=1e308 kPa\n", p="mmHg")
    assert (columns, codec.dropped_bytes) == ({"p": [0] * 5}, 12)


def test_a_label_may_be_the_name_that_another_number_would_get():
    assert live("col2=1 ²=2\n" * 5)[0] == {"col2": [1] * 5, "col2_2": [2] * 5}


def test_headings_name_the_numbers():
    columns, codec = live("Sensor ready\nTime (ms),pressure_kPa\n" + "1,2\n" * 6)
    assert codec.units == {"time": "ms", "pressure_kpa": "kPa"}
    assert columns["time"] == [1] * 6


def test_a_countdown_is_not_taken_for_the_samples():
    text = "".join(f"Calibrating {n}\n" for n in range(10, 0, -1)) + "S5\n" * 5
    assert live(text, 1)[0] == {"s": [5] * 5}


def test_once_settled_no_other_lines_pass_for_samples():
    assert live("P: 9\n" * 100 + "Error 3\n" * 50, pressure=None)[0] == {"pressure": [9] * 100}


def test_lines_that_take_turns_must_be_named():
    _, codec = live("Red: 1\nIR: 2\n" * 9, a=None, b=None)
    assert "2 numbers over 2 lines" in codec.mismatch
    assert codec.mismatch.endswith("red, ir.")
