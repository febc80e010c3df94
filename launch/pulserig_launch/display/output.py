"""Write results, errors and progress to the terminal, as sentences or as JSON."""

import io
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Self, TextIO

import typer
from rich.cells import cell_len, set_cell_size

from pulserig_launch.display import memory

if TYPE_CHECKING:
    from pulserig.system.progress import Task

_DELAY_S = 1.0
"""The delay before progress is shown, so that a quick command shows none."""
_PERIOD_S = 0.2
_DEFAULT_COLUMNS = 80
_SPARE_COLUMNS = 3
"""The columns left free: a line that wraps cannot be erased, and the terminal may add `^C`."""


class _ProgressLine:
    """A line that shows the open tasks' progress, redrawn by a background thread.

    It uses no escape codes, so it works in any console.
    """

    def __init__(self, terminal: TextIO, delay_s: float) -> None:
        self._terminal, self._delay_s, self._started = terminal, delay_s, time.monotonic()
        self._shown = ""
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._thread = threading.Thread(
            target=self._redraw_until_ended, name="progress line", daemon=True
        )

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Erase the line and hold off redrawing, while the block writes whole lines of its own."""
        with self._lock:
            self._erase()
            yield

    def _redraw_until_ended(self) -> None:
        from pulserig.system.progress import open_tasks  # `--help` must not wait for the SDK

        pause_s = self._delay_s
        while not self._ended.wait(pause_s):
            pause_s = _PERIOD_S
            with self._lock:
                self._draw(_progress_text(open_tasks(), time.monotonic() - self._started))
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
            return os.get_terminal_size(self._terminal.fileno()).columns or _DEFAULT_COLUMNS
        return _DEFAULT_COLUMNS

    def _write(self, text: str) -> None:
        with suppress(OSError):  # the terminal is gone, and the work goes on
            print(text, end="", file=self._terminal, flush=True)


def _progress_text(tasks: "list[Task]", seconds: float) -> str:
    """Format the elapsed time and the nested tasks as one printable line."""
    parts = (
        f"{task.label} {min(task.done / task.total, 1):.0%}" if task.total > 1 else task.label
        for task in tasks
    )
    text = f"[{seconds:.0f} s] {' > '.join(parts) or 'working'}"
    return "".join(letter if letter.isprintable() else "?" for letter in text)


_suspend_progress: Callable[[], AbstractContextManager[None]] = nullcontext


def prepare_streams() -> None:
    """Make the standard streams replace characters that they cannot encode, and not raise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


@contextmanager
def showing_progress(delay_s: float = _DELAY_S) -> Iterator[None]:
    """Show the tasks' progress from `delay_s` into the block, if standard error is a terminal."""
    global _suspend_progress
    if not sys.stderr.isatty():
        yield
        return

    with _ProgressLine(sys.stderr, delay_s) as line:
        _suspend_progress = line.suspended
        try:
            yield
        finally:
            _suspend_progress = nullcontext


def emit(content: dict[str, object]) -> None:
    """Print `content` as one line of JSON on standard output."""
    from pulserig_launch.display.text import as_json

    _write(json.dumps(content, allow_nan=False, default=as_json), sys.stdout)


def say(text: str) -> None:
    """Print `text` on standard output."""
    _write(_printable(text), sys.stdout)


def note(text: str) -> None:
    """Print `text` on standard error."""
    _write(_printable(text), sys.stderr)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table on standard output, unless it has no rows."""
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
        with _suspend_progress():
            console.print(Text(f"\n{title}" if title else "", "bold"), grid)


def report_failure(error: Exception, as_json: bool) -> int:
    """Print why the command failed, also as JSON if asked, and return the exit status."""
    if memory.is_out_of_memory(error):  # too little may be left to import anything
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

    if hasattr(error, "format_message"):  # an error from the option parser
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
        with _suspend_progress():
            print(line, file=stream, flush=True)
    except OSError:  # the terminal or pipe is gone; discard output so the exit status stands
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
