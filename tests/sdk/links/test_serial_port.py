"""Baud rates and framing, on a real pseudo-terminal."""

import fcntl
import os
import select
import termios
from array import array

import pytest
import serial
from serial.serialposix import TCGETS2, TCSETS2

from pulserig import DeviceError, SerialSettings
from pulserig.driver import framing_of, transport_of
from pulserig.links.serial import SerialTransport
from pulserig.safety.guard import Guard, LastResort
from pulserig_drivers.ring.driver import RingDriver, RingDriverSettings

# As glibc 2.42 does: it refuses BOTHER, and gives the input a rate of its own.
NEW_GLIBC = """
import termios

def tcsetattr(descriptor, when, state, real=termios.tcsetattr):
    if 0o010000 in state[4:6]:
        raise termios.error(22, "Invalid argument")
    flags = state[2] & ~termios.CIBAUD | state[4] << 16
    real(descriptor, when, [*state[:2], flags, *state[3:]])

termios.tcsetattr = tcsetattr
"""


@pytest.fixture
def pty():
    master, slave = os.openpty()
    with open(master, "r+b", 0) as far_end, open(slave):  # noqa: PTH123
        yield far_end, os.ttyname(slave)


@pytest.fixture
def new_glibc(monkeypatch, tmp_path):
    """In this process and in those that it starts."""
    monkeypatch.setattr(termios, "tcsetattr", termios.tcsetattr)
    exec(NEW_GLIBC, {})
    (tmp_path / "sitecustomize.py").write_text(NEW_GLIBC)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


def rates(far_end):
    state = array("I", [0] * 11)
    fcntl.ioctl(far_end, TCGETS2, state)
    return set(state[9:])


@pytest.mark.parametrize("baud", [9600, 250_000, 256_000])
def test_any_rate_opens_with_a_new_glibc(pty, new_glibc, baud):
    with pytest.raises(termios.error):
        serial.Serial(pty[1], 250_000)
    for _ in range(2):
        transport = SerialTransport(pty[1], baud)
        transport.open()
        assert rates(pty[0]) == {baud}
        transport.close()


def test_the_guard_opens_the_port_as_the_driver_did(pty, new_glibc):
    Guard([LastResort(pty[1], 250_000, None, b"M0\n".hex(), "8N2")]).dismiss(vented=False)
    assert select.select([pty[0]], [], [], 5)[0]
    assert pty[0].read(3) == b"M0\n"
    assert rates(pty[0]) == {250_000}
    assert termios.tcgetattr(pty[0])[2] & termios.CSTOPB


def test_the_rate_of_an_open_port_changes(pty, new_glibc):
    transport = SerialTransport(pty[1], 9600)
    transport.open()
    descriptor = transport.handle
    for baud in (250_000, 38_400, 74_880, 256_000, 115_200):
        pty[0].write(b"old")
        select.select([descriptor], [], [], 5)
        transport.set_baud(baud)
        pty[0].write(b"new")
        select.select([descriptor], [], [], 5)
        assert transport.read(wait=False) == b"new"
        assert rates(pty[0]) == {baud} == {transport.baud}
    transport.close()


def test_an_adapter_that_keeps_its_old_rate_has_refused(pty, monkeypatch):
    def ioctl(descriptor, request, *rest, real=fcntl.ioctl):
        return 0 if request == TCSETS2 else real(descriptor, request, *rest)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    with pytest.raises(DeviceError, match="refuses 250000 baud"):
        SerialTransport(pty[1], 250_000).open()
    transport = SerialTransport(pty[1], 9600)
    transport.open()
    with pytest.raises(DeviceError, match=r"to 250000 baud.*runs at 9600"):
        transport.set_baud(250_000)
    assert transport.baud == 9600
    transport.close()


def test_bits_and_parity_reach_the_port(monkeypatch):
    opened = []
    monkeypatch.setattr(serial.Serial, "open", lambda port: opened.append(port))
    settings = RingDriverSettings(port="COM4", bits=7, parity="even", stop_bits=2)
    transport_of(RingDriver("ring", settings)).open()
    assert [(port.bytesize, port.parity, port.stopbits) for port in opened] == [(7, "E", 2)]


def test_a_pseudo_terminal_opens_again_with_a_parity(pty):
    for _ in range(2):
        transport = SerialTransport(pty[1], 9600, "7E1")
        transport.open()
        transport.write(b"P")
        assert pty[0].read(1) == b"P"
        transport.close()


def test_a_plug_in_keeps_its_own_bits():
    class Converter(SerialSettings):
        bits: int = 12

    assert framing_of(Converter(port="COM4")) == "8N1"
