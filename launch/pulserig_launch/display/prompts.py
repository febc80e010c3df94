"""Ask the operator a question, or ring the bell on an alarm, without holding up the run."""

import os
import sys
import threading
from collections import deque
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress

from pulserig import Alert, Fault, Message, PulserigError
from pulserig_launch.display.text import printable


class Questions:
    """Those that stand, oldest first. Whoever asked may cancel one."""

    def __init__(self) -> None:
        self._standing: deque[tuple[str, Future[str]]] = deque()

    def ask(self, question: str) -> Future[str]:
        answer: Future[str] = Future()
        self._standing.append((question, answer))
        return answer

    @property
    def current(self) -> tuple[str, Future[str]] | None:
        return next((entry for entry in list(self._standing) if not entry[1].done()), None)

    def answer(self, text: str | Exception) -> None:
        with suppress(InvalidStateError):  # it was cancelled just now
            if entry := self.current:
                entry[1].set_result(text) if isinstance(text, str) else entry[1].set_exception(text)
        while self._standing and self._standing[0][1].done():
            self._standing.popleft()


class PlainQuestions(Questions):
    """On standard error and standard input, which is read only while a question stands."""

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
    """Unbuffered: a thread left waiting inside sys.stdin would crash the interpreter's exit."""
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            raise EOFError
        line += byte
    return line.decode(errors="replace").strip()


_STANDARD_ERROR = 2


def ring_at_alarm(_topic: str, message: Message, _now: float, *, tell: bool = False) -> None:
    """A tap. With `tell` it also gives the alarm's words, for a run that shows nothing else."""
    if isinstance(message, Fault) and message.level == "alarm":
        words = f"{message.source}: {message.text}"
    elif isinstance(message, Alert):
        words = message.label
    else:
        return
    # The terminal may be frozen, and the cuff must not wait for it.
    text = "\a" + f"ALARM {words}\n" * tell
    threading.Thread(target=_write, args=(text,), daemon=True).start()


def _write(text: str) -> None:
    with suppress(OSError):
        os.write(_STANDARD_ERROR, text.encode(errors="replace"))
