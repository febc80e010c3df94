"""Detect the terminal, measure its screen, and parse its input into keys."""

import os
import re
import sys
from contextlib import suppress

from pulserig.system import terminal

ESCAPE, ENTER, BACKSPACE = "escape", "enter", "backspace"
UP, DOWN, LEFT, RIGHT = "up", "down", "left", "right"
ENTER_SCREEN, LEAVE_SCREEN = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l"
CLEAR_SCREEN = "\x1b[2J"

_STDERR_FD = 2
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


def has_terminal() -> bool:
    """Return whether there is a terminal that can show the console and deliver keys."""
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb" and terminal.has_keys()


def screen_size() -> tuple[int, int]:
    """Return the terminal's columns and rows, or 80 by 24 if they are unknown."""
    with suppress(OSError):
        columns, rows = os.get_terminal_size(_STDERR_FD)
        return columns or 80, rows or 24
    return 80, 24


def keys_in(text: str) -> list[str]:
    """Split terminal input into keys, each a character or a name such as `ESCAPE` or `UP`.

    Escape sequences that have no name here are dropped.
    """
    keys = (_NAMES.get(key, key if len(key) == 1 else "") for key in _KEY.findall(text))
    return [key for key in keys if key]
