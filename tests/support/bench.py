"""The cuff rig's two emulators behind pseudo-terminals, with a log of the controller's wire."""

import os
import select
import subprocess
import sys
import threading
import time
import tty
from contextlib import suppress

import numpy as np

from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_drivers.ads1115_pressure.emulator import PressureBoardEmulator
from pulserig_drivers.omron_controller.emulator import ControllerEmulator
from tests.support import PLUGIN


class Board:
    def __init__(self, emulator):
        self.emulator = emulator
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.port = os.ttyname(self._slave)
        self.received = []
        self.muted = self.unplugged = False

    def exchange(self, now):
        if self.unplugged:
            return self._hang_up()
        with suppress(BlockingIOError):
            data = os.read(self.master, 4096)
            self.received.append((now, data))
            self.emulator.receive(data, now)
        with suppress(BlockingIOError):
            if (data := self.emulator.transmit(now)) and not self.muted:
                os.write(self.master, data)
        return None

    def close(self):
        self._hang_up()
        os.close(self._slave)

    def _hang_up(self):
        """The open slave keeps the port's name from another test, as the launch will retry it."""
        if self.master is not None:
            os.close(self.master)
            self.master = None


class Bench:
    def __init__(self):
        self.started_at = time.monotonic()
        self.subject = SimulatedSubject(SubjectSettings(sbp=100, dbp=65))
        self.controller = Board(ControllerEmulator(self.subject, boot_s=0))
        self.sensor = Board(PressureBoardEmulator(self.subject, boot_s=0))
        self.process = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def now(self):
        return time.monotonic() - self.started_at

    def pressure(self):
        return self.subject.cuff_pressure(np.array([self.now()]))[0]

    def launch(self, protocol="cuff", *words):
        ports = [f"control_port={self.controller.port}", f"pressure_port={self.sensor.port}"]
        command = [sys.executable, "-m", "pulserig_launch", "launch", str(protocol), "--json"]
        path = filter(None, [str(PLUGIN), os.environ.get("PYTHONPATH")])
        self.process = subprocess.Popen(
            [*command, "--set", ports[0], "--set", ports[1], *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
            start_new_session=True,
        )
        return self.process

    def wait_for_pressure(self, mmhg):
        """Returns when the cuff got there."""
        deadline = self.now() + 40
        while self.pressure() < mmhg:
            assert self.process.poll() is None, self.process.communicate()
            assert self.now() < deadline
            time.sleep(0.005)
        return self.now()

    def commands(self):
        """Each line that the controller was sent, with its time."""
        partial = b""
        for at, data in list(self.controller.received):
            *lines, partial = (partial + data).split(b"\n")
            yield from ((at, line.decode()) for line in lines)

    def safe_since(self):
        """From the bytes alone: since when the pump is off and the valve open, if they are."""
        state, since = {"M": "0", "X": "0", "S": "0"}, None
        for at, command in self.commands():
            state[command[0]] = command[1:]
            safe = set(state.values()) == {"0"}
            since = (since or at) if safe else None
        return since

    def close(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
        self._closed.set()
        self._thread.join()
        self.controller.close()
        self.sensor.close()

    def _serve(self):
        while not self._closed.is_set():
            boards = (self.controller, self.sensor)
            select.select([b.master for b in boards if b.master is not None], [], [], 0.005)
            for board in boards:
                board.exchange(self.now())
