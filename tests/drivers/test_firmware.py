"""The sketches, compiled for an Uno and run in simavr, against the real drivers."""

import subprocess
import time
from functools import cache

import numpy as np
import pytest

from pulserig.testing import DriverHarness
from pulserig_drivers.cuff_board.driver import CuffBoard
from pulserig_drivers.dual_pulse.driver import DualPulse
from pulserig_drivers.fsr.driver import FingerPressBoard
from pulserig_drivers.max3010x.serial_driver import Max3010xSerial
from pulserig_drivers.ring.driver import RingDriver
from tests.support import ROOT

FIRMWARE = ROOT / "drivers" / "firmware"
SIMAVR_OPTIONS = ["-O2", "-w", "-I/usr/include/simavr", "-lsimavr", "-lutil"]


@pytest.fixture(scope="module")
def command_for(tmp_path_factory):
    simulator = tmp_path_factory.mktemp("simavr") / "uno"
    source = ROOT / "tests" / "support" / "simavr.c"
    subprocess.run(["gcc", source, "-o", simulator, *SIMAVR_OPTIONS], check=True)

    @cache
    def build(sketch, define):
        folder, arduino = tmp_path_factory.mktemp(sketch), "/usr/share/arduino/hardware"
        words = f"-compile -fqbn arduino:avr:uno -hardware {arduino} -tools {folder}".split()
        # Debian's Arduino core does not compile without DECIMAL_DIG.
        words += ["-prefs", f"compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__ {define}"]
        words += ["-hardware", "/usr/share/arduino-builder"]  # its recipe for ctags
        words += ["-libraries", FIRMWARE / "libraries", "-build-path", folder]
        subprocess.run(["arduino-builder", *words, FIRMWARE / sketch / f"{sketch}.ino"], check=True)
        return [simulator, folder / f"{sketch}.ino.elf"]

    return build


class Uno:
    def __init__(self, command):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        self.port = next(line for line in self.process.stdout if line.startswith("port")).split()[1]

    def tell(self, order):
        print(order, file=self.process.stdin, flush=True)

    def set_pressure(self, mmhg):
        self.tell(f"p {round((mmhg - 29) / 9 / 0.015625)}")

    def pin_changes(self):
        """Ends the simulation. Rows of: time, time since the host last wrote, pump, valve."""
        self.process.stdin.close()
        return np.array([line.split() for line in self.process.stdout if line[0].isdigit()], float)


@pytest.fixture
def flash(command_for):
    boards = []

    def start(sketch, define=""):
        boards.append(Uno(command_for(sketch, define)))
        return boards[-1]

    yield start
    for board in boards:
        board.process.kill()
        board.process.wait()


def run_until(harness, done):
    deadline = time.monotonic() + 30
    while not done():
        assert time.monotonic() < deadline, harness.faults
        assert not harness.run(0.05).failure


def errors(harness):
    return [fault.text for fault in harness.faults if fault.level == "error"]


@pytest.mark.parametrize(
    ("sketch", "driver", "rate", "expected"),
    [
        ("analog", DualPulse, 1000, {"ppg": [511, 204]}),
        ("analog", RingDriver, 1000, {"ppg": [511]}),
        ("ppg_fsr", FingerPressBoard, 100, {"ppg": [100_000, 120_000], "raw": [511]}),
        ("ppg_fsr", Max3010xSerial, 100, {"ppg": [100_000, 120_000]}),
    ],
)
def test_sensor_sketches(flash, sketch, driver, rate, expected):
    settings = {"board": "finger-press"} if driver is Max3010xSerial else {}
    with DriverHarness(driver, port=flash(sketch).port, protocol="framed", **settings) as board:
        run_until(board, lambda: len(board.messages("status")) >= 3)
    for port, values in expected.items():
        assert np.unique(board.signal(port).values, axis=0).tolist() == [values]
    status = board.messages("status")[-1]
    assert (status.dropped_bytes, status.lost_samples) == (0, 0)
    assert status.measured_rate == pytest.approx(rate, rel=0.3)


def test_a_chip_that_another_sketch_left_running_is_set_up(command_for):
    source = ROOT / "tests" / "support" / "simavr_used_chip.c"
    subprocess.run(["gcc", source, "-o", "used", *SIMAVR_OPTIONS], check=True)
    uno = Uno(["./used", command_for("ppg_fsr", "")[1]])
    with DriverHarness(FingerPressBoard, port=uno.port, protocol="framed") as board:
        run_until(board, lambda: board.driver.ready)
    registers = uno.process.communicate()[0].splitlines()[-1]
    assert registers == "fifo 20 mode 03 sampling 68 red 90 ir 90"


@pytest.mark.parametrize(
    ("sketch", "message"), [("ppg_fsr", "MAX3010x"), ("analog", "flash the matching sketch")]
)
def test_a_missing_chip_or_the_wrong_sketch_is_named(flash, sketch, message):
    uno = flash(sketch)
    uno.tell("i 0")
    with DriverHarness(FingerPressBoard, port=uno.port, protocol="framed") as board:
        board.run(4)
    assert message in " ".join([board.failure or "", *(fault.text for fault in board.faults)])


@pytest.mark.parametrize(
    "trouble", ["heard nothing", "over-pressure", "over-time", "ADS1115", "below zero"]
)
def test_the_cuff_vents_by_itself_and_stays_vented(flash, trouble):
    uno = flash("cuff", "-DMAX_INFLATED_MS=2000" if trouble == "over-time" else "")
    with DriverHarness(CuffBoard, port=uno.port) as board:
        cuff = board.driver
        run_until(board, lambda: cuff.ready and cuff.confirmed)
        cuff.set_valve(closed=True)
        cuff.set_pump(0.5)
        uno.set_pressure(280)
        run_until(board, lambda: board.messages("pressure")[-1].values[-1, 0] > 279)
        board.run(1.2)
        assert (cuff.confirmed, errors(board)) == (True, [])

        if trouble == "heard nothing":
            time.sleep(2.5)
        elif trouble == "over-pressure":
            uno.set_pressure(295)
        elif trouble == "below zero":
            uno.set_pressure(-40)
        elif trouble == "over-time":
            uno.set_pressure(0)  # stuck low
        elif trouble == "ADS1115":
            uno.tell("i 0")
        run_until(board, lambda: errors(board))
        cuff.set_pump(1)
        board.run(0.3)

    assert trouble in errors(board)[0]
    changes = uno.pin_changes()
    [pumping] = np.flatnonzero(changes[:, 2])
    [(vented_at, silence, *pins)] = changes[pumping + 1 :]
    assert pins == [0, 0]
    if trouble == "heard nothing":
        assert 0.9 < silence < 1
    if trouble == "over-time":
        assert vented_at - changes[pumping, 0] == pytest.approx(2, abs=0.2)
