import numpy as np
import pytest

from pulserig import AnswerEmulator, Recording
from pulserig.driver import transport_of
from pulserig.links.serial import EmulatedWire
from pulserig.testing import DriverHarness
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.ads1115_pressure.driver import Ads1115Pressure
from pulserig_drivers.dual_pulse.driver import DualPulse
from pulserig_drivers.fsr.driver import FingerPressBoard
from pulserig_drivers.max3010x.serial_driver import Max3010xSerial
from pulserig_drivers.nonin.driver import Nonin
from pulserig_drivers.ring.driver import RingDriver
from pulserig_launch import launch
from tests.support import write


def bytes_per_s(harness, seconds=4):
    transport, chunks = transport_of(harness.run(3).driver), []

    def read(*, wait, real=transport.read):
        chunks.append(real(wait=wait))
        return chunks[-1]

    transport.read = read
    harness.run(seconds)
    return sum(map(len, chunks)) / seconds


@pytest.mark.parametrize(
    ("driver", "settings", "capacity"),
    [
        (FingerPressBoard, {}, 960),
        (FingerPressBoard, {"parity": "even", "stop_bits": 2}, 800),
        (DualPulse, {}, 960),
    ],
)
def test_a_device_sends_no_more_than_its_wire_carries(driver, settings, capacity):
    board = DriverHarness(driver, SimulatedSubject(), baud=9600, **settings)
    assert bytes_per_s(board) == pytest.approx(capacity, rel=0.03)
    assert "9600 baud is too slow" in " ".join(fault.text for fault in board.faults)


@pytest.mark.parametrize(
    ("driver", "baud"),
    [
        (Ads1115Pressure, 9600),
        (Max3010xSerial, 9600),
        (Nonin, 9600),
        (RingDriver, 9600),
        (FingerPressBoard, 115_200),
        (DualPulse, 256_000),
    ],
)
def test_the_papers_boards_fit_their_wires(driver, baud):
    board = DriverHarness(driver, SimulatedSubject(), baud=baud)
    assert 0 < bytes_per_s(board, 6) < 1.01 * baud / 10
    assert [fault.text for fault in board.faults if "calibration" not in fault.text] == []


def test_the_pressure_board_is_expected_at_the_rate_of_its_wire():
    board = DriverHarness(Ads1115Pressure, SimulatedSubject()).run(20)
    status = board.messages("status")[-1]
    assert (status.nominal_rate, status.measured_rate) == (49, pytest.approx(48, abs=0.3))
    assert board.faults == []


def test_a_long_answer_stays_whole():
    answer, overloads = b"one of many lines\n" * 50, []
    wire = EmulatedWire(AnswerEmulator(lambda *_: answer), 960, overloads.append, strict=True)
    wire.receive(b"?", 0)
    assert b"".join(map(wire.transmit, np.arange(0, 5, 0.02))) == answer
    assert overloads == []


def test_a_baud_left_at_its_default_is_warned_of_and_costs_no_line():
    board = "{driver: serial_lines, port: x, rate: 500, columns: {light: count}}"
    protocol = write(f"devices: {{board: {board}}}\nprocedure: [wait: 5]")
    outcome = launch(protocol, sim=True, fast=True)
    recording = Recording(outcome.recording)
    assert outcome.ok
    assert len(recording.signal("board/light")) == pytest.approx(2500, rel=0.1)
    [(_, warning, _)] = recording.messages("run/faults")
    assert "deliver only 38% of its samples. Raise `baud` above 2" in warning.text
