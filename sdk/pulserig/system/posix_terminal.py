"""The terminal's keys and screen on Linux and macOS."""

import os
import select
import sys
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

assert sys.platform != "win32"

_KEYBOARD, _SCREEN = 0, 2


def has_keys() -> bool:
    """Return whether we may read the keys. A background job would be suspended for that."""
    with suppress(OSError):
        return os.tcgetpgrp(_KEYBOARD) == os.getpgrp()
    return os.isatty(_KEYBOARD)


@contextmanager
def raw_keys() -> Iterator[None]:
    """Deliver each key at once and unechoed. Ctrl-C still signals, and Ctrl-S freezes nothing."""
    before, modes = termios.tcgetattr(_KEYBOARD), termios.tcgetattr(_KEYBOARD)
    modes[0] &= ~termios.IXON
    modes[3] &= ~(termios.ICANON | termios.ECHO)
    modes[6][termios.VMIN], modes[6][termios.VTIME] = 1, 0
    termios.tcsetattr(_KEYBOARD, termios.TCSANOW, modes)
    try:
        yield
    finally:
        with suppress(termios.error):  # the terminal is gone
            termios.tcsetattr(_KEYBOARD, termios.TCSANOW, before)


def read(timeout_s: float) -> str:
    """Return what was typed within the timeout, with an escape sequence for each arrow key."""
    if not select.select([_KEYBOARD], [], [], timeout_s)[0]:
        return ""
    if not (data := os.read(_KEYBOARD, 1024)):
        time.sleep(timeout_s)
    return data.decode(errors="replace")


def write(text: str, encoding: str) -> None:
    """Write to the screen, bypassing Python's buffer.

    On a frozen terminal, a buffered write would hold the buffer's lock indefinitely.
    """
    data = text.encode(encoding, "replace")
    while data:
        data = data[os.write(_SCREEN, data) :]
