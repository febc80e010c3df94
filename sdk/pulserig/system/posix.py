"""Processes, handles and locks on Linux and macOS. A handle is a file descriptor."""

import faulthandler
import fcntl
import os
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from typing import IO

from pulserig.system import forks

assert sys.platform != "win32"

_ctrl_c_callbacks: list[Callable[[], None]] = []


def start_apart(command: Sequence[str], handles: Sequence[int]) -> subprocess.Popen[bytes]:
    """Start a process that neither the terminal nor a kill of our group reaches.

    It shares `handles`, and has pipes for its input and output. A write to it never blocks.
    """
    pipe = subprocess.PIPE
    process = subprocess.Popen(
        command, bufsize=0, stdin=pipe, stdout=pipe, pass_fds=handles, start_new_session=True
    )
    assert process.stdin
    os.set_blocking(process.stdin.fileno(), False)
    forks.withhold(process.stdin)
    return process


def write_handle(handle: int, data: bytes) -> int:
    """Write to a handle, and return how many bytes were written."""
    return os.write(handle, data)


def has_taken_writes(handle: int) -> bool:
    """Return whether a port has room for more, so that what was written to it went through."""
    return bool(select.select([], [handle], [], 0)[1])


def close_handle(handle: int) -> None:
    os.close(handle)


def kill(pid: int) -> None:
    os.kill(pid, signal.SIGKILL)


def alert(text: str) -> None:
    """Show a message to the user, from a process that `start_apart` started."""
    print(text, file=sys.stderr, flush=True)


def on_window_closed(_abort: Callable[[str], None]) -> AbstractContextManager[None]:
    """Do nothing, because on these systems a closed terminal sends a signal."""
    return nullcontext()


@contextmanager
def on_ctrl_c(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` on a thread of its own at each Ctrl-C, which the program still gets.

    Only the main thread may set a signal's handler, and a handler waits until that thread runs
    Python code again. `faulthandler` has neither limit: it writes to a pipe as the signal comes.
    """
    unregister = partial(faulthandler.unregister, signal.SIGINT)
    _ctrl_c_callbacks.append(callback)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        faulthandler.register(signal.SIGINT, _ctrl_c_pipe(os.getpid()), False, chain=True)
        signal.siginterrupt(signal.SIGINT, True)  # or a main thread that waits would not wake
    try:
        with forks.reset_in_children(unregister):
            yield
    finally:
        _ctrl_c_callbacks.remove(callback)
        if not _ctrl_c_callbacks:
            unregister()


@cache
def _ctrl_c_pipe(_pid: int) -> int:
    """Return this process's pipe to a thread that calls the callbacks whenever it is written to."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)

    def listen() -> None:
        while os.read(reader, 1 << 16):
            for callback in [*_ctrl_c_callbacks]:
                callback()

    threading.Thread(target=listen, name="Ctrl-C", daemon=True).start()
    return writer


def try_lock(file: IO[bytes]) -> bool:
    """Lock a file until it is closed, and return False if another process holds the lock.

    Other processes can still read the file.
    """
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some network file systems have no locks at all
        return not isinstance(error, BlockingIOError)
    return True
