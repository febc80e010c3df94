"""The real command in a real pseudo-terminal, seen through a terminal emulator."""

import os
import pty
import select
import signal
import subprocess
import sys
import termios
import time

import pyte


class Terminal:
    def __init__(self, *words, size=(80, 24), **environment):
        self._ours, self.theirs = pty.openpty()
        self.screen, self.raw = pyte.Screen(*size), b""
        self._stream = pyte.ByteStream(self.screen)
        termios.tcsetwinsize(self.theirs, size[::-1])
        self.modes = termios.tcgetattr(self.theirs)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "pulserig_launch", *map(str, words)],
            stdin=self.theirs,
            stdout=self.theirs,
            stderr=self.theirs,
            start_new_session=True,
            env=os.environ | {"TERM": "xterm", "LC_ALL": "C.UTF-8", "NO_COLOR": ""} | environment,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._ours)
        os.close(self.theirs)

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def type(self, keys):
        os.write(self._ours, keys.encode())

    def resize(self, columns, rows):
        self.screen.resize(rows, columns)
        termios.tcsetwinsize(self.theirs, (rows, columns))
        self.process.send_signal(signal.SIGWINCH)

    def read(self, seconds=0.05):
        while select.select([self._ours], [], [], seconds)[0]:
            data, seconds = os.read(self._ours, 1 << 16), 0.02
            self.raw += data
            self._stream.feed(data)

    def wait_for(self, wanted, seconds=60):
        """For a text on the screen, or for a function to be true."""
        deadline = time.monotonic() + seconds
        while not (wanted() if callable(wanted) else wanted in self.text):
            assert time.monotonic() < deadline, f"no {wanted!r} on:\n{self.text}"
            self.read()

    def finish(self):
        self.wait_for(lambda: self.process.poll() is not None)
        self.read()
        assert termios.tcgetattr(self.theirs) == self.modes, "the terminal was not restored"
        assert self.raw.count(b"\x1b[?1049h") == self.raw.count(b"\x1b[?1049l")
        return self.process.returncode
