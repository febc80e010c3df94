import pytest
from mcap.writer import Writer

from pulserig import InputError
from pulserig_calibration.tables.datetimes import parse_times
from pulserig_launch.studies.references import read_export
from tests.support import write
from tests.support.studies import (
    columns,
    edit,
    enter,
    import_readings,
    reanalyze,
    respell_times,
)

BERLIN, TOKYO = "Europe/Berlin", "Asia/Tokyo"
EXPORTS = {
    "withings": 'Date,"Heart rate",Systolic,Diastolic,Comments\n'
    '"2025-12-25 18:10:00",63,128,80,\n"2025-12-26 09:00:00",70,,,\n',
    "omron": "\ufeffDate,Time,Systolic (mmHg),Diastolic (mmHg),Pulse (bpm),Notes\n"
    '"Dec 25, 2025",6:10 PM,128,80,63,\n',
    "resaved": "Monitoring system\nDate;Time;SYS;DIA;Pulse\n25.12.2025;18:10;128 mmHg;80;63 bpm\n",
}


@pytest.fixture
def visit_at(set_zone, set_clock):
    set_zone(BERLIN)

    def visit_at(*times, tests=1):
        for time in times:
            set_clock(time)
            enter(tests, when=time)

    return visit_at


@pytest.mark.parametrize("app", EXPORTS)
def test_monitor_exports(app):
    [(time, *values, _)], _ = read_export(write(EXPORTS[app], "e.csv"))
    assert (str(time), values) == ("2025-12-25 18:10:00", [128, 80, 63])


def test_a_number_of_days_before_1971_is_no_time():
    with pytest.raises(InputError, match="no date and time"):
        parse_times({"line 2": "12345,6"})


def test_an_export_names_its_zone():
    text = "Measurement Date,Time Zone,SYS,DIA,Pulse\n2025/12/25 18:10,Asia/Tokyo,128,80,63\n"
    [reading], _ = read_export(write(text, "e.csv"))
    assert str(reading.time) == "2025-12-25 18:10:00+09:00"
    with pytest.raises(InputError, match="line 2: 'Asia/Nowhere' is no time zone"):
        read_export(write(text.replace("Tokyo", "Nowhere"), "e.csv"))


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2025-12-25T22:02:00.000Z", "22:02:00+00:00"),
        ("2025-12-25 22:02 +02:00", "22:02:00+02:00"),
        ("2025-12-25 22:02:05-0330", "22:02:05-03:30"),
        ("25/12/2025 22:02 GMT+1", "22:02:00+01:00"),
        ("Dec 25, 2025 10:02 p.m.", "22:02:00"),
        ("Thu, 25 Dec 2025 at 10:02\u202fp. m.", "22:02:00"),
        ("12/25/25 12:02 a.m.", "00:02:00"),
        ("25-Dec-25 22:02", "22:02:00"),
        ("46016.75", "18:00:00"),
    ],
)
def test_spellings_of_a_time(text, meant):
    assert str(parse_times({"here": text})["here"]) == f"2025-12-25 {meant}"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("01/02/2025 10:00", "day or the month"),
        ("2025-12-25 10:02 nachm.", "no date and time"),
        ("2025-12-25 10:02 IST", "no date and time"),
        ("2025-12-25 22:02 AM", "no date and time"),
    ],
)
def test_a_time_is_never_guessed(text, problem):
    with pytest.raises(InputError, match=f"here: .*{problem}"):
        parse_times({"here": text})


@pytest.mark.parametrize("recorded_offset", [True, False])
@pytest.mark.linux
def test_another_zone_moves_no_test(
    cli, visit_at, set_zone, study_format, recorded_offset, monkeypatch
):
    if not recorded_offset:
        add = Writer.add_metadata

        def add_as_before(writer, name, data):
            add(writer, name, {key: text for key, text in data.items() if key != "utc_offset_s"})

        monkeypatch.setattr(Writer, "add_metadata", add_as_before)
    visit_at(f"2025-06-01 10:00:0{recorded_offset:d}+02:00")
    [time] = columns("time")
    edit(study_format=study_format)
    set_zone(TOKYO)
    reanalyze(cli)
    assert (time[:16], columns("time", "utc_offset")) == ("2025-06-01 10:00", [(time, "UTC+02:00")])
    import_readings(cli, "2025-06-01T10:00Z,150,90,", "2025-06-01T08:03Z,120,80,")
    assert columns("ref_sbp") == ["120"]


@pytest.mark.parametrize("zone", [BERLIN, TOKYO])
@pytest.mark.linux
def test_the_repeated_hour_needs_an_offset(cli, visit_at, set_zone, zone):
    visit_at("2025-10-26 02:30+02:00", "2025-10-26 02:30+01:00")
    set_zone(zone)
    ran = import_readings(cli, "2025-10-26 02:31,120,80,", "2025-10-26 02:33,150,90,")
    assert (ran.status, columns("ref_sbp")) == (1, ["", ""])
    assert "export.csv, line 2: clocks change" in ran.err
    import_readings(cli, "2025-10-26 02:31+01:00,150,90,", "2025-10-26 02:33+02:00,120,80,")
    assert columns("ref_sbp") == ["120", "150"]


@pytest.mark.parametrize("zone", ["UTC", "Africa/Lagos"])
@pytest.mark.parametrize(("test", "reading"), [("02:30+01:00", "02:30"), ("02:58+02:00", "03:05")])
@pytest.mark.linux
def test_a_lone_test_near_a_change_takes_no_doubtful_reading(
    cli, visit_at, set_zone, zone, test, reading
):
    visit_at(f"2026-10-25 {test}")
    set_zone(zone)
    ran = import_readings(cli, f"2026-10-25 {reading},198,98,")
    assert ("line 2: clocks change" in ran.err, columns("ref_sbp")) == (True, [""])


def test_a_unit_and_a_zone_in_a_heading_hold_for_cells_without_one():
    text = "Date (UTC),Systolic (kPa),DIA [kPa]\n2025-12-25 18:10,16.0,80 mmHg\n"
    [reading], _ = read_export(write(text, "e.csv"))
    assert (str(reading.time), round(reading.sbp), reading.dbp) == (
        "2025-12-25 18:10:00+00:00",
        120,
        80,
    )


@pytest.mark.linux
def test_the_skipped_hour(cli, visit_at):
    visit_at("2025-03-30 01:59:45+01:00", tests=2)
    assert [(time[11:16], offset) for time, offset in columns("time", "utc_offset")] == [
        ("01:59", "UTC+01:00"),
        ("03:00", "UTC+02:00"),
    ]
    assert "clocks change" in import_readings(cli, "2025-03-30 02:01,150,90,").err
    import_readings(cli, "2025-03-30 03:02+02:00,120,80,")
    assert columns("ref_sbp") == ["120", "120"]


@pytest.mark.parametrize("pattern", ["%m/%d/%y %I:%M %p", "%d/%m/%Y %H:%M"])
@pytest.mark.linux
def test_the_recording_settles_a_date_that_a_spreadsheet_rewrote(
    cli, visit_at, study_format, pattern
):
    visit_at("2025-02-01 14:00+01:00", tests=2)
    exact = columns("time")
    respell_times(pattern, study_format)
    assert cli("study", "show", "s").out.count("2025-02-01 14:00") == 2
    reanalyze(cli)
    assert columns("time") == exact


@pytest.mark.linux
def test_a_time_that_was_corrected_by_hand_stays_and_counts(cli, visit_at, study_format):
    visit_at("2025-02-01 14:00+01:00")
    edit({"time": "01/02/2025 14:37"}, study_format=study_format)
    reanalyze(cli)
    import_readings(cli, "2025-02-01 14:00,150,90,", "2025-02-01 14:38,120,80,")
    assert columns("time", "ref_sbp") == [("01/02/2025 14:37", "120")]


@pytest.mark.linux
def test_a_time_cell_that_lost_its_clock_is_warned_of(cli, visit_at):
    visit_at("2025-02-01 14:00+01:00")
    respell_times("%d/%m/%Y")
    ran = cli("study", "show", "s")
    assert ("2025-02-01 14:00" in ran.out, "line 2: '01/02/2025'" in ran.err) == (True, True)


@pytest.mark.linux
def test_format_1_keeps_a_typed_offset_and_finds_a_row_with_a_typed_time_and_number(cli, visit_at):
    visit_at("2025-02-01 14:00+01:00")
    edit({"time": "2025-02-01 16:37+03:00", "hr": "n/a"}, study_format=1)
    assert "hr cannot be 'n/a', so it counts as empty" in reanalyze(cli).err
    import_readings(cli, "2025-02-01T13:37Z,120,80,")
    assert columns("time", "valid", "ref_sbp") == [("2025-02-01 16:37+03:00", "yes", "120")]
