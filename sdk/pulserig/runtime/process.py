"""Prepare the process for a run: abort on signals, keep the system awake and load scipy early.

Modules write `import scipy` and `scipy.signal.butter(...)`. scipy then imports each subpackage at
its first use, so that checking or listing waits for none. But that import holds up a run for about
a second, which is enough to vent a cuff.
"""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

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
    """Call `abort` on each signal that asks the process to stop.

    Nothing is raised, so a second Ctrl-C cannot interrupt the venting that the first began.
    """
    with _handling(_NUMBERS, lambda number, _: abort(_reason(number)), abort):
        yield


@contextmanager
def abort_before_signals(
    abort: Callable[[str], None], finish: Callable[[], None]
) -> Iterator[None]:
    """End a run on another thread before a signal ends or stops the process.

    A signal for which the program has its own handler is left alone, except that Ctrl-C always ends
    the run too.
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
    """Exit in a few seconds, which lets the remaining work finish unless it hangs.

    This handles an abort that comes after the run, when the cuff has been dealt with.
    """
    timer = threading.Timer(_GRACE_S, os._exit, [1])
    timer.daemon = True
    timer.start()


_RELEASE_WITHIN_S = 1.0

_log = logging.getLogger(__name__)


@contextmanager
def kept_awake() -> Iterator[None]:
    """Ask the system not to sleep during the block. If it cannot be asked, nothing happens.

    The request runs on its own thread, because a desktop may be slow to answer.
    """
    over = threading.Event()

    def hold() -> None:
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                over.wait()
        except Exception:  # the run notices a sleep for itself
            _log.debug("the computer cannot be kept awake", exc_info=True)

    thread = threading.Thread(target=hold, name="awake", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join(_RELEASE_WITHIN_S)


SCIPY_SUBPACKAGES = ("interpolate", "ndimage", "optimize", "signal", "special")


def preload_scipy() -> None:
    """Import the parts of scipy that a run may use."""
    for name in SCIPY_SUBPACKAGES:
        import_module(f"scipy.{name}")
