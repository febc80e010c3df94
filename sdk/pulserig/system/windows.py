"""Processes, handles and locks on Windows. `posix` says what each function promises."""

import ctypes
import functools
import msvcrt
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from ctypes.wintypes import DWORD
from typing import IO

from pulserig.system import kernel32

assert sys.platform == "win32"

_APART = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
_PIPE_NOWAIT = 1
_ERROR_LOCK_VIOLATION = 33
_ERROR_IO_PENDING = 997
_MB_ICONERROR = 0x10
_MB_SYSTEMMODAL = 0x1000
_ENDINGS = {2: "closing the console window", 5: "logging off", 6: "shutting down"}
"""The control events that end the process, by their number."""

_WRITE_WITHIN_MS = 200
"""A port that takes longer than this to accept a few bytes is stuck."""
_CLOSING_S = 4.5
"""Windows ends a process five seconds after its window was closed."""
_POLL_S = 0.02
_LOCKED_BYTE = (0, 1 << 18)
"""The offset of the byte that is locked, as its low and high 32 bits.

Other processes cannot read a locked byte, so it lies past the end of any file.
"""
_CTRL_C = 0

_aborts: list[Callable[[str], None]] = []
_ctrl_c_callbacks: list[Callable[[], None]] = []


def start_apart(command: Sequence[str], handles: Sequence[int]) -> subprocess.Popen[bytes]:
    """Start a process with a hidden console of its own, as closing a console ends all in it."""

    def start(flags: int) -> subprocess.Popen[bytes]:
        pipe, shared = subprocess.PIPE, {"handle_list": [*handles]}
        info = subprocess.STARTUPINFO(lpAttributeList=shared)
        return subprocess.Popen(
            command, bufsize=0, stdin=pipe, stdout=pipe, startupinfo=info, creationflags=flags
        )

    for handle in handles:
        os.set_handle_inheritable(handle, True)
    try:
        process = start(_APART | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    except PermissionError:  # we are in a job, a group of processes, that lets none leave
        process = start(_APART)
    finally:
        for handle in handles:
            os.set_handle_inheritable(handle, False)
    assert process.stdin
    pipe = msvcrt.get_osfhandle(process.stdin.fileno())
    kernel32.SetNamedPipeHandleState(pipe, DWORD(_PIPE_NOWAIT), None, None)
    return process


def write_handle(handle: int, data: bytes) -> int:
    """Write to a port or a socket. They are opened for overlapped writes, so wait for the end."""
    request = kernel32.Overlapped(event=kernel32.CreateEvent(None, True, False, None))
    written = DWORD()
    try:
        if not kernel32.WriteFile(handle, data, len(data), None, request):
            if (code := ctypes.get_last_error()) != _ERROR_IO_PENDING:
                raise ctypes.WinError(code)
            if kernel32.WaitForSingleObject(request.event, _WRITE_WITHIN_MS):
                kernel32.CancelIo(handle)
        kernel32.GetOverlappedResult(handle, request, written, True)
    finally:
        kernel32.CloseHandle(request.event)
    return written.value


def has_taken_writes(_handle: int) -> bool:
    """Return False. The system times a write here, so one that timed out did not go through."""
    return False


def close_handle(handle: int) -> None:
    kernel32.CloseHandle(handle)


def kill(pid: int) -> None:
    os.kill(pid, signal.SIGTERM)  # here no handler can catch it


def alert(text: str) -> None:
    """Print a message if stderr is a file or a pipe, and otherwise show it in a window.

    The guard's console is hidden, so nobody would see the message there.
    """
    if sys.stderr and not sys.stderr.isatty():
        print(text, file=sys.stderr, flush=True)
    else:
        style = _MB_ICONERROR | _MB_SYSTEMMODAL  # with a sound, and on top
        ctypes.windll.user32.MessageBoxW(None, text.rstrip("\a"), "pulserig", style)


@contextmanager
def on_window_closed(abort: Callable[[str], None]) -> Iterator[None]:
    """Call `abort` if the console window is closed, the user logs off or Windows shuts down.

    The process is then kept alive until the outermost such block is left, for a few seconds at
    most.
    """
    _listen()
    _aborts.append(abort)
    try:
        yield
    finally:
        _aborts.remove(abort)


@contextmanager
def on_ctrl_c(callback: Callable[[], None]) -> Iterator[None]:
    _listen()
    _ctrl_c_callbacks.append(callback)
    try:
        yield
    finally:
        _ctrl_c_callbacks.remove(callback)


@functools.cache
def _listen() -> object:
    """Install the console's control handler, once.

    It is never removed, because removing a handler waits for any call of it that is running.
    """
    handler = kernel32.ControlHandler(_handle_control_event)
    kernel32.SetConsoleCtrlHandler(handler, True)
    return handler  # the cache keeps it alive


def _handle_control_event(event: int) -> bool:
    """Handle a console event, on a thread of its own.

    After one of `_ENDINGS`, Windows ends the process as soon as this returns.
    """
    if event == _CTRL_C:
        for callback in [*_ctrl_c_callbacks]:
            callback()
    elif event in _ENDINGS:
        for abort in [*_aborts]:
            abort(f"aborted by {_ENDINGS[event]}")
        deadline = time.monotonic() + _CLOSING_S
        while _aborts and time.monotonic() < deadline:
            time.sleep(_POLL_S)
    return False  # Ctrl-C goes on to Python's own handler


def try_lock(file: IO[bytes]) -> bool:
    if kernel32.LockFile(msvcrt.get_osfhandle(file.fileno()), *_LOCKED_BYTE, 1, 0):
        return True
    return ctypes.get_last_error() != _ERROR_LOCK_VIOLATION
