"""A long table is read in bulk. It must come out as it does row by row."""

from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from pulserig import InputError
from pulserig.files import delimited, fast_csv
from pulserig.files.formats import read_table
from pulserig.files.formats import text as text_table
from pulserig.files.times import find_time, own_times

ROWS, RATE = 2100, 250
START = datetime(2026, 1, 2, 23, 59, 56)


@pytest.fixture
def _text_in_bulk(monkeypatch):
    """Read text columns in bulk too, in tables that are short enough to compare row by row."""
    monkeypatch.setattr(text_table, "read_long", partial(fast_csv.read_long, fewest_with_text=0))


def saved(header, row, *, rows=ROWS, comma=False, end="\n", encoding="utf-8", **changed):
    """`changed` replaces lines, as in `line_7="reboot"`."""
    lines = [header]
    for n in range(rows):
        at = START + timedelta(seconds=n / RATE)
        state, mark = "rest" if n < 900 else "grip", "go" * (n % 700 == 350)
        line = row.format(t=n / RATE, v=n % 97 + 0.25, at=at, state=state, mark=mark)
        lines.append(line.replace(".", ",") if comma else line)
    for name, line in changed.items():
        lines[int(name.removeprefix("line_")) - 1] = line
    return (end.join(lines) + end).encode(encoding)


PLAIN = ("time [s],ppg", "{t:.3f},{v}")
DAMAGE = {"line_5": "", "line_700": "reboot", "line_701": "2.796,", "line_1500": "5.992,n/a"}
SAVED = {
    "clean": saved(*PLAIN),
    "damaged": saved(*PLAIN, **DAMAGE, line_1800="7.192,1,2", line_1900='7.592,"3'),
    "cut last line": saved(*PLAIN)[:-8],
    "bom and crlf": saved(*PLAIN, end="\r\n", encoding="utf-8-sig", **DAMAGE),
    "cr": saved(*PLAIN, end="\r"),
    "double spacing": saved(*PLAIN, end="\n\n"),
    "utf-16": saved(*PLAIN, end="\r\n", encoding="utf-16"),
    "code page": saved("t;ppg [µV]", "{t:.3f};{v}", encoding="cp1252", line_900="ÿ\0"),
    "decimal commas": saved("t;ppg", "{t:.3f};{v}", comma=True, line_900="3,592;1.234,5"),
    "quoted commas": saved("t,ppg", '"{t:.3f}","{v}"', comma=True, line_900='"3,592"'),
    "title and units": saved("Subject 3\n\ntime\tppg\nms\tV", "{t:.3f}e3\t{v}\t"),
    "spaces": saved("time ppg", " {t:.3f}   {v}", line_900="3.592"),
    "one column": saved("ppg", "{v}", comma=True, line_900="error"),
    "states": saved("t,ppg,state", "{t:.3f},{v},{state}", line_999="3.988,1,a far longer state"),
    "marks": saved("t,ppg,mark", "{t:.3f},{v},{mark}", line_999="3.988,1,Ω"),
    "date-times": saved("time,ppg", "{at},{v}", line_900="reboot"),
    "local times": saved("Zeit;ppg", "{at:%d/%m/%Y %H:%M:%S.%f};{v}", comma=True),
    "time zone": saved("time,ppg", "{at:%Y-%m-%dT%H:%M:%S.%f}+02:00,{v}"),
    "serial monitor": saved("Booting", "{at:%H:%M:%S.%f} -> {v}"),
}


def read(content):
    Path("a.csv").write_bytes(content)
    table = read_table(Path("a.csv"))
    return {
        "times": own_times(table, find_time(table, {})),
        "columns": {c.name: c.numbers if c.is_numeric else [*c.cells] for c in table.columns},
        "lines": [*table.lines],
        "notes": table.notes,
        "prose": table.prose,
    }


@pytest.mark.usefixtures("_text_in_bulk")
@pytest.mark.parametrize("name", SAVED)
def test_in_bulk_it_reads_as_it_does_row_by_row(name, monkeypatch):
    split, one_by_one = delimited.split, []
    monkeypatch.setattr(delimited, "split", lambda *line: one_by_one.append(line) or split(*line))
    in_bulk = read(SAVED[name])
    assert len(one_by_one) < ROWS / 3
    assert len(in_bulk["lines"]) > ROWS - 6

    monkeypatch.setattr(text_table, "read_long", lambda *_: None)
    np.testing.assert_equal(in_bulk, read(SAVED[name]))


@pytest.mark.parametrize(
    ("end", "encoding"),
    [("\r\n", "utf-8-sig"), ("\r", "utf-8"), ("\n\n", "cp1252"), ("\r\n", "utf-16")],
)
def test_no_row_is_lost_or_misnumbered_where_a_large_file_is_cut_into_pieces(end, encoding):
    table = "t,ppg,state", "{t:.3f},{v},{state}"
    found = read(saved(*table, rows=21_000, end=end, encoding=encoding, line_15002="reboot ÿ"))
    rows, spacing = np.delete(np.arange(21_000), 15_000), max(end.count("\n"), 1)
    np.testing.assert_allclose(found["times"], rows / RATE)
    np.testing.assert_equal(found["columns"]["ppg"], rows % 97 + 0.25)
    assert found["columns"]["state"] == ["rest"] * 900 + ["grip"] * (len(rows) - 900)
    assert found["lines"] == (1 + (rows + 1) * spacing).tolist()


def test_damage_is_named_by_its_line():
    found = read(saved(*PLAIN, end="\r\n", line_5="", line_700="reboot", line_1500="5.992,7\0"))
    assert found["notes"] == [
        "skipped 1 line(s) that do not fit the table, first line 700",
        "line 1500: a character is damaged beyond reading",
    ]
    assert found["columns"]["ppg"][found["lines"].index(1500)] == 7
    with pytest.raises(InputError, match="line 1700: time runs backwards"):
        read(saved(*PLAIN, **DAMAGE, line_1700="0.5,1"))


@pytest.mark.usefixtures("_text_in_bulk")
def test_date_times_go_on_past_midnight():
    assert read(SAVED["local times"])["times"] == pytest.approx(np.arange(ROWS) / RATE)


def test_a_failed_reading_keeps_its_place_in_time():
    found = read(saved("ppg", "{v}", line_500="nan", line_900="reboot"))
    assert np.flatnonzero(np.isnan(found["columns"]["ppg"])).tolist() == [498]


def test_a_comma_that_may_group_thousands_is_still_doubted():
    Path("a.csv").write_bytes(saved("n;ppg", "7;{v:.0f}", line_1234="7;1,234"))
    assert read_table(Path("a.csv")).columns[1].ambiguous_cell == "1,234"
