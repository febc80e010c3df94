"""The console's keys and screen on Windows. `posix_terminal` says what each function promises."""

import ctypes
import msvcrt
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes.wintypes import DWORD

from pulserig.system import kernel32

assert sys.platform == "win32"

_KEYBOARD, _SCREEN = 0, 2
_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 0x4
_ENABLE_QUICK_EDIT_MODE = 0x40
_ENABLE_EXTENDED_FLAGS = 0x80
_KEY_EVENT = 1
_VK_MENU = 0x12
_ARROWS = {0x25: "\x1b[D", 0x26: "\x1b[A", 0x27: "\x1b[C", 0x28: "\x1b[B"}
"""The arrow keys' escape sequences, by their virtual-key code."""
_EVENTS_AT_ONCE = 256


def has_keys() -> bool:
    """Return whether the input is a console. `isatty` would not do, as it is true of NUL too."""
    with suppress(OSError):
        return bool(kernel32.GetConsoleMode(msvcrt.get_osfhandle(_KEYBOARD), DWORD()))
    return False


@contextmanager
def raw_keys() -> Iterator[None]:
    """Make the screen understand escape sequences, and keep a click from freezing it."""
    with (
        _mode(_SCREEN, on=_ENABLE_VIRTUAL_TERMINAL_PROCESSING),
        _mode(_KEYBOARD, on=_ENABLE_EXTENDED_FLAGS, off=_ENABLE_QUICK_EDIT_MODE),
    ):
        yield


def read(timeout_s: float) -> str:
    """Return what was typed within the timeout.

    It reads key events, as `msvcrt.getwch` gives the same for "à" and the start of an arrow key.
    """
    keyboard = msvcrt.get_osfhandle(_KEYBOARD)
    if kernel32.WaitForSingleObject(keyboard, round(1000 * timeout_s)):
        return ""
    events, count = (kernel32.InputRecord * _EVENTS_AT_ONCE)(), DWORD()
    if not kernel32.ReadConsoleInput(keyboard, events, len(events), count):
        raise ctypes.WinError(ctypes.get_last_error())
    halves = "".join(map(_typed, events[: count.value]))
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def write(text: str, _encoding: str) -> None:
    print(text, end="", file=sys.__stderr__, flush=True)


def _typed(event: kernel32.InputRecord) -> str:
    # A character that was entered as Alt and a number comes with the release of Alt.
    if event.event_type != _KEY_EVENT or not (event.is_down or event.virtual_key == _VK_MENU):
        return ""
    text = chr(event.character) if event.character else _ARROWS.get(event.virtual_key, "")
    return text * max(int(event.repeats), 1)


@contextmanager
def _mode(descriptor: int, on: int, off: int = 0) -> Iterator[None]:
    handle, before = msvcrt.get_osfhandle(descriptor), DWORD()
    kernel32.GetConsoleMode(handle, before)
    kernel32.SetConsoleMode(handle, before.value & ~off | on)
    try:
        yield
    finally:
        kernel32.SetConsoleMode(handle, before)
