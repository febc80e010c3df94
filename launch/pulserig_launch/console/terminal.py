"""The terminal itself: its modes, its keys and its screen, on POSIX and on Windows."""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

ESCAPE, ENTER, BACKSPACE = "escape", "enter", "backspace"
UP, DOWN, LEFT, RIGHT = "up", "down", "left", "right"
ENTER_SCREEN, LEAVE_SCREEN = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l"

_KEYBOARD, _SCREEN = 0, 2
_KEY = re.compile(r"\x1b[\[O][0-?]*[ -/]*[@-~]|\r\n|.", re.DOTALL)
_NAMES = {
    "\x1b": ESCAPE,
    "\r": ENTER,
    "\n": ENTER,
    "\r\n": ENTER,
    "\x7f": BACKSPACE,
    "\b": BACKSPACE,
}
_ARROWS = {"A": UP, "B": DOWN, "C": RIGHT, "D": LEFT}
_NAMES |= {f"\x1b{mode}{letter}": name for letter, name in _ARROWS.items() for mode in "[O"}
_WINDOWS_ARROWS = {"H": "\x1b[A", "P": "\x1b[B", "M": "\x1b[C", "K": "\x1b[D"}


def has_terminal() -> bool:
    if not (sys.stderr.isatty() and os.isatty(_KEYBOARD)) or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform != "win32":
        with suppress(OSError):  # a background job that took the keys would be suspended
            return os.tcgetpgrp(_KEYBOARD) == os.getpgrp()
    return True


def size() -> tuple[int, int]:
    """Columns and rows."""
    with suppress(OSError):
        columns, rows = os.get_terminal_size(_SCREEN)
        return columns or 80, rows or 24
    return 80, 24


def write(text: str, encoding: str) -> None:
    """Past Python's buffer, whose lock a frozen terminal would otherwise keep."""
    if sys.platform == "win32":
        print(text, end="", file=sys.__stderr__, flush=True)
        return
    data = text.encode(encoding, "replace")
    while data:
        data = data[os.write(_SCREEN, data) :]


def keys_in(text: str) -> list[str]:
    """A character, or one of the names above. Other escape sequences are dropped."""
    keys = (_NAMES.get(key, key if len(key) == 1 else "") for key in _KEY.findall(text))
    return [key for key in keys if key]


def windows_text(characters: str) -> str:
    """The Windows console sends a special key as a prefix and a letter."""
    return re.sub("[\x00\xe0](.)", lambda key: _WINDOWS_ARROWS.get(key[1], ""), characters)


if sys.platform == "win32":
    import ctypes
    import msvcrt

    @contextmanager
    def raw_keys() -> Iterator[None]:
        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        screen = ctypes.c_void_p(msvcrt.get_osfhandle(_SCREEN))
        kernel.GetConsoleMode(screen, ctypes.byref(mode))
        kernel.SetConsoleMode(screen, mode.value | 0x4)  # understand escape sequences
        try:
            yield
        finally:
            kernel.SetConsoleMode(screen, mode.value)

    def read_keys(timeout_s: float) -> list[str]:
        characters = ""
        while msvcrt.kbhit():
            characters += msvcrt.getwch()
            characters += msvcrt.getwch() if characters[-1] in "\x00\xe0" else ""
        time.sleep(0 if characters else timeout_s)
        return keys_in(windows_text(characters))

else:
    import select
    import termios

    @contextmanager
    def raw_keys() -> Iterator[None]:
        """Ctrl-C still signals. Ctrl-S no longer freezes the screen."""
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

    def read_keys(timeout_s: float) -> list[str]:
        if not select.select([_KEYBOARD], [], [], timeout_s)[0]:
            return []
        if not (data := os.read(_KEYBOARD, 1024)):
            time.sleep(timeout_s)
        return keys_in(data.decode(errors="replace"))
