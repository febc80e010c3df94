import errno
import os
import termios
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from pulserig import DeviceError
from pulserig.links.serial import SerialTransport


@pytest.fixture
def pty():
    master, slave = os.openpty()
    with open(master, "r+b", 0) as far_end, open(slave):  # noqa: PTH123
        yield far_end, os.ttyname(slave)


def opened(port):
    transport = SerialTransport(port, 9600)
    transport.open()
    return transport


def test_a_url():
    transport = opened("loop://")
    transport.write(b"hello")
    assert transport.read(wait=True) == b"hello"


def test_a_usb_id(pty, monkeypatch):
    ports = [
        SimpleNamespace(device=pty[1], vid=0x2341, pid=0x43, serial_number="A1"),
        SimpleNamespace(device="other", vid=0x2341, pid=0x43, serial_number="B2"),
    ]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    assert opened("usb:2341:0043:A1").address == pty[1]
    with pytest.raises(DeviceError, match=r"add the serial number.*usb:2341:0043:B2"):
        opened("usb:2341:0043")
    with pytest.raises(DeviceError, match="plugged in"):
        opened("usb:1b4f:9206")


def test_a_busy_port(pty):
    first = opened(pty[1])
    with pytest.raises(DeviceError, match="another program has it open"):
        opened(pty[1])
    first.close()


def test_an_unplug_is_one_kind_of_error(pty):
    transport = opened(pty[1])
    pty[0].close()
    for action in (transport.read, lambda wait: transport.write(b"x")):
        for wait in (True, False):
            with pytest.raises(DeviceError, match="Check its cable"):
                action(wait=wait)


def test_a_refused_baud_rate_is_named(pty, monkeypatch):
    def refuse(*_):
        raise termios.error(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(termios, "tcsetattr", refuse)
    with pytest.raises(DeviceError, match=r"refuses 256000 baud, 8N1. Use another USB adapter"):
        SerialTransport(pty[1], 256_000).open()
