"""Where results and errors go: sentences for people, or one JSON object a line."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TextIO

import typer

from pulserig_launch import memory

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
    from pulserig_launch.progress_line import ProgressLine

    with ProgressLine(sys.stderr) as line:
        _set_progress_aside = line.set_aside
        try:
            yield
        finally:
            _set_progress_aside = nullcontext


def emit(content: dict[str, object]) -> None:
    from pulserig_launch.wording import as_json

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
    from pulserig_launch.wording import printable

    return printable(text)


def _write(line: str, stream: TextIO) -> None:
    try:
        with _set_progress_aside():
            print(line, file=stream, flush=True)
    except OSError:  # the terminal or the pipe is gone, and the exit status must still be ours
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
