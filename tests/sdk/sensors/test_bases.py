"""The bases for polled, I2C and Bluetooth sensors. The manual's examples pass `check_driver`."""

import os
import struct
import subprocess
import sys
import threading
from itertools import takewhile

import numpy as np
import pytest

from pulserig import (
    AnswerEmulator,
    BleProfile,
    BleSensor,
    Output,
    PacketCodec,
    PolledI2cSensor,
    PolledSerialSensor,
    Signal,
)
from pulserig.testing import DriverHarness, check_driver, transcript
from pulserig.toolkit import clock_of
from pulserig_drivers import SimulatedSubject


class Watch:
    """Its value is the time at which it was asked."""

    level = Output(Signal, unit="s")
    nominal_rate = 20

    def on_samples(self, times, columns):
        self.emit(self.level, times, **columns)


class Asked(Watch, PolledSerialSensor):
    request = b"?"

    def parse(self, answer):
        return None if answer == b"?" else {"level": float(answer)}

    def emulator(self, subject):
        return AnswerEmulator(lambda _, now: b"%f\n" % now)


class Delayed:
    def __init__(self, delay_s):
        self._delay_s, self._pending = delay_s, []

    def receive(self, data, now):
        self._pending.append((now + self._delay_s(now), now))

    def transmit(self, now):
        due = list(takewhile(lambda item: item[0] <= now, self._pending))  # a wire keeps order
        del self._pending[: len(due)]
        return b"".join(b"%f\n" % asked_at for _, asked_at in due)


def delayed(delay_s):
    driver = type("Slow", (Asked,), {"emulator": lambda *_: Delayed(delay_s)})
    return DriverHarness(driver, SimulatedSubject())


def assert_true_to_time(sensor):
    level = sensor.signal("level")
    assert level["level"] == pytest.approx(level.times, abs=1e-5)
    assert sensor.driver.now() - level.times[-1] < 0.25


def test_a_rate_above_that_of_the_virtual_clock_is_kept():
    sensor = DriverHarness(type("Fast", (Asked,), {"nominal_rate": 130}), SimulatedSubject()).run(3)
    assert np.diff(sensor.signal("level").times) == pytest.approx(1 / 130)
    assert_true_to_time(sensor)


def test_missed_turns_are_counted_and_delay_no_later_sample():
    sensor = DriverHarness(Asked, SimulatedSubject()).run(2)
    clock_of(sensor.driver).sleep(1.15)
    assert_true_to_time(sensor.run(0.1))
    assert sensor.run(2).messages("status")[-1].lost_samples == pytest.approx(20, abs=1)


def test_slow_answers_lower_the_rate_and_delay_no_later_sample():
    sensor = delayed(lambda _: 0.1).run(10)
    assert_true_to_time(sensor)
    [fault] = sensor.faults
    assert "not the nominal 20" in fault.text


@pytest.mark.parametrize("delay_s", [0.2, 0.4, 1.7, 3])
def test_a_late_answer_never_passes_for_a_fresh_one(delay_s):
    sensor = delayed(lambda now: delay_s if 2 < now < 8 else 0.01).run(20)
    assert_true_to_time(sensor)
    assert any("lost" in fault.text or "gap" in fault.text for fault in sensor.faults)


def test_a_device_that_is_always_late_names_the_timeout():
    failure = delayed(lambda _: 0.4).run(9).failure
    assert "answer_timeout_s" in failure


def test_a_silent_device_names_its_port_and_its_request():
    failure = delayed(lambda _: 99).run(9).failure
    assert "emulated" in failure
    assert "'?'" in failure


def test_an_echo_is_passed_over_and_a_garbled_answer_is_reported():
    answers = [b"?\n1\n", b"nan\n", b"3\n", b"4\n"]
    with transcript(Asked, [(b"?", answer) for answer in answers]) as sensor:
        sensor.run(0.19)
    assert sensor.signal("level")["level"].tolist() == [1, 4]
    assert "not finite" in sensor.faults[0].text


def test_a_binary_answer_is_cut_by_its_size():
    class Binary(Asked):
        answer_size = 2

        def parse(self, answer):
            return {"level": int.from_bytes(answer)}

    with transcript(Binary, [(b"?", b"\n"), (b"", b"\n")]) as sensor:
        assert sensor.run(0.04).signal("level")["level"].tolist() == [0x0A0A]


@pytest.mark.linux
def test_it_is_asked_through_pyserial_faster_than_a_stream_is_read():
    device, host = os.openpty()

    def answer():
        while os.read(device, 1) == b"?":
            os.write(device, b"7\n")

    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    with DriverHarness(type("Fast", (Asked,), {"nominal_rate": 100}), port=os.ttyname(host)) as one:
        level = one.run(0.7).signal("level")
    os.write(host, b"!")
    thread.join()
    os.close(device)
    os.close(host)
    assert set(level["level"]) == {7}
    assert np.diff(level.times).min() < 0.015


class Chip(Watch, PolledI2cSensor):
    """It is busy until it has been switched on."""

    address = 0x10

    def configure(self):
        self.write(b"on")

    def read_sample(self):
        return {"level": 1} if self.read(1) == b"\1" else None

    def emulator(self, subject):
        heard = set()
        return lambda written, size, now: heard.add(written) or bytes([b"on" in heard])


class ConfiguresOnce(Chip):
    def configure(self):
        if not self.now() > 1:
            super().configure()


class ChokesOnAStatus(Chip):
    def read_sample(self):
        return {b"\0": None, b"\1": {"level": 1}}[self.read(1)]


class Clip(Watch, BleSensor):
    profile = BleProfile.standard(1, 2)

    def codec(self):
        return PacketCodec(["level"], lambda packet: [[{b"\1": 1}[packet]]])

    def emulator(self, subject):
        return lambda now: [b"\1", b"\1"]


@pytest.mark.parametrize(
    ("driver", "why"),
    [
        (ConfiguresOnce, "recover from the unplug"),
        (ChokesOnAStatus, "KeyError"),
        (Clip, "KeyError"),
    ],
)
def test_the_kit_fails_a_bad_driver_on_these_links(driver, why):
    with pytest.raises(AssertionError, match=why):
        check_driver(driver, SimulatedSubject)


def test_a_command_needs_a_characteristic():
    sensor = DriverHarness(type("Started", (Clip,), {"start_command": b"go"}), SimulatedSubject())
    sensor.driver.emulator = lambda _: lambda now: []
    sensor.driver.simulate(SimulatedSubject())
    assert "names no `commands`" in sensor.run(1).failure


@pytest.mark.parametrize("packet", [b"\0\0\0", struct.pack("<f", np.nan)])
def test_a_malformed_packet_is_counted(packet):
    codec = PacketCodec(["level"], lambda data: struct.iter_unpack("<f", data))
    assert (len(codec.feed(packet)), codec.dropped_bytes) == (0, len(packet))


def test_importing_the_sdk_loads_no_links_library():
    code = "import sys, pulserig; print({'asyncio', 'bleak', 'smbus2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
