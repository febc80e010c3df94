from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from pulserig import DeviceError
from pulserig.testing import DriverHarness, check_driver, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.framed.codec import TEXT, Frame
from pulserig_drivers.fsr.codec import finger_press_codec
from pulserig_drivers.fsr.driver import FingerPressBoard, FingerPressBoardSettings


def calibration(model, valid, **parameters):
    curve = {"model": model, "parameters": parameters, "valid": valid}
    return {"kind": "fsr", "curves": {"grams": curve}}


SPRING = calibration("spring", (0, 900), k=0.5, rest=900)
TRUE = calibration("power", (1, 1023), a=41104, b=1 / 1.55, c=1 / 1023)
PUBLISHED = calibration("exp2", (119, 975), a=6630.32, b=-0.01383426, c=1152.131, d=-0.00198835)


def pressed(counts, start=0, **settings):
    lines = [
        (b"", b"%d, %d, 111, 222\r\n" % ((start + 20_000 * at) % 2**32, count * 100))
        for at, count in enumerate([500, *counts])
    ]
    with transcript(FingerPressBoard, lines, **settings) as board:
        return board.run(0.5)


@pytest.mark.parametrize("protocol", ["original", "framed"])
def test_conformance(protocol):
    check_driver(FingerPressBoard, SimulatedSubject, protocol=protocol, calibration=TRUE)


@given(st.lists(st.binary() | st.just(b"1, 2, 3, 4\n")), st.booleans())
def test_no_bytes_crash_the_codec(chunks, framed):
    codec = finger_press_codec(("red", "ir"), framed=framed)
    with suppress(DeviceError):
        for chunk in chunks:
            codec.feed(chunk)


def test_the_published_curve_gives_the_known_forces():
    board = pressed([200, 400, 800], calibration=PUBLISHED)
    grams = board.signal("force")["force"]
    assert grams == pytest.approx([1191, 546, 235], abs=0.5)
    assert board.signal("contact_pressure")["pressure"] == pytest.approx(grams * 0.55417, rel=1e-5)
    assert list(board.signal("raw")["adc"]) == [200, 400, 800]
    assert not board.faults


def test_without_a_calibration_it_warns_once_and_reads_zero_at_rest():
    board = pressed([1023, 975, 748])
    assert board.signal("force")["force"] == pytest.approx([0, 89, 304], rel=0.06)
    [warning] = board.faults
    assert "another sensor" in warning.text


def test_counts_outside_the_range_are_extrapolated_with_one_warning():
    board = pressed([700, 950, 1000], calibration=SPRING, contact_area_mm2=100)
    assert list(board.signal("force")["force"]) == [100, -25, -50]
    assert board.signal("contact_pressure")["pressure"][0] == pytest.approx(73.5559)
    [warning] = board.faults
    assert "950 is outside" in warning.text


def test_a_count_that_overflows_the_model_is_no_force():
    board = pressed([400, -(10**7), 400], calibration=PUBLISHED)
    assert (len(board.signal("raw")), len(board.signal("force"))) == (3, 2)


@pytest.mark.parametrize(
    ("wrong", "why"),
    [
        (calibration("spring", (0, 900), k=0, rest=900), "only rises or only falls"),
        (calibration("quadratic", (0, 900), a0=0, a1=-900, a2=1), "only rises or only falls"),
        (calibration("spring", (950, 900), k=1, rest=900), "lowest, highest"),
        (calibration("exponential", (0, 900), a=1, b=3), "overflows"),
        (calibration("spring", (0, 900), k=1), "k, rest"),
        (SPRING | {"kind": "ppg"}, "needs 'fsr'"),
    ],
)
def test_an_unusable_calibration_is_refused(wrong, why):
    with pytest.raises(ValidationError, match=why):
        FingerPressBoardSettings(port="p", calibration=wrong)


def test_time_runs_on_through_the_timer_wrap():
    board = pressed([500] * 6, start=2**32 - 70_000, calibration=SPRING)
    assert np.diff(board.signal("ppg").times) == pytest.approx(0.02, abs=1e-3)
    assert not board.faults


@pytest.mark.parametrize(("swap", "expected"), [(False, (111, 222)), (True, (222, 111))])
def test_colours(swap, expected):
    ppg = pressed([500], swap_red_ir=swap).signal("ppg")
    assert (ppg["red"][0], ppg["ir"][0]) == expected


@pytest.mark.parametrize(
    ("protocol", "sent", "advice"),
    [
        ("original", b"MAX30105 was not found. Please check wiring/power. \r\n", "SDA"),
        ("original", b"FAILED TO INITIALIZE\r\n", "wiring"),
        ("original", b"Card failed, or not present\r\n", "SD card"),
        ("framed", Frame(TEXT, 0, 0, b"no MAX3010x").encode(), "SDA"),
    ],
)
def test_a_failure_of_the_firmware_says_what_to_do(protocol, sent, advice):
    with transcript(FingerPressBoard, [(b"", sent)], protocol=protocol) as board:
        assert advice in board.run(1).failure


@pytest.mark.parametrize("protocol", ["original", "framed"])
def test_the_simulated_press_is_measured(protocol):
    subject = SimulatedSubject()
    board = DriverHarness(FingerPressBoard, subject, protocol=protocol, calibration=TRUE)
    force, ppg = board.run(20).signal("force"), board.signal("ppg")
    assert force["force"] == pytest.approx(subject.finger_force(force.times), abs=4)
    assert np.corrcoef(ppg["ir"], subject.pulse(ppg.times, "pressing thumb"))[0, 1] < -0.97


def test_decode_names_the_channels():
    board = FingerPressBoard("board", FingerPressBoardSettings(port="p"))
    channels, _ = board.decode(b"7, 51200, 1, 2\r\n")
    assert {name: values[0] for name, values in channels.items()} == {
        "micros": 7,
        "adc": 512,
        "red": 1,
        "ir": 2,
    }
