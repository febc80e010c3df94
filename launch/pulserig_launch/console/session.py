"""Run the console beside a launch. Drawing and keys each have a thread that nothing waits for."""

import io
import os
import sys
import threading
from collections import deque
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from typing import Self

from pulserig import Marker, Message
from pulserig.errors import explain
from pulserig_launch.console import terminal
from pulserig_launch.console.screen import compose
from pulserig_launch.console.state import Arrival, State
from pulserig_launch.console.text import Look
from pulserig_launch.console.view import Show, Trace, View
from pulserig_launch.prompts import Questions

_BACKLOG = 20_000
_FRAME_S, _GUIDED_FRAME_S = 0.25, 0.1
_LONGEST_ANSWER = 60


class Console:
    """If the terminal freezes, the oldest messages are not shown. The recording has them all."""

    def __init__(self, state: State, show: Show) -> None:
        self._state, self._show, self._view = state, show, View()
        self._encoding = sys.stderr.encoding or "ascii"
        self._look = Look(_is_unicode(self._encoding), not os.environ.get("NO_COLOR"))
        self._inbox: deque[Arrival] = deque(maxlen=_BACKLOG)
        self._questions = Questions()
        self._traces: list[Trace] = []
        self._marks = 0
        self._closing, self._changed = threading.Event(), threading.Event()
        self.ask = self._questions.ask

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.enter_context(terminal.raw_keys())
            undo.enter_context(redirect_stdout(printed := _Printed(self)))
            undo.enter_context(redirect_stderr(printed))
            for work in (self._listen, self._draw):
                thread = threading.Thread(target=work, name="console", daemon=True)
                thread.start()
                undo.callback(thread.join, timeout=1)
            undo.callback(self._changed.set)
            undo.callback(self._closing.set)
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def show(self, topic: str, message: Message, now: float) -> None:
        self._view.missed += len(self._inbox) == _BACKLOG
        self._inbox.append((topic, message, now))

    def _listen(self) -> None:
        with suppress(OSError):  # the terminal is gone, and SIGHUP ends the run
            while not self._closing.is_set():
                for key in terminal.read_keys(0.05):
                    self._press(key)
                    self._changed.set()

    def _press(self, key: str) -> None:
        view = self._view
        if key in (terminal.ESCAPE, " "):
            self._show.abort(f"aborted by the operator ({'space' if key == ' ' else 'Escape'})")
        elif self._questions.current:
            if key == terminal.ENTER:
                answer, view.typed = view.typed, ""
                self._questions.answer(answer)
            elif key == terminal.BACKSPACE:
                view.typed = view.typed[:-1]
            elif len(key) == 1 and key.isprintable():
                view.typed = (view.typed + key)[:_LONGEST_ANSWER]
        elif key == "m" and self._show.mark:
            self._marks += 1
            self._show.mark(f"mark {self._marks}")
        else:
            view.press(key, self._traces)

    def _draw(self) -> None:
        drawn: list[str] = []
        size = (0, 0)
        with suppress(OSError):
            try:
                terminal.write(terminal.ENTER_SCREEN, self._encoding)
                while not self._closing.is_set():
                    before, size = size, terminal.size()
                    rows = self._frame(size)
                    old = drawn if size == before else [""] * len(rows)
                    changed = (
                        f"\x1b[{n + 1};1H{row}" for n, row in enumerate(rows) if row != old[n]
                    )
                    terminal.write("\x1b[2J" * (size != before) + "".join(changed), self._encoding)
                    drawn = rows
                    self._changed.wait(_GUIDED_FRAME_S if self._state.guide else _FRAME_S)
                    self._changed.clear()
            except Exception as error:  # a run that nobody can see must not go on
                self._show.abort(f"the console failed: {explain(error)}")
            finally:
                terminal.write(terminal.LEAVE_SCREEN, self._encoding)

    def _frame(self, size: tuple[int, int]) -> list[str]:
        state, view, question = self._state, self._view, self._questions.current
        state.absorb([self._inbox.popleft() for _ in range(len(self._inbox))])
        state.now = self._show.rig.now() if self._show.rig else state.now
        self._traces, view.question = state.traces(), question[0] if question else ""
        return [
            self._look.render(line) for line in compose(state, view, self._show, self._look, size)
        ]


class _Printed(io.StringIO):
    """What a node prints goes to the log, not over the screen."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def write(self, text: str) -> int:
        if text.strip():
            now = self._console._state.now
            self._console.show("printed", Marker(time=now, label=text.strip()), now)
        return len(text)


def _is_unicode(encoding: str) -> bool:
    """Python takes the C locale for UTF-8, but the terminal that set it may not."""
    locale = os.environ.get("LC_ALL") or os.environ.get("LANG")
    return encoding.lower().startswith("utf") and locale not in ("C", "POSIX")
