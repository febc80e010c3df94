"""The real guard process, with this process or a child as its launch."""

import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from pulserig.links.serial import SerialTransport
from pulserig.safety.guard import Guard, LastResort
from pulserig.system import native

VENT = b"\xffM0\n"  # Telnet would take its first byte for a command
PATIENCE_S = 20
NOWHERE = LastResort("loop://", 9600, None, VENT.hex())


class PortServer:
    """A serial port on the network, which serves one client only."""

    def __init__(self, scheme):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"{scheme}://127.0.0.1:{self._server.getsockname()[1]}"
        self.received = b""
        self.vented = threading.Event()
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with self._server, self._server.accept()[0] as client, suppress(OSError):
            unwrap = self._telnet(client) if self.url.startswith("rfc2217") else bytes
            while data := client.recv(1024):
                self.received += unwrap(data)
                if VENT in self.received:
                    self.vented.set()

    @staticmethod
    def _telnet(client):
        manager = PortManager(serial.serial_for_url("loop://"), SimpleNamespace(write=client.send))
        return lambda data: b"".join(manager.filter(data))


def fall_silent(order):
    guard = Guard([order])
    assert guard.beat(driven=True) is None
    guard._process.wait(PATIENCE_S)
    return guard


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_frozen_launchs_own_connection_carries_the_vent(scheme):
    server = PortServer(scheme)
    port = SerialTransport(server.url, 9600)
    port.open()
    fall_silent(LastResort(port.address, 9600, port.handle, VENT.hex())).dismiss(vented=True)
    assert server.vented.wait(PATIENCE_S)
    assert server.received == 4 * VENT
    port.close()


def test_without_a_handle_the_guard_opens_the_port_itself():
    server = PortServer("socket")
    guard = fall_silent(LastResort(server.url, 9600, None, VENT.hex()))
    assert server.vented.wait(PATIENCE_S)
    assert "the launch process froze" in guard.beat(driven=False), "not that the guard ended"
    assert "too busy" in guard.beat(driven=False)
    guard.dismiss(vented=True)


def test_a_frozen_launch_is_ended_if_nothing_else_frees_its_port():
    freezing = (
        "import time; from pulserig.safety.guard import Guard, LastResort;"
        "guard = Guard([LastResort('held', 9600, None, '00')]);"
        f"guard.beat(driven=True); time.sleep({PATIENCE_S})"
    )
    ran = subprocess.run([sys.executable, "-c", freezing], capture_output=True, text=True)
    assert ran.returncode != 0
    assert "ended it to free its port; COULD NOT REACH THE PUMP" in ran.stderr


def test_an_idle_guard_tolerates_silence():
    guard = Guard([NOWHERE])
    guard.beat(driven=False)
    time.sleep(1.8)
    assert guard.beat(driven=False) is None
    guard.dismiss(vented=True)


@pytest.mark.linux
def test_a_guard_that_stood_still_itself_does_not_vent():
    guard = Guard([NOWHERE])
    for pause in (None, signal.SIGSTOP, signal.SIGCONT):
        if pause:
            guard._process.send_signal(pause)
        for _ in range(20):
            assert guard.beat(driven=True) is None
            time.sleep(0.05)
    guard.dismiss(vented=True)
    assert guard._process.returncode == 0


def test_a_guard_that_reads_nothing_cannot_block_the_launch():
    deaf = native.start_apart([sys.executable, "-c", f"import time; time.sleep({PATIENCE_S})"], [])
    with deaf:
        with suppress(OSError):
            while deaf.stdin.write(bytes(1024)):
                continue
        assert deaf.poll() is None
        deaf.kill()
