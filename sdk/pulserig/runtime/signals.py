"""Turn every polite way of stopping a process into an orderly abort."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pulserig.system import forks, native

_REASONS = {
    "SIGINT": "Ctrl-C (SIGINT)",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "SIGHUP (the terminal was closed)",
    "SIGQUIT": "SIGQUIT",
    "SIGTSTP": "Ctrl-Z (SIGTSTP)",
    "SIGBREAK": "Ctrl-Break",
}
_NUMBERS: list[int] = [getattr(signal, name) for name in _REASONS if hasattr(signal, name)]
_GRACE_S = 3.0


@contextmanager
def abort_on_signals(abort: Callable[[str], None]) -> Iterator[None]:
    """Nothing is raised, so a second Ctrl-C cannot interrupt the venting that the first began."""
    with _handling(_NUMBERS, lambda number, _: abort(_reason(number)), abort):
        yield


@contextmanager
def abort_before_signals(
    abort: Callable[[str], None], finish: Callable[[], None]
) -> Iterator[None]:
    """For a run on another thread: a signal that would end or stop the process first ends the run.

    One that the program handles stays its own, except that Ctrl-C always ends the run too.
    """

    def handle(number: int, _frame: object) -> None:
        abort(_reason(number))
        finish()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    unhandled = [number for number in _NUMBERS if signal.getsignal(number) is signal.SIG_DFL]
    with _handling(unhandled, handle, abort):
        yield


@contextmanager
def _handling(
    numbers: list[int], handle: Callable[[int, object], None], abort: Callable[[str], None]
) -> Iterator[None]:
    """Handle these signals if this is the main thread. On any thread, abort on Ctrl-C."""
    replaced = {number: signal.signal(number, handle) for number in numbers if _is_main_thread()}

    def restore() -> None:
        for number, handler in replaced.items() if _is_main_thread() else ():
            signal.signal(number, handler)

    with ExitStack() as undo:
        undo.callback(restore)
        undo.enter_context(forks.reset_in_children(restore))
        undo.enter_context(native.on_window_closed(abort))
        if signal.SIGINT not in replaced:
            undo.enter_context(native.on_ctrl_c(lambda: abort(_reason(signal.SIGINT))))
        yield


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _reason(number: int) -> str:
    return f"aborted by {_REASONS[signal.Signals(number).name]}"


def exit_soon(_reason: str) -> None:
    """An abort for when the cuff is dealt with: what is left may finish, unless it hangs."""
    timer = threading.Timer(_GRACE_S, os._exit, [1])
    timer.daemon = True
    timer.start()
