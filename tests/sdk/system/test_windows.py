"""The Windows console's keys, and cmd's reading of what we suggest."""

import json
import subprocess
import sys
from textwrap import dedent

import pytest

from pulserig.system import shell_line

TYPIST = """
    import ctypes, json, msvcrt, os, sys
    from pulserig.system import kernel32, terminal
    from pulserig_launch.console.terminal import keys_in

    keys = json.loads(sys.argv[1])
    events = [kernel32.InputRecord(1, down, 1, key, 0, ord(text)) for key, text in keys
              for down in (True, False)]
    keyboard = open("CONIN$", "r+b", 0)
    os.dup2(keyboard.fileno(), 0)
    assert terminal.has_keys()
    with terminal.raw_keys():
        assert terminal.read(0.01) == ""
        for event in events:
            handle, count = ctypes.c_void_p(msvcrt.get_osfhandle(0)), ctypes.c_ulong()
            write = ctypes.windll.kernel32.WriteConsoleInputW
            assert write(handle, ctypes.byref(event), 1, ctypes.byref(count))
        print(json.dumps(keys_in(terminal.read(5))))
"""
VK_SHIFT, VK_ESCAPE, VK_UP, VK_F1 = 0x10, 0x1B, 0x26, 0x70


def test_an_accented_letter_does_not_swallow_the_next_key():
    keys = [(0, "à"), (VK_ESCAPE, "\x1b"), (VK_SHIFT, "\0"), (0, "à"), (0, "H")]
    keys += [(VK_UP, "\0"), (VK_F1, "\0"), (0, "\r")]
    ran = subprocess.run(
        [sys.executable, "-c", dedent(TYPIST), json.dumps(keys)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        creationflags=subprocess.CREATE_NO_WINDOW,
    )
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout) == ["à", "escape", "à", "H", "up", "enter"]


@pytest.mark.parametrize("word", ["C:\\My Study\\it's.mcap", "a study\\", 'said "cold" & left'])
def test_cmd_reads_a_suggested_word_back(word):
    line = shell_line(sys.executable, "-c", "import sys; print(sys.argv[1])", word)
    ran = subprocess.run(line, shell=True, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert ran.stdout == f"{word}\n"
