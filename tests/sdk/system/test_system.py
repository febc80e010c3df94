"""What the users of each system are told, and the lock that all systems share."""

import shlex
import shutil
import sys
from pathlib import Path

import pytest

from pulserig import DeviceError
from pulserig.system import native, shell_line
from pulserig.toolkit import import_extra


@pytest.mark.parametrize(
    ("system", "tools", "line"),
    [
        ("linux", [], "sudo apt-get install portaudio19-dev gcc && pip install '.[audio]'"),
        ("linux", ["dnf"], "python3-devel gcc && pip install '.[audio]'"),
        ("darwin", [], "run: brew install portaudio && pip install '.[audio]'"),
        ("win32", [], 'run: pip install ".[audio]"'),
    ],
)
def test_a_missing_extra_gives_the_line_for_this_system(monkeypatch, system, tools, line):
    monkeypatch.setitem(sys.modules, "pyaudio", None)
    monkeypatch.setattr(shutil, "which", lambda tool: tool in tools)
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(DeviceError) as refusal:
        import_extra("pyaudio")
    assert str(refusal.value).endswith(line)


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("recordings\\cuff-1.mcap", "recordings\\cuff-1.mcap"),
        ("C:\\My Study\\it's.mcap", '"C:\\My Study\\it\'s.mcap"'),
        ("a study\\", '"a study\\\\"'),
        ('said "cold" & left', '"said ""cold"" & left"'),
        ("", '""'),
    ],
)
def test_a_suggested_command_is_quoted_for_the_users_shell(monkeypatch, word, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_line("report", word) == f"report {quoted}"
    monkeypatch.setattr(sys, "platform", "darwin")
    assert shlex.split(shell_line("report", word)) == ["report", word]


def test_a_lock_keeps_out_a_second_but_not_a_reader():
    path = Path("file")
    with path.open("wb", 0) as first, path.open("rb") as second:
        assert native.try_lock(first)
        first.write(b"data")
        assert not native.try_lock(second)
        assert second.read() == b"data"
        first.close()
        assert native.try_lock(second)


def test_an_extra_that_lacks_its_system_library_says_so(monkeypatch):
    Path("pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found')")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    with pytest.raises(DeviceError, match="pylsl is installed, but does not load: LSL binary"):
        import_extra("pylsl")
