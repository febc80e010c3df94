"""What `monitor` makes of bytes and of columns."""

import numpy as np
import pytest

from pulserig.driver import transport_of
from pulserig.registry import DRIVERS
from pulserig.testing import DriverHarness
from pulserig_drivers import SimulatedSubject
from pulserig_launch.monitor.detect import BAUDS, Probe, Recognized, Recognizer
from pulserig_launch.monitor.watch import classify_signal


def with_even_parity(text):
    return bytes(byte | 0x80 * (byte.bit_count() % 2) for byte in text)


@pytest.mark.parametrize(
    ("driver", "settings"),
    [
        ("ads1115_pressure", {}),
        ("max3010x", {}),
        ("fsr", {}),
        ("fsr", {"protocol": "framed"}),
        ("dual_pulse", {}),
        ("dual_pulse", {"protocol": "framed"}),
        ("cuff_board", {}),
        ("nonin", {"format": "ascii"}),
        ("nonin", {"format": "2"}),
    ],
)
def test_a_known_device_is_named(driver, settings):
    device = DriverHarness(DRIVERS.load(driver), SimulatedSubject(), **settings).run(4).driver
    heard = b""
    for _ in range(30):
        heard += transport_of(device).read(wait=True)
    assert Recognizer().recognize(heard, device.settings.baud) == Recognized(driver, settings)


@pytest.mark.parametrize(
    ("heard", "recognized"),
    [
        (b"Initialize Serial Monitor\r\n", Recognized("omron_controller")),
        (b"ST,+00001234  g\r\n" * 6, Recognized("serial_scale")),
        (
            with_even_parity(b"+   123.4 g\r\n" * 6),
            Recognized("serial_scale", {"bits": 7, "parity": "even"}),
        ),
        (b"".join(b"%d,1.5,3,4\n" % (20 * n) for n in range(9)), Recognized("serial_lines")),
        (b"ets Jun  8 2016\nrst:0x1 (POWERON)\n" + b"load:0x3fff0030,len:1184\n" * 3, None),
        (bytes(500), None),
        (np.random.default_rng(0).bytes(4000), None),
    ],
    ids=range(7),
)
def test_other_bytes(heard, recognized):
    assert Recognizer().recognize(heard, 256_000) == recognized


class RestartingPort:
    """A port and its clock. The board prints at 4800 baud, `boot_s` after each change of rate."""

    def __init__(self, boot_s):
        self.baud, self.time, self._boot_s, self._set_at = BAUDS[0], 0, boot_s, 0

    def open(self):
        pass

    def now(self):
        return self.time

    def set_baud(self, baud):
        self.baud, self._set_at = baud, self.time

    def read(self, wait):
        self.time += 0.02
        if self.time < self._set_at + self._boot_s:
            return b""
        return (
            b"512\n" if self.baud == 4800 else np.random.default_rng(int(self.time * 50)).bytes(9)
        )


@pytest.mark.parametrize(("boot_s", "found", "within_s"), [(0, 1, 6), (1.5, 1, 30), (99, 0, 12)])
def test_restarts_do_not_use_up_the_probes_time(boot_s, found, within_s):
    port = RestartingPort(boot_s)
    heard = Probe(port, port, b"", lambda: False).find(None)
    assert (bool(heard.recognized), port.time < within_s) == (found, True)


TIMES = np.arange(400) / 50


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.random.default_rng(0).normal(512, 3, 400), "noise around 51"),
        (70 + TIMES // 3, "steps between 70 and 72"),
        (100 - 3.3 * TIMES, "a signal from 73.666 to 100"),
    ],
)
def test_what_is_no_pulse_is_not_called_one(values, words):
    assert classify_signal(TIMES, values).text.startswith(words)


def test_without_a_port_it_takes_the_only_one_or_lists_them(cli, monkeypatch):
    ports = {"/dev/none-a": "usb:2341:0043"}
    monkeypatch.setattr("pulserig_launch.cli.monitor.usb_ports", lambda: ports)
    assert "cannot open /dev/none-a" in cli("monitor").err
    ports["/dev/none-b"] = "usb:1a86:7523"
    assert "pulserig monitor /dev/none-b" in cli("monitor").err
    ports.clear()
    assert "Plug the board in" in cli("monitor").err
