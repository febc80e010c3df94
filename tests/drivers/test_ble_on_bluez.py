"""Through bleak's BlueZ backend."""

import struct
import threading
import time
from datetime import datetime, timedelta
from functools import partial

import pytest

from pulserig import BleProfile
from pulserig.links import bleak_link
from pulserig.links.ble_adapter import adapter_problem
from pulserig.testing import DriverHarness
from pulserig.testing.harness import on_virtual_clock
from pulserig_drivers.ble.blood_pressure import BleBloodPressure
from pulserig_drivers.ble.heart_rate import BleHeartRate
from pulserig_drivers.ble.pulse_oximeter import BlePulseOximeter
from pulserig_drivers.ble_lines.driver import BleLines
from pulserig_drivers.nonin.ble_driver import NoninBle
from tests.support.bluez import ADDRESS, Bluez, private_bus

CUFF, STRAP = BleProfile.standard(0x1810, 0x2A35), BleProfile.standard(0x180D, 0x2A37)


@pytest.fixture(autouse=True)
def bluez(monkeypatch):
    started = []

    def start(profile, **options):
        started.append(Bluez(address, profile, **options))
        return started[-1]

    with private_bus() as address:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        yield start
        for fake in started:
            fake.close()


def until(harness, condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, (harness.failure, harness.faults)
        harness.run(0.05)
        time.sleep(0.01)  # so that a virtual clock runs only five times as fast as the bus


def record(sbp, age_s):
    date = datetime.now() - timedelta(seconds=age_s)
    return struct.pack("<B4H5B", 2, sbp, 80, 0, *date.timetuple()[:6])


def test_a_sleeping_cuff_is_ready_and_only_its_new_record_is_a_reading(bluez):
    fake = bluez(CUFF)
    with DriverHarness(BleBloodPressure) as cuff:
        until(cuff, lambda: cuff.driver.ready)
        assert not fake.connected
        fake.appear(record(150, 86400), record(121, 1), record(140, 3600))
        until(cuff, lambda: cuff.messages("reading"))
    assert [reading.sbp for reading in cuff.messages("reading")] == [121]
    assert [reading.sbp for reading in cuff.messages("stored")] == [150, 140]
    assert not fake.connected
    assert "bluetooth" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("clock", ["plain", "omron"])
def test_a_cuffs_clock_is_set(bluez, clock):
    fake, began = bluez(CUFF, clock=clock), datetime.now().replace(microsecond=0)
    fake.appear()
    with DriverHarness(BleBloodPressure) as cuff:
        until(cuff, lambda: fake.clock_writes)
    *date, weekday, _fraction, reason = struct.unpack("<H8B", *fake.clock_writes)
    assert began <= datetime(*date) <= datetime.now()
    assert (weekday, reason) == (datetime(*date).isoweekday(), 1)


@pytest.mark.parametrize(("clock", "trusted"), [("refusing", True), ("plain", False)])
def test_a_clock_that_is_not_set_costs_no_reading(bluez, clock, trusted):
    fake = bluez(CUFF, clock=clock)
    fake.appear(record(121, 1))
    with DriverHarness(BleBloodPressure, trust_clock=trusted) as cuff:
        on_virtual_clock(cuff)
        until(cuff, lambda: cuff.messages("reading"))
        assert (fake.connected, fake.clock_writes, cuff.faults) == (True, [], [])


def test_it_subscribes_again_after_a_dropout(bluez):
    fake = bluez(STRAP)
    with DriverHarness(BleHeartRate, address=ADDRESS.lower()) as strap:
        fake.appear(bytes([0, 61]))
        until(strap, lambda: strap.messages("hr"))
        fake.vanish()
        until(strap, lambda: not fake.connected)
        fake.appear(bytes([0, 62]))
        until(strap, lambda: len(strap.messages("hr")) > 1)
        fake.send(bytes([0, 63]))
        until(strap, lambda: len(strap.messages("hr")) > 2)
    assert strap.signal("hr")["hr"].tolist() == [61, 62, 63]


@pytest.mark.parametrize(
    ("driver", "profile", "packet"),
    [
        (BlePulseOximeter, BleProfile.standard(0x1822, 0x2A5F), "10 62 00 48 00 23 F0"),
        (NoninBle, NoninBle.profile, "0A 14 1E 01 2C 00 05 62 00 48"),
    ],
)
def test_oximeters(bluez, driver, profile, packet):
    bluez(profile).appear(bytes.fromhex(packet))
    with DriverHarness(driver) as oximeter:
        oximeter.driver.request_reading()
        until(oximeter, lambda: oximeter.messages("reading"))
    assert [(r.spo2, r.hr) for r in oximeter.messages("reading")] == [(98, 72)]


@pytest.mark.parametrize(
    ("writes", "sizes"), [("write", [25]), ("write-without-response", [20, 5])]
)
def test_a_uart_board_is_started(bluez, writes, sizes):
    fake, start = bluez(BleLines.profile, writes=writes), "stream all the channels!\n"
    fake.appear()
    with DriverHarness(BleLines, rate=10, columns={"light": "count"}, start=start) as board:
        on_virtual_clock(board)
        until(board, lambda: len(fake.written) >= len(sizes))
    first = fake.written[: len(sizes)]
    assert (b"".join(first), [*map(len, first)]) == (start.encode(), sizes)


def test_lines_are_joined_across_packets_and_never_across_a_dropout(bluez):
    fake = bluez(BleLines.profile)
    with DriverHarness(BleLines, rate=1, columns={"light": "count"}) as board:
        fake.appear(b"1\n10", b"2\n103\n10")
        until(board, lambda: board.driver.ready and len(board.signal("light").times) == 2)
        fake.vanish()
        until(board, lambda: not fake.connected)
        fake.appear(b"7\n108\n")
        until(board, lambda: len(board.signal("light").times) > 2)
    assert board.signal("light")["light"].tolist() == [102, 103, 108]
    assert "gap" in board.faults[0].text


def test_another_device_is_left_alone(bluez):
    bluez(STRAP).appear(bytes([0, 61]))
    with DriverHarness(BleHeartRate, address="C0:00:00:00:00:02") as strap:
        until(strap, lambda: "C0:00:00:00:00:02" in strap.driver.why_not_ready())
        assert not strap.run(1).messages("hr")


@pytest.mark.parametrize(
    ("profile", "paired", "advice"), [(CUFF, False, "pair it again"), (STRAP, True, "right driver")]
)
def test_a_device_that_cannot_be_used_is_explained(bluez, profile, paired, advice):
    bluez(profile, paired=paired).appear()
    with DriverHarness(BleBloodPressure, address=ADDRESS) as cuff:
        until(cuff, lambda: cuff.faults)
    assert advice in cuff.faults[0].text


def test_an_overflow_is_counted(bluez, monkeypatch):
    monkeypatch.setattr(bleak_link, "BleakLink", partial(bleak_link.BleakLink, queue_length=4))
    fake = bluez(STRAP)
    with DriverHarness(BleHeartRate) as strap:
        strap.run(0.01)
        fake.appear(*[bytes([0, 60])] * 10)
        time.sleep(2)
        until(strap, lambda: strap.faults)
    assert "lost 6 packets" in strap.faults[-1].text


def test_adapter_problems_say_what_to_do(bluez, monkeypatch):
    assert "systemctl" in adapter_problem()
    bluez(CUFF, powered=False)
    assert "power on" in adapter_problem()
    with DriverHarness(BleBloodPressure) as cuff:
        assert "power on" in cuff.run(10).failure
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=absent")
    assert "cannot be reached" in adapter_problem()


def test_a_powered_adapter_is_no_problem(bluez):
    bluez(CUFF)
    assert adapter_problem() is None
