"""Ask the operator a question, or ring the bell on an alarm, without blocking the run."""

import os
import sys
import threading
from collections import deque
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress

from pulserig import Alert, Fault, Message, PulserigError
from pulserig_launch.display.text import printable


class Questions:
    """A queue of questions that wait for the operator's answer, oldest first."""

    def __init__(self) -> None:
        self._pending: deque[tuple[str, Future[str]]] = deque()

    def ask(self, question: str) -> Future[str]:
        """Queue a question, and return the future of its answer. The caller may cancel it."""
        answer: Future[str] = Future()
        self._pending.append((question, answer))
        return answer

    @property
    def current(self) -> tuple[str, Future[str]] | None:
        """The oldest unanswered question with its future, or None."""
        return next((entry for entry in list(self._pending) if not entry[1].done()), None)

    def answer(self, text: str | Exception) -> None:
        """Answer the current question with text, or fail it with an exception."""
        with suppress(InvalidStateError):  # it was cancelled just now
            if entry := self.current:
                _, future = entry
                if isinstance(text, str):
                    future.set_result(text)
                else:
                    future.set_exception(text)
        while self._pending and self._pending[0][1].done():
            self._pending.popleft()


class PlainQuestions(Questions):
    """Questions that are printed on standard error and answered on standard input.

    Standard input is read only while a question is waiting.
    """

    def __init__(self) -> None:
        super().__init__()
        self._asked = threading.Event()
        self._reader = threading.Thread(target=self._read, name="prompt", daemon=True)

    def ask(self, question: str) -> Future[str]:
        answer, line = super().ask(question), f">>> {printable(question)} [Enter]"
        threading.Thread(target=_show, args=(line,), daemon=True).start()
        if not self._reader.ident:
            self._reader.start()
        self._asked.set()
        return answer

    def _read(self) -> None:
        while self._asked.wait():
            self._asked.clear()
            while entry := self.current:
                try:
                    self.answer(_read_line())
                except (OSError, EOFError):
                    text = f"nobody can answer '{entry[0]}': standard input is closed."
                    self.answer(PulserigError(f"{text} Use a terminal."))


def _show(line: str) -> None:
    with suppress(OSError):
        print(line, file=sys.stderr, flush=True)


def _read_line() -> str:
    """Read a line from standard input without buffering.

    A thread left waiting inside `sys.stdin` would crash the interpreter when it exits.
    """
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            raise EOFError
        line += byte
    return line.decode(errors="replace").strip()


_STANDARD_ERROR = 2


def ring_at_alarm(_topic: str, message: Message, _now: float, *, tell: bool = False) -> None:
    """Ring the terminal's bell if the message is an alarm or an alert.

    The executor calls this for every message. With `tell` the alarm's text is printed too, for a
    run that shows nothing else.
    """
    if isinstance(message, Fault) and message.level == "alarm":
        words = f"{message.source}: {message.text}"
    elif isinstance(message, Alert):
        words = message.label
    else:
        return
    text = f"\aALARM {words}\n" if tell else "\a"
    # Write from another thread: the terminal may be frozen, and the cuff must not wait for it.
    threading.Thread(target=_write, args=(text,), daemon=True).start()


def _write(text: str) -> None:
    with suppress(OSError):
        os.write(_STANDARD_ERROR, text.encode(errors="replace"))
