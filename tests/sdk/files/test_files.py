import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig import InputError, Role
from pulserig.files import formats
from pulserig.toolkit import Wanted, read_signals

TIMES, PRESSURES = np.arange(20) * 0.02, 100.25 + np.arange(20)
LIGHTS = np.random.default_rng(0).integers(90_000, 90_900, (99, 2)).tolist()


def table(head, row, end="\n", scale=(1, 1)):
    rows = (
        row.format(t=t * scale[0], p=p * scale[1]) for t, p in zip(TIMES, PRESSURES, strict=True)
    )
    return end.join([*head, *rows]) + end


def read(content, rate=None, **chosen):
    Path("a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    wanted = Wanted([Role("pressure", ("cuff", "mmhg"), "mmHg")])
    found, notes = read_signals(Path("a.csv"), wanted, chosen, rate)
    return found["pressure"], notes


CLEAN = table(["time_s,pressure_mmhg"], "{t:.2f},{p}")
SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-le"),
    "code page": table(["Zeit [µs];Größe"], "{t:.0f};{p}", scale=(1e6, 1)).encode("cp1252"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": table(["time,cuff"], '"{t:.2f}","{p}"').replace(".", ","),
    "tabs and spaces": table(["Time (s)\t Cuff Pressure"], " {t:.2f} \t{p}\t"),
    "units in cells": table(["time,pressure"], "{t:.2f} s,{p} kPa", scale=(1, 1 / 7.50062)),
    "full-width digits": CLEAN.replace("3", "\uff13"),
    "spaces": table(["time pressure"], "{t:.2f}   {p}"),
    "title": "Subject 3, left arm\n\n,\n" + CLEAN + "\n,\n",
    "units row with a dash": table(["n,time,pressure", "-,[s],[mmHg]"], "7,{t:.2f},{p}"),
    "units row": table(["time,pressure", "ms,kPa"], "{t},{p}", scale=(1e3, 1 / 7.50062)),
    "index and extra": table([",PRESSURE [psi],note,TIME"], "1,{p},ok,{t}", scale=(1, 1 / 51.7149)),
    "no header": table([], "{t:.2f}, {p}"),
    "ms without unit": table(["millis,cuff"], "{t:.0f},{p}", scale=(1e3, 1)),
    "grouped thousands": table(["time_us,cuff"], '"{t:,.0f}",{p}', scale=(1e6, 1)),
    "date-times": table(["time,cuff"], "2026-01-02 23:59:{t:06.3f},{p}"),
    "local date-times": table(["time;cuff"], "01/02/2026 10:00:{t:06.3f};{p}"),
    "serial monitor": table(["Booting"], "12:34:56.789 -> {t:.2f},{p}"),
    "plotter": table([], "time:{t:.2f},pressure:{p}"),
    "banner": "Starting...\n" + table(["millis,cuff"], "{t:.0f},{p}", scale=(1e3, 1)),
    "boot log": "ets Jun  8 2016\nload:0x3fff0030,len:1184\n" + table([], "{t:.2f},{p}"),
    "16-bit timer": "millis,cuff\n"
    + "".join(f"{(65400 + 20 * n) % 2**16 - 2**15},{p}\n" for n, p in enumerate(PRESSURES)),
    "tuples": table(["time,cuff"], "({t:.2f}, {p})"),
    "unit after the value": table([], "t = {t:.2f} s, P = {p} hPa", scale=(1, 1 / 0.750062)),
    "unit in the label": table([], "Time: {t:.2f} | Cuff (kPa): {p}", scale=(1, 1 / 7.50062)),
    "unit in a column": table(["time,cuff,unit"], "{t:.2f},{p},psi", scale=(1, 1 / 51.7149)),
    "unit in the title": table(["# Units: mbar", "time,p"], "{t:.2f},{p}", scale=(1, 1 / 0.750062)),
    "a quantity in the title": table(["# Ambient 1013 hPa", "time,p"], "{t:.2f},{p}"),
    "unit before the name": table(["time,kPa_cuff"], "{t:.2f},{p}", scale=(1, 1 / 7.50062)),
    "unit below": table(["time,p"], "{t:.2f},{p}", scale=(1, 1 / 0.735559)) + "Units: cmH2O\n",
    "unit as a field": table([], "t={t:.2f} p={p} unit=kPa", scale=(1, 1 / 7.50062)),
    "several units": table([], "10:15:{t:06.3f} -> {p} torr\n10:15:{t:06.3f} -> 1 atm"),
    "beside its raw value": table(["time,pressure_raw,mmHg"], "{t:.2f},512,{p}"),
    "beside a coarse clock": table(["pc_time,millis,cuff"], "7,{t:.0f},{p}", scale=(1e3, 1)),
    "circuitpython": table(["code.py output:"], "({t:.2f}, {p})"),
    "esp-idf": table([], "\x1b[0;32mI ({t:.0f}) app: cuff={p}\x1b[0m", scale=(1e3, 1)),
    "teleplot": table([], ">cuff:{t:.0f}:{p}", scale=(1e3, 1)),
    "colons in the header": table(["Time:,Other:,Cuff:"], "{t:.2f},7,{p}"),
    "Hgmm": table(["time,pressure [Hgmm]"], "{t:.2f},{p}"),
    "a channel a line": table([], "---\ntime: {t:.2f}\npressure: {p}"),
    "preamble of pairs": table(["Samples\t20", "Gain\t2", "time\tcuff"], "{t:.2f}\t{p}"),
    "only received times": table([], "10:15:{t:06.3f} -> {p}"),
    "runs side by side": table(
        ["Run 1: Time (s),Run 1: Pressure (mmHg),Run 2: Time (s),Run 2: Pressure (mmHg)"],
        "{t:.2f},{p},{t:.2f},7",
    )
    + "".join(f",,{n},7\n" for n in range(1, 40)),
    "cut first line": "98,7\n" + table([], "{t:.2f},{p}"),
    "cut last line": CLEAN + "0.4",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_saved_reads_like_the_clean_one(name):
    series, _ = read(SAVED[name])
    assert series.times == pytest.approx(TIMES, abs=1e-6)
    assert series.values == pytest.approx(PRESSURES)


@pytest.mark.parametrize(
    "content",
    [table([], "{p}"), table([], '"{p}"', end=","), table(["Druck"], "{p}").replace(".", ",")],
    ids=["one column", "one row", "one column with decimal commas"],
)
def test_without_times_the_rate_is_asked_for(content):
    content = content + content.removeprefix("Druck\n") * 4
    with pytest.raises(InputError, match="--rate"):
        read(content)
    series, _ = read(content, rate=50)
    assert (series.times[1], series.values.tolist()) == (0.02, PRESSURES.tolist() * 5)


def test_a_wrapping_timer():
    rows = (f"{(2**32 - 15_000 + 10_000 * n) % 2**32},1\n" for n in range(4))
    assert read("micros,cuff\n" + "".join(rows))[0].times == pytest.approx([0, 0.01, 0.02, 0.03])


def test_skipped_rows_are_counted():
    series, notes = read(CLEAN.replace("0.04,102.25", "reboot").replace("105.25", "n/a"))
    assert len(series.values) == 18
    assert [note[-6:] for note in notes] == ["line 4", "line 7"]


@pytest.mark.parametrize("rows", [[(1500 + 20 * n, 503) for n in range(9)], LIGHTS])
def test_two_numbers_under_a_banner_are_no_decimal(rows):
    series, _ = read("Sensor up\n" + "".join(f"{a},{b}\n" for a, b in rows), 50, pressure="2")
    assert series.values.tolist() == [b for _, b in rows]


def test_a_longer_first_run_is_read_whole_and_another_can_be_chosen():
    runs = table(["Time,Pressure,Time,Pressure"], "{t:.2f},{p},{t:.2f},7")
    runs += "".join(f"{n / 50},8,,\n" for n in range(20, 30))
    assert len(read(runs)[0].values) == 30
    assert read(runs, pressure="4")[0].values.tolist() == [7] * 20


def test_a_rate_that_contradicts_the_times_is_warned_of():
    assert read(CLEAN, rate=51)[1] == []
    [note] = read(CLEAN, rate=100)[1]
    assert "contradicts its time column 1 'time_s', which gives 50 Hz" in note


def test_received_times_outweigh_a_guessed_unit_and_follow_a_change_of_rate():
    times = np.r_[np.arange(0, 20, 0.02), np.arange(20, 40, 0.04)]
    lines = (f"10:15:{t // 0.033 * 0.033:06.3f} -> {10 * n},9\n" for n, t in enumerate(times))
    error = read("".join(lines))[0].times - times
    assert np.median(np.abs(error)) < 0.02


def test_rows_that_are_stamped_in_bursts_are_evened_out():
    series, notes = read(
        "millis,mmHg\n" + "".join(f"{n // 16 * 320 + n % 16},9\n" for n in range(999))
    )
    assert np.diff(series.times) == pytest.approx(0.02, rel=0.03)
    assert "in bursts" in notes[0]


def test_an_assumed_unit_is_noted():
    assert read(SAVED["no header"])[1] == ["column 2 states no unit and was read as mmHg"]


def test_columns_are_chosen_by_name_or_number():
    content = table(["clock,a,b"], "{t},0,{p}")
    assert read(content, time="1", pressure="B")[0].values == pytest.approx(PRESSURES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("hello\nworld\n", "no rows of numbers"),
        (np.random.default_rng(0).bytes(5000), "not a text file"),
        (b"PK\x03\x04abc", "damaged xlsx"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "damaged archive"),
        (table(["time,a,b"], "{t},0,{p}"), "1 'time', 2 'a', 3 'b'. Pass --column pressure="),
        (table(["time,pressure 1,pressure 2"], "{t},0,{p}"), "several columns could be"),
        (table(["time,pressure [mV]"], "{t},{p}"), "is in 'mv'"),
        (CLEAN.replace("0.10", "0.01"), "line 7: time runs backwards"),
        (table(["time [ms],cuff"], "{t},{p}"), "last 0.00038 s, at 50000 Hz"),
        (table(["time,cuff"], "{t:.1f},{p}"), "repeat the time"),
        (table(["time,cuff"], "{t:.0f},{p}", scale=(50, 1)), "samples, ms or s"),
        (table(["time_ms;cuff"], "{t:.0f};1,234", scale=(1e3, 1)), "decimals or thousands"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_unclear_file_names_the_cause(content, message):
    with pytest.raises(InputError, match=r"a\.csv") as failure:
        read(content)
    assert message in str(failure.value)


def test_the_size_limit_holds_for_what_a_file_unpacks_to(monkeypatch):
    monkeypatch.setattr(formats, "LIMIT_MB", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(gzip.compress(b"1\n" * 2**20))


@given(st.text('0123456789.,;\t\n\n "e-:time', max_size=80))
def test_any_text_is_read_or_refused_in_words(text):
    try:
        series, _ = read(text)
    except InputError:
        return
    assert np.isfinite(series.values).all()
    assert (np.diff(series.times) >= 0).all()
