"""One line on a terminal that tells how far a long command is, and leaves no trace."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self, TextIO

from rich.cells import cell_len, set_cell_size

from pulserig.system.progress import Task, open_tasks

_PATIENCE_S = 1.0
"""A command that is done by then shows nothing."""
_PERIOD_S = 0.2
_USUAL_COLUMNS = 80
_SPARE_COLUMNS = 3
"""A line that wraps cannot be erased, and the terminal may add a `^C` to it."""


class ProgressLine:
    """It needs no escape codes, so it works in any console."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal, self._started = terminal, time.monotonic()
        self._shown = ""
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._follow, name="progress line", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        """For writing whole lines of anything else."""
        with self._lock:
            self._erase()
            yield

    def _follow(self) -> None:
        pause_s = _PATIENCE_S
        while not self._ended.wait(pause_s):
            pause_s = _PERIOD_S
            with self._lock:
                self._draw(_wording(open_tasks(), time.monotonic() - self._started))
        with self._lock:
            self._erase()

    def _draw(self, text: str) -> None:
        width = min(max(cell_len(text), cell_len(self._shown)), self._columns() - _SPARE_COLUMNS)
        self._shown = set_cell_size(text, width)
        self._write(f"\r{self._shown}")

    def _erase(self) -> None:
        if self._shown:
            self._write(f"\r{' ' * cell_len(self._shown)}\r")
            self._shown = ""

    def _columns(self) -> int:
        with suppress(OSError):
            return os.get_terminal_size(self._terminal.fileno()).columns or _USUAL_COLUMNS
        return _USUAL_COLUMNS

    def _write(self, text: str) -> None:
        with suppress(OSError):  # the terminal is gone, and the work goes on
            print(text, end="", file=self._terminal, flush=True)


def _wording(tasks: list[Task], seconds: float) -> str:
    parts = (
        f"{task.label} {min(task.done / task.total, 1):.0%}" if task.total > 1 else task.label
        for task in tasks
    )
    text = f"[{seconds:.0f} s] {' > '.join(parts) or 'working'}"
    return "".join(letter if letter.isprintable() else "?" for letter in text)
