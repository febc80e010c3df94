"""Turn every polite way of stopping a process into an orderly abort."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_REASONS = {
    "SIGINT": "Ctrl-C (SIGINT)",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "SIGHUP (the terminal was closed)",
    "SIGQUIT": "SIGQUIT",
    "SIGTSTP": "Ctrl-Z (SIGTSTP)",
    "SIGBREAK": "Ctrl-Break",
}
_GRACE_S = 3.0


@contextmanager
def abort_on_signals(abort: Callable[[str], None]) -> Iterator[None]:
    """Nothing is raised, so a second Ctrl-C cannot interrupt the venting that the first began."""

    def handle(number: int, _frame: object) -> None:
        abort(f"aborted by {_REASONS[signal.Signals(number).name]}")

    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _REASONS if hasattr(signal, name)):
                undo.callback(signal.signal, number, signal.signal(number, handle))
        yield


def exit_soon(_reason: str) -> None:
    """An abort for when the cuff is dealt with: what is left may finish, unless it hangs."""
    timer = threading.Timer(_GRACE_S, os._exit, [1])
    timer.daemon = True
    timer.start()
