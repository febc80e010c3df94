import pytest
from pydantic import ValidationError

from pulserig.testing import check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.mprls.driver import Mprls
from pulserig_drivers.mprls.settings import MprlsSettings
from pulserig_launch import launch
from tests.support import write
from tests.support.i2c import WiredChip

ABSOLUTE, GAUGE = "MPRLS0025PA00001A", "MPRLS0300YG00001B"


class NodeWiring(WiredChip):
    """A chip that shares no code with the driver's emulator."""

    def __init__(self, monkeypatch, part, count, **settings):
        self.count, self.status, self.busy_s = count, 0x40, 0.004
        super().__init__(monkeypatch, Mprls, 0x18, self.transfer, part=part, **settings)

    def transfer(self, written, size, now):
        if written:
            assert written == bytes.fromhex("AA 00 00")
            self._asked_at = now
            return b""
        if now < self._asked_at + self.busy_s:
            return bytes.fromhex("60 FFFFFF")
        return bytes([self.status]) + round(self.count(now)).to_bytes(3)

    def mmhg_after(self, seconds):
        return self.sensor.run(seconds).signal("pressure")["pressure"][-1]


def absolute(mmhg):
    return 1677722 + mmhg / 1292.87 * (15099494 - 1677722)


@pytest.fixture
def wired(monkeypatch):
    return lambda *given, **settings: NodeWiring(monkeypatch, *given, **settings)


def test_conformance():
    check_driver(Mprls, SimulatedSubject, part=ABSOLUTE, rate=20)


def test_it_measures_blood_pressure_as_the_cuffs_sensor():
    rig = write(f"""
include: cuff
devices:
  cuff: {{driver: mprls, part: {ABSOLUTE}, address: 0x18}}
""")
    outcome = launch(rig, sim=True, fast=True)
    [reading] = outcome.readings
    assert (reading.sbp, reading.dbp) == pytest.approx((120, 80), abs=8)


@pytest.mark.parametrize(
    ("part", "count", "settings", "mmhg"),
    [
        (GAUGE, 419430, {}, 0),
        (GAUGE + "B", 3774873, {"offset_mmhg": -2}, 298),
        ("MPRLS0040KG00001C", 13421772, {}, 300.02),
        ("MPRLS0400MG00001C", 3355443, {}, 0),
        ("MPRLS0005PG00001A", 2**23, {}, 129.29),
        ("MPRLS01.6BA00001A", 15099494, {"atmosphere_mmhg": 750}, 450.1),
    ],
)
def test_the_part_number_gives_the_scale(wired, part, count, settings, mmhg):
    rig = wired(part, lambda _: count, **settings)
    assert rig.mmhg_after(0.2) == pytest.approx(mmhg, abs=0.01)
    assert not rig.sensor.faults


def test_the_zero_waits_for_the_cuff_to_empty(wired):
    rig = wired(ABSOLUTE, lambda now: absolute(740 + max(60 - 20 * now, 0)))
    assert not rig.sensor.run(3.5).driver.ready
    assert not rig.sensor.messages("pressure")
    assert rig.mmhg_after(1) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("count", "text"),
    [
        (lambda now: absolute(800 - now), "does not hold still"),
        (lambda _: absolute(900), "take it off now"),
        (lambda _: 419430, "check `part`"),
    ],
    ids=["bleeding", "full", "a gauge part"],
)
def test_no_zero_is_taken_from_what_is_not_the_open_air(wired, count, text):
    rig = wired(ABSOLUTE, count)
    assert text in rig.sensor.run(9).failure
    assert not rig.sensor.messages("pressure")


def test_the_zero_outlasts_a_reconnection_with_the_cuff_full(wired):
    rig = wired(ABSOLUTE, lambda now: absolute(740 if now < 2 else 790))
    rig.sensor.run(2)
    rig.plugged = False
    rig.sensor.run(1)
    rig.plugged = True
    assert rig.mmhg_after(4) == pytest.approx(50, abs=0.01)
    assert "back after" in rig.sensor.faults[-1].text


def test_a_zero_taken_under_pressure_is_lowered_with_a_warning(wired):
    rig = wired(ABSOLUTE, lambda now: absolute(780 if now < 2 else 740))
    assert rig.mmhg_after(4) == pytest.approx(0, abs=0.01)
    [fault] = rig.sensor.faults
    assert "40 mmHg too high" in fault.text


def test_a_busy_chip_is_read_again(wired):
    rig = wired(GAUGE, lambda _: 419430)
    rig.busy_s = 0.012
    assert rig.sensor.run(2).signal("pressure").values.max() < 1
    assert rig.sensor.messages("status")[-1].measured_rate == pytest.approx(50)


@pytest.mark.parametrize(("status", "text"), [(0x41, "saturated"), (0x44, "memory"), (0, "power")])
def test_a_bad_status_gives_its_reason_and_no_pressure(wired, status, text):
    rig = wired(GAUGE, lambda _: 419430)
    rig.sensor.run(1)
    rig.status = status
    assert rig.sensor.run(1).signal("pressure").times[-1] < 1.03
    assert text in rig.sensor.faults[0].text


def test_a_pressure_beyond_the_range_is_passed_on_with_a_warning(wired):
    rig = wired(GAUGE, lambda _: 4000000)
    assert rig.mmhg_after(1) > 300
    assert "only up to 300 mmHg" in rig.sensor.faults[0].text


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"part": "0025PA"}, "no MPR part number"),
        ({"part": "MPRLS0015PA0000SA"}, "SPI"),
        ({"part": GAUGE, "atmosphere_mmhg": 760}, "gauge part"),
        ({"part": ABSOLUTE, "offset_mmhg": 3}, "is measured"),
    ],
)
def test_settings_that_cannot_be_right_are_refused(settings, text):
    with pytest.raises(ValidationError, match=text):
        MprlsSettings(**settings)
