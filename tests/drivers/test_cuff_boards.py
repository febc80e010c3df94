import numpy as np
import pytest

from pulserig import Recording
from pulserig.testing import check_driver
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_drivers.ads1115_pressure.codec import pressure_lines
from pulserig_drivers.ads1115_pressure.driver import Ads1115Pressure
from pulserig_drivers.ads1115_pressure.emulator import PressureBoardEmulator
from pulserig_drivers.omron_controller.codec import Echoes
from pulserig_drivers.omron_controller.driver import OmronController
from pulserig_drivers.omron_controller.emulator import ControllerEmulator
from pulserig_launch import launch
from tests.support import write


@pytest.fixture
def subject():
    return SimulatedSubject(SubjectSettings())


def pressure_at(subject, time):
    return subject.cuff_pressure(np.array([time]))[0]


def idle(seconds=3):
    return launch(write(f"{{include: cuff, procedure: [wait: {seconds}]}}"), sim=True, fast=True)


@pytest.mark.parametrize("driver", [Ads1115Pressure, OmronController])
def test_conformance(driver):
    check_driver(driver, SimulatedSubject)


def test_controller_transcript(subject):
    board = ControllerEmulator(subject, boot_s=0)
    assert board.transmit(0) == b"Initialize Serial Monitor\r\n"
    for sent, answer in [
        (b"M70\n", b"M70\r\n"),
        (b"P4000\n", b"P255\r\n"),
        (b"X", b""),
        (b"25M0\n", b"X25\r\n"),
        (b"hello\n", b"command not recognized - hello\r\n"),
    ]:
        board.receive(sent, 0)
        assert board.transmit(0) == answer


def test_the_controller_has_no_watchdog_and_pulsed_mode_overrides_the_valve(subject):
    board = ControllerEmulator(subject, boot_s=0)
    board.receive(b"X255\nM255\n", 0)
    assert pressure_at(subject, 30) > 300
    board.receive(b"S1\nM0\nX0\n", 30)
    assert pressure_at(subject, 34) > 200
    board.receive(b"S0\nX0\n", 34)
    assert pressure_at(subject, 39) < 15


@pytest.mark.parametrize(("width_ms", "at", "hangs"), [(3, 9.099, 1), (3, 9.05, 0), (7, 9.099, 0)])
def test_a_command_at_the_end_of_a_period_stops_short_pulses(width_ms, at, hangs):
    subject = SimulatedSubject(SubjectSettings(bleed=0))
    board = ControllerEmulator(subject, boot_s=0)
    board.receive(b"X255\nM255\n", 0)
    board.receive(b"M0\nW%d\nP100\nS1\n" % width_ms, 9)
    board.receive(b"P100\n", at)
    assert board.transmit(at).endswith(b"S1\r\nP100\r\n")
    for now in np.arange(9.1, 15, 0.1):
        board.transmit(now)
    assert (pressure_at(subject, 10) - pressure_at(subject, 15) < 5) == hangs
    board.receive(b"S0\nX0\n", 15)
    assert pressure_at(subject, 20) < 15


def test_the_closed_cuff_bleeds_at_about_5_mmhg_a_second(subject):
    subject.drive_cuff(0, pump=1, valve_opening=0)
    subject.drive_cuff(8, pump=0, valve_opening=0)
    times = np.arange(9, 29, 0.02)
    assert np.polyfit(times, subject.cuff_pressure(times), 1)[0] == pytest.approx(-5, abs=1)


def test_the_subject_has_varying_beats_and_ten_second_waves(subject):
    times = np.arange(0, 200, 0.005)
    pressure = subject.arterial_pressure(times)
    onsets = np.flatnonzero(np.diff((pressure > 105).astype(int)) > 0)
    onsets = onsets[np.diff(onsets, prepend=-1000) > 100]
    peaks, troughs = (
        extreme.reduceat(pressure, onsets)[:-1] for extreme in (np.maximum, np.minimum)
    )
    assert (peaks.mean(), troughs.mean()) == pytest.approx((120, 80), abs=1)
    assert np.diff(times[onsets]).mean() == pytest.approx(60 / 72, rel=0.01)
    assert np.diff(times[onsets]).std() > 0.015
    spectrum = np.abs(np.fft.rfft(pressure - pressure.mean()))[:100]
    assert spectrum.argmax() / 200 == 0.1


def test_echoes_are_matched_in_order_however_they_are_cut():
    echoes = Echoes()
    echoes.expect(b"X255\nM70\nM71\n", 1)
    for byte in b"junk\r\nX255\r\nM71\r\n":
        echoes.feed(bytes([byte]))
    assert echoes.oldest_awaited == (b"M70", 1)


@pytest.mark.parametrize(
    ("writes", "starts"), [([b"start"], True), ([b"start\n"], False), ([b"start"] * 2, False)]
)
def test_the_pressure_board_starts_on_exactly_start_and_a_silent_second(subject, writes, starts):
    board = PressureBoardEmulator(subject, boot_s=0)
    for data in writes:
        board.receive(data, 0)
    assert board.transmit(0.99) == b""
    assert board.transmit(2).endswith(b" \r\n") == starts


def test_pressure_lines():
    samples = pressure_lines().feed(b"18 -3.22 1023 512 \r\n36 10.11 0 498 \r\n54 10.")
    assert {name: column.tolist() for name, column in samples.columns.items()} == {
        "ms": [18, 36],
        "mv": [-3.22, 10.11],
        "tag": [1023, 0],
        "sound": [512, 498],
    }


def test_only_the_voltage_is_scaled(cuff_run):
    recording = Recording(cuff_run.recording)
    pressure, raw, aux = (recording.signal(f"cuff/{port}") for port in ("pressure", "raw", "aux"))
    assert pressure["pressure"] == pytest.approx(9 * raw["voltage"] + 29)
    tags = aux.times[1:][np.diff(aux["tag"]) > 0]
    assert np.diff(tags) == pytest.approx(5.05, abs=0.03)


@pytest.mark.parametrize("boot_s", [0, 1.7, 3])
def test_boards_that_reboot_on_opening_are_waited_for(monkeypatch, boot_s):
    for driver, board in (
        (Ads1115Pressure, PressureBoardEmulator),
        (OmronController, ControllerEmulator),
    ):
        monkeypatch.setattr(driver, "emulator", lambda _, s, board=board: board(s, boot_s=boot_s))
    assert idle().faults == []


def inject(monkeypatch, board, data):
    transmit, waiting = board.transmit, [data]

    def with_extra(self, now):
        return transmit(self, now) + (waiting.pop() if waiting and now > 4 else b"")

    monkeypatch.setattr(board, "transmit", with_extra)


def test_a_controller_that_reboots_later_ends_the_run(monkeypatch):
    inject(monkeypatch, ControllerEmulator, b"Initialize Serial Monitor\r\n")
    assert "controller: the board rebooted" in idle().reason


def test_garbage_from_the_pressure_board_is_counted_and_shown(monkeypatch):
    inject(monkeypatch, PressureBoardEmulator, b"\xff\xfe 1\r\n")
    outcome = idle(4)
    *_, (_, status, _) = Recording(outcome.recording).messages("cuff/status")
    assert outcome.ok
    assert status.dropped_bytes == 6
    assert "dropped 6 unreadable bytes" in outcome.faults[0].text
