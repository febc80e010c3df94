"""Write results, errors and progress to the terminal, as sentences or as JSON."""

import io
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Self, TextIO

import typer
from rich.cells import cell_len, set_cell_size

from pulserig.system.progress import Task, open_tasks
from pulserig_launch.display import memory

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


_set_progress_aside: Callable[[], AbstractContextManager[None]] = nullcontext


def prepare_streams() -> None:
    """A character that the terminal lacks must not end the command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


@contextmanager
def showing_progress() -> Iterator[None]:
    """Of the tasks of `pulserig.system.progress`, if standard error is a terminal."""
    global _set_progress_aside
    if not sys.stderr.isatty():
        yield
        return

    with ProgressLine(sys.stderr) as line:
        _set_progress_aside = line.set_aside
        try:
            yield
        finally:
            _set_progress_aside = nullcontext


def emit(content: dict[str, object]) -> None:
    from pulserig_launch.display.text import as_json

    _write(json.dumps(content, allow_nan=False, default=as_json), sys.stdout)


def say(text: str) -> None:
    _write(_printable(text), sys.stdout)


def note(text: str) -> None:
    _write(_printable(text), sys.stderr)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table with no rows is left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = (Column(heading, overflow="fold") for heading in headings)
    grid = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(_printable(cell)) for cell in row))
    if grid.row_count:
        console = Console(width=None if sys.stdout.isatty() else 200)
        with _set_progress_aside():
            console.print(Text(f"\n{title}" if title else "", "bold"), grid)


def report_failure(error: Exception, as_json: bool) -> int:
    """Returns the exit status."""
    if memory.is_lack_of_memory(error):  # too little may be left to import anything
        reason, status = memory.ADVICE, 2
        _write(reason, sys.stderr)
    else:
        reason, status = _reason_and_status(error)
        note(reason)
    if as_json:
        _write(json.dumps({"ok": False, "reason": reason}), sys.stdout)
    return status


def _reason_and_status(error: Exception) -> tuple[str, int]:
    from pulserig.errors import InputError, PulserigError, explain

    if hasattr(error, "format_message"):  # the option parser's
        return error.format_message(), 2
    if isinstance(error, PulserigError):
        return str(error), 2 if isinstance(error, InputError) else 1
    if isinstance(error, typer.Abort):
        return "aborted by Ctrl-C", 1
    return f"unexpected {explain(error)}. Run again with --debug for details.", 1


def _printable(text: str) -> str:
    from pulserig_launch.display.text import printable

    return printable(text)


def _write(line: str, stream: TextIO) -> None:
    try:
        with _set_progress_aside():
            print(line, file=stream, flush=True)
    except OSError:  # the terminal or the pipe is gone, and the exit status must still be ours
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
