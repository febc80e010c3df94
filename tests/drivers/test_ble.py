import re
import struct
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig import DeviceError
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.ble import codec
from pulserig_drivers.ble.blood_pressure import BleBloodPressure
from pulserig_drivers.ble.emulator import EMULATED_START
from pulserig_drivers.ble.heart_rate import BleHeartRate
from pulserig_drivers.ble.pulse_oximeter import BlePulseOximeter
from pulserig_drivers.nonin.ble_driver import NoninBle

DRIVERS = [
    (BleBloodPressure, {}),
    (BleHeartRate, {}),
    (BlePulseOximeter, {}),
    (BlePulseOximeter, {"spot_check": True}),
    (NoninBle, {}),
]


def scripted(driver, script, **settings):
    """`script` holds the time and the bytes of each packet."""
    script = list(script)

    def due(now):
        return [script.pop(0)[1] for time, _ in list(script) if time <= now]

    cls = type("Scripted", (driver,), {"emulator": lambda *_: due})
    return DriverHarness(cls, SimulatedSubject(), **settings)


def record(sbp, taken_s):
    date = EMULATED_START + timedelta(seconds=taken_s)
    return struct.pack("<B4H5B", 2, sbp, 80, 0, *date.timetuple()[:6])


@pytest.mark.parametrize(("driver", "settings"), DRIVERS)
def test_conformance_and_one_reading_for_a_request(driver, settings):
    check_driver(driver, SimulatedSubject, **settings)
    monitor = DriverHarness(driver, SimulatedSubject(), **settings).run(5)
    monitor.driver.request_reading()
    [reading] = monitor.run(60).messages("reading")
    assert reading.time >= 5
    assert reading.hr == pytest.approx(72, abs=4)


def test_a_cuff_with_exponents_reserved_bits_and_no_mean():
    found = codec.blood_pressure(bytes.fromhex("DEF6F416F3FF07E4070114082B00B2F2018000"))
    assert (found.sbp, found.dbp, found.map, found.hr, found.user) == (127, 79, None, 69, 1)
    assert (found.taken_at, found.warnings) == (datetime(2020, 1, 20, 8, 43), ())


def test_a_beurer_swaps_bytes():
    packet = bytes.fromhex("56760050000000EA07080B141B00003C000004")
    found = codec.blood_pressure(packet, "Beurer BM85")
    assert (found.sbp, found.map, found.hr, found.user) == (118, None, 60, 0)
    assert found.warnings == ("irregular pulse",)


def test_kilopascals_become_mmhg():
    assert codec.blood_pressure(bytes.fromhex("01 A0F0 6BF0 FF07")).sbp == pytest.approx(120.01)


@pytest.mark.parametrize(
    ("packet", "spo2"),
    [
        ("00 FF07 4800", None),
        ("00 7F00 4800", None),
        ("07 6200 4800 61004700 60004600 0080", None),
        ("07 6200 4800 61004700 60004600 8000", 98),
        ("08 6200 4800 000800", None),
    ],
)
def test_an_invalid_saturation_is_missing(packet, spo2):
    assert codec.oximetry(bytes.fromhex(packet), spot_check=False).spo2 == spo2


def test_heart_rate_with_intervals_and_without_contact():
    found = codec.heart_rate(bytes.fromhex("1F 0101 3201 0004 0002"))
    assert (found.hr, found.rr) == (257, (1, 0.5))
    assert codec.heart_rate(bytes.fromhex("04 FF")).hr is None


@given(st.binary(max_size=24))
def test_no_packet_crashes_a_driver(packet):
    with suppress(DeviceError):
        codec.blood_pressure(packet, "BM85")
    for driver, settings in DRIVERS:
        with scripted(driver, [(0, packet)], **settings) as monitor:
            monitor.driver.request_reading()
            monitor.run(0.06)
        assert not monitor.failure


@pytest.mark.parametrize(
    ("script", "readings"),
    [
        ([(130, record(150, -3600)), (130.5, record(121, 129))], [121]),
        ([(130, record(121, 129)), (131, record(150, 90))], [121]),
        ([(110, record(150, -3600)), (140, record(121, 139))], [121]),
        ([(130, record(150, 20))], []),
        ([(102, record(150, 95))], []),
        ([(130, record(150, 3600))], []),
        ([(130, record(121, 129)), (150, record(121, 129))], [121]),
        ([(130, struct.pack("<B4H5B", 2, 150, 80, *[0] * 7))], []),
        ([(130, struct.pack("<B3H", 0, 121, 80, 0))], [121]),
    ],
    ids=["last", "first", "later", "old", "soon", "ahead", "twice", "no date", "no memory"],
)
def test_only_a_record_measured_since_the_request_is_a_reading(script, readings):
    cuff = scripted(BleBloodPressure, script).run(100)
    cuff.driver.request_reading()
    cuff.run(60)
    assert [reading.sbp for reading in cuff.messages("reading")] == readings
    assert len(cuff.messages("stored")) == len(script) - len(readings)
    assert readings or "no new reading" in cuff.faults[0].text


def test_an_untrusted_clock_gives_the_newest_record_with_a_warning():
    script = [(30, record(121, -9000)), (30, record(150, -90000))]
    [reading] = scripted(BleBloodPressure, script, trust_clock=False).run(40).messages("reading")
    assert reading.sbp == 121
    assert "not checked" in reading.warnings[0]


def test_only_an_undated_reading_is_flagged():
    script = [(30, record(121, 29)), (60, struct.pack("<B3H", 0, 150, 80, 0))]
    dated, undated = scripted(BleBloodPressure, script).run(70).messages("reading")
    assert dated.warnings == ()
    assert "no date, so it may be an old reading" in undated.warnings[0]


def test_a_failed_measurement_and_a_cut_packet_are_reported():
    script = [(1, bytes.fromhex("10 FF07 FF07 FF07 0200")), (2, b"\x00\x78")]
    cuff = scripted(BleBloodPressure, script).run(10)
    assert not cuff.messages("reading")
    assert "cuff too loose" in cuff.faults[0].text
    assert "1 unreadable" in cuff.faults[1].text


def test_a_stream_that_stops_is_reported():
    strap = scripted(BleHeartRate, [(1, b"\x00\x48")]).run(10)
    assert "stopped sending" in strap.faults[0].text


def test_a_launch_records_the_stored_reading_and_shows_only_the_new_one(cli):
    Path("rig.yaml").write_text(
        "devices: {monitor: {driver: ble_blood_pressure}}\nprocedure: [reference: monitor]"
    )
    ran = cli("launch", "rig.yaml", "--sim", "--fast")
    assert ran.status == 0
    assert len(set(re.findall(r"ble_blood_pressure: (\d+/\d+)", ran.out + ran.err))) == 1
    [recording] = Path("recordings").glob("*.mcap")
    assert "monitor/stored" in cli("info", recording, "--json").out
