"""The kit must fail the drivers that deserve it."""

import threading

import pytest

from pulserig import LineEmulator, NumberLines, Output, SerialSensor, Signal
from pulserig.testing import DriverHarness, check_codec, check_driver, transcript
from pulserig_drivers import SimulatedSubject


class Good(SerialSensor):
    level = Output(Signal, unit="V")
    nominal_rate = 20

    def codec(self):
        return NumberLines(["level"])

    def on_samples(self, times, columns):
        self.emit(self.level, times, **columns)

    def emulator(self, subject):
        return LineEmulator(20, lambda times: [times])


class ForgetsPartialLines(NumberLines):
    def feed(self, data):
        return NumberLines(["level"]).feed(data)


class Hoards(NumberLines):
    seen = b""

    def feed(self, data):
        self.seen += data
        return super().feed(data)


class ChokesOnText(Good):
    def on_text(self, line):
        float(line)


class LeavesThePortOpen(Good):
    def close(self):
        pass


class LeavesAThread(Good):
    def close(self):
        super().close()
        threading.Timer(0.5, int).start()


@pytest.mark.parametrize(("codec", "why"), [(ForgetsPartialLines, "cut"), (Hoards, "grows")])
def test_a_bad_codec_fails(codec, why):
    with pytest.raises(AssertionError, match=why):
        check_codec(lambda: codec(["level"]), b"123\n" * 50)


@pytest.mark.parametrize(
    ("driver", "why"),
    [(ChokesOnText, "ValueError"), (LeavesThePortOpen, "left open"), (LeavesAThread, "thread")],
)
def test_a_bad_driver_fails(driver, why):
    with pytest.raises(AssertionError, match=why):
        check_driver(driver, SimulatedSubject)


def test_a_transcript_fails_on_what_is_left_over_or_unexpected():
    class Starts(Good):
        start_command = b"go"

    for driver, why in ((Good, "left over"), (Starts, "wrote b'go', not b'start'")):
        with (
            pytest.raises(AssertionError, match=why),
            transcript(driver, [(b"start", b"")]) as board,
        ):
            board.run(0.1)


def test_lumpy_delivery_names_the_setting_to_change():
    class Lumpy(Good):
        def emulator(self, subject):
            emulator = super().emulator(subject)
            transmit = emulator.transmit
            emulator.transmit = lambda now: transmit(now // 0.5 * 0.5)
            return emulator

    [fault] = DriverHarness(Lumpy, SimulatedSubject()).run(10).faults
    assert "latency timer" in fault.text
