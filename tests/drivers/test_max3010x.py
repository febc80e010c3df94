import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from pulserig.testing import check_driver, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.max3010x.codec import cuff_ppg_lines
from pulserig_drivers.max3010x.i2c_driver import Max3010xI2c
from pulserig_drivers.max3010x.i2c_emulator import Max3010xEmulator
from pulserig_drivers.max3010x.i2c_settings import Max3010xI2cSettings
from pulserig_drivers.max3010x.registers import unpack
from pulserig_drivers.max3010x.serial_driver import Max3010xSerial, Max3010xSerialSettings
from pulserig_drivers.max3010x.serial_emulator import CuffPpgEmulator
from tests.support.i2c import WiredChip

FINGER_PRESS = {"board": "finger-press"}
FRAMED = FINGER_PRESS | {"protocol": "framed"}


@pytest.mark.parametrize(
    ("driver", "settings"), [(Max3010xSerial, {}), (Max3010xSerial, FRAMED), (Max3010xI2c, {})]
)
def test_conformance(driver, settings):
    check_driver(driver, SimulatedSubject, **settings)


@given(st.lists(st.binary() | st.just(b"1 2 3\n")), st.binary(min_size=6, max_size=6))
def test_no_bytes_crash_the_codecs(chunks, sample):
    codec = cuff_ppg_lines()
    for chunk in chunks:
        codec.feed(chunk)
    assert unpack(list(sample)).max() < 2**18


def test_the_cuff_board_is_started_and_gives_its_tag():
    with transcript(Max3010xSerial, [(b"start", b"0 1 0\r\n18 90210 1023\r\n")]) as board:
        board.run(0.2)
    assert (board.signal("ppg")["ppg"][0], board.signal("aux")["tag"][0]) == (90210, 1023)


def test_the_finger_press_board_gives_two_colours_that_can_be_swapped():
    lines = [(b"", b"0, 100, 1, 2\r\n10000, 100, 3, 4\r\n")]
    with transcript(Max3010xSerial, lines, swap_red_ir=True, **FINGER_PRESS) as board:
        ppg = board.run(0.2).signal("ppg")
    assert (ppg["red"][0], ppg["ir"][0]) == (4, 3)


@pytest.mark.parametrize(
    ("settings", "baud"),
    [({}, 9600), (FINGER_PRESS, 115200), (FRAMED, 250000), (FINGER_PRESS | {"baud": 300}, 300)],
)
def test_the_baud_rate_follows_the_board(settings, baud):
    assert Max3010xSerialSettings(port="p", **settings).baud == baud


def test_the_cuff_board_refuses_the_settings_of_the_other():
    with pytest.raises(ValidationError, match="board: finger-press"):
        Max3010xSerialSettings(port="p", protocol="framed")


@pytest.mark.parametrize(("pump", "pulses"), [(0, True), (1, False)])
def test_the_simulated_pulse_vanishes_above_systolic(pump, pulses):
    subject = SimulatedSubject()
    subject.drive_cuff(0, pump=pump, valve_opening=0)
    board = CuffPpgEmulator(subject)
    board.transmit(0)
    board.receive(b"start", 8)  # by then a running pump has passed 150 mmHg
    assert (np.ptp(cuff_ppg_lines().feed(board.transmit(13)).columns["ppg"]) > 500) == pulses


class NodeWiring(WiredChip):
    def __init__(self, monkeypatch, **settings):
        self.subject, self.stuck = SimulatedSubject(), {}
        self.chip = Max3010xEmulator(self.subject, ("red", "ir"))
        super().__init__(monkeypatch, Max3010xI2c, 0x57, self.transfer, **settings)

    def transfer(self, written, size, now):
        if not size:
            written = bytes([written[0], self.stuck.get(*written)])
        return self.chip(written, size, now)

    def assert_true_to_time(self):
        ppg = self.sensor.signal("ppg")
        blood = self.subject.pulse(ppg.times, "finger")
        assert np.corrcoef(ppg["ir"], blood)[0, 1] < -0.98


@pytest.fixture
def wired(monkeypatch):
    return lambda **settings: NodeWiring(monkeypatch, **settings)


def test_the_registers_are_set_and_the_leds_are_left_off(wired):
    rig = wired(rate=200, averaging=2, pulse_width_us=69, range_na=16384, red_ma=28.8, ir_ma=10)
    with rig.sensor.run(5):
        assert rig.chip.memory[0x08:0x0E].hex(" ") == "20 03 68 00 90 32"
    assert rig.chip.memory[0x09] == 0x80
    assert rig.sensor.messages("status")[-1].measured_rate == pytest.approx(100, rel=0.02)
    rig.assert_true_to_time()


def test_the_fifo_is_high_byte_first_with_18_bits():
    assert unpack([0xFE, 0x01, 0x02, 0x00, 0x00, 0x07]).tolist() == [[0x20102, 7]]


def test_a_swap_exchanges_the_channels_and_the_currents(wired):
    rig = wired(swap_red_ir=True, red_ma=0)
    ppg = rig.sensor.run(1).signal("ppg")
    assert rig.chip.memory[0x0C:0x0E].hex(" ") == "1f 00"
    assert ppg["red"].max() == 0 < ppg["ir"].min()


@pytest.mark.parametrize("stall_s", [0.5, 1.5, 4])
def test_an_overflow_is_counted_and_leaves_a_gap_in_the_right_place(wired, stall_s):
    rig = wired()
    rig.sensor.run(3)
    rig.clock.sleep(stall_s)
    lost = rig.sensor.run(3).messages("status")[-1].lost_samples
    assert lost == pytest.approx((stall_s + 0.02) * 100 - 32, abs=1)
    assert any("lost" in fault.text for fault in rig.sensor.faults)
    rig.assert_true_to_time()


@pytest.mark.parametrize(("trouble", "text"), [("brown-out", "lost power"), ("unplug", "SDA")])
def test_the_chip_is_set_up_again_after(wired, trouble, text):
    rig = wired()
    rig.sensor.run(2)
    rig.chip.power_up()
    rig.plugged = trouble != "unplug"
    rig.sensor.run(2)
    rig.plugged = True
    gone, back = rig.sensor.run(3).faults
    assert text in gone.text
    assert "back after" in back.text
    rig.assert_true_to_time()


def test_a_setting_that_the_chip_changes_is_an_error(wired):
    rig = wired()
    rig.stuck[0x0A] = 0x27
    assert "holds 0x27 in register 0x0a" in rig.sensor.run(1).failure


def test_another_chip_is_named_and_never_written_to(wired):
    rig = wired()
    rig.chip.memory[0xFF] = 0x11
    assert "part id 0x11" in rig.sensor.run(1).failure
    assert rig.chip.memory[0x09] == 0


def test_a_missing_bus_says_what_to_do(wired):
    assert "Enable I2C" in wired(bus="absent").sensor.run(1).failure


@pytest.mark.parametrize(
    ("settings", "text"), [({"rate": "800"}, "400 at most"), ({"averaging": "3"}, "one of 1, 2, 4")]
)
def test_what_the_chip_cannot_do_is_refused(settings, text):
    with pytest.raises(ValidationError, match=text):
        Max3010xI2cSettings(**settings)
