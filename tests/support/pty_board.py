"""A board on a pseudo-terminal, which prints what a test wants."""

import fcntl
import os
import pty
import random
import threading
import time
import tty
from array import array
from contextlib import suppress

from serial.serialposix import TCGETS2


class Board:
    """On a pseudo-terminal. It talks sense only at its own baud rate.

    `sample` gives the bytes for a time. `banner` comes first, and nothing before `start`.
    With `boot_s`, each change of rate restarts it. `bauds` holds every rate that the host has set.
    """

    def __init__(self, sample, rate, baud, banner=b"", start=b"", boot_s=0):
        self.received, self.bauds = b"", []
        self._boot_s = boot_s
        self._sample, self._rate, self._baud = sample, rate, baud
        self._banner, self._start = banner, start
        self._near, self._far = pty.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.port = os.ttyname(self._far)
        self._unopened_baud = self._host_baud()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        os.close(self._near)
        os.close(self._far)

    def _host_baud(self):
        state = array("I", [0] * 11)
        fcntl.ioctl(self._far, TCGETS2, state)
        return state[10]

    def _run(self):
        while self._host_baud() == self._unopened_baud or self._start not in self.received:
            self._listen()
            if self._closing.wait(0.01):
                return
        self._closing.wait(0.1)
        self._send(self._banner)
        begun, count = time.monotonic(), 0
        while not self._closing.wait(0.005):
            self._listen()
            if [self._host_baud()] != self.bauds[-1:]:
                self.bauds.append(self._host_baud())
                if self._boot_s:
                    self._send(b"\xf8\x00")  # the rest of a line
                    begun, count = time.monotonic() + self._boot_s, 0
            due = max(int((time.monotonic() - begun) * self._rate), 0)
            self._send(b"".join(self._sample(n / self._rate) for n in range(count, due)))
            count = due

    def _listen(self):
        with suppress(OSError):
            self.received += os.read(self._near, 1024)

    def _send(self, data):
        if self._host_baud() != self._baud:
            data = random.Random(data).randbytes(len(data))
        with suppress(OSError):
            os.write(self._near, data)
