"""Keep a child that is forked during a run from getting in the run's way, or outliving it.

Such a child starts with the run's signal handlers, which only note an abort, and with its open
ports and files, whose locks it would keep. Windows cannot fork, so there this does nothing.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol
from weakref import WeakSet

_PARENT_POLL_S = 0.1


class Handle(Protocol):
    """Anything with a file descriptor."""

    def fileno(self) -> int: ...


_withheld: WeakSet[Handle] = WeakSet()
_resets: list[Callable[[], object]] = []
_forking = threading.local()


def withhold(handle: Handle) -> None:
    """Keep a port, a pipe or a file from every forked child, for as long as it is open."""
    _withheld.add(handle)


@contextmanager
def reset_in_children(reset: Callable[[], object]) -> Iterator[None]:
    """Make each child that is forked within the block call `reset` first, and end with us."""
    _resets.append(reset)
    try:
        yield
    finally:
        _resets.remove(reset)


if sys.platform != "win32":

    def _before_fork() -> None:
        """Block signals, or an immediate `terminate()` of the child would run our handlers."""
        _forking.parent = os.getpid()
        held = signal.valid_signals() if _resets else ()
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, held)

    def _let_signals_in() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)

    def _in_child() -> None:
        try:
            for reset in reversed(_resets):
                reset()
            with open(os.devnull, "r+b") as nothing:  # noqa: PTH123
                for handle in _withheld:  # not closed, as its owner here may still close it
                    with suppress(OSError, ValueError):
                        os.dup2(nothing.fileno(), handle.fileno(), inheritable=False)
            if _resets:
                threading.Thread(target=_end_with, args=[_forking.parent], daemon=True).start()
        finally:
            _let_signals_in()

    def _end_with(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL_S)
        os._exit(1)

    os.register_at_fork(
        before=_before_fork, after_in_parent=_let_signals_in, after_in_child=_in_child
    )
