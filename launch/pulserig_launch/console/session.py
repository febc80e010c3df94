"""Run the console beside a launch. Drawing and keys each have a thread that nothing waits for."""

import io
import os
import sys
import threading
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from typing import Self

from pulserig import Marker, Message
from pulserig.errors import explain
from pulserig.system import terminal
from pulserig_launch.console.keys import Controls
from pulserig_launch.console.screen import compose
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import ENTER_SCREEN, LEAVE_SCREEN, keys_in, screen_size
from pulserig_launch.console.text import Line, Look
from pulserig_launch.console.view import Show, View

_FRAME_S, _GUIDED_FRAME_S = 0.25, 0.1
_SHORTEST_FRAME_S = 0.05
"""A held key must not keep the console drawing without a break."""
_HURRY_AT = 2_000
"""Waiting messages that call for a frame at once, as when a replay seeks."""


class Console:
    """If the terminal freezes, the oldest messages are not shown. The recording has them all."""

    def __init__(self, state: State, show: Show) -> None:
        self._state, self._show, self._view = state, show, View()
        self._encoding = sys.stderr.encoding or "ascii"
        self._look = Look(_is_unicode(self._encoding), not os.environ.get("NO_COLOR"))
        self.controls = Controls(show)
        self._closing, self._changed = threading.Event(), threading.Event()
        self.ask = self.controls.questions.ask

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
        state = self._state
        state.missed += len(state.inbox) == state.inbox.maxlen
        state.inbox.append((topic, message, now))
        if len(state.inbox) == _HURRY_AT:
            self._changed.set()

    def start_over(self) -> None:
        """Forget all that was shown."""
        self._state = State(self._state.graph, self._state.topics)

    def frame(self, size: tuple[int, int]) -> list[Line]:
        state, view, rig = self._state, self._view, self._show.rig
        state.absorb([state.inbox.popleft() for _ in range(len(state.inbox))])
        if rig:
            state.now = rig.now()
            view.feature(rig.listened_to if self._show.is_guided else frozenset())
        self.controls.update(view, state)
        return compose(state, view, self._show, self._look, size)

    def _listen(self) -> None:
        with suppress(OSError):  # the terminal is gone, and SIGHUP ends the run
            while not self._closing.is_set():
                if marking := self.controls.marking:
                    marking.finish_if_left()
                for key in keys_in(terminal.read(0.05)):
                    self.controls.press(key)
                    self._changed.set()

    def _draw(self) -> None:
        drawn: list[str] = []
        size = (0, 0)
        with suppress(OSError):
            try:
                terminal.write(ENTER_SCREEN, self._encoding)
                while not self._closing.is_set():
                    before, size = size, screen_size()
                    rows = [self._look.render(line) for line in self.frame(size)]
                    old = drawn if size == before else [""] * len(rows)
                    changed = (
                        f"\x1b[{n + 1};1H{row}" for n, row in enumerate(rows) if row != old[n]
                    )
                    terminal.write("\x1b[2J" * (size != before) + "".join(changed), self._encoding)
                    drawn = rows
                    self._rest()
            except Exception as error:  # a run that nobody can see must not go on
                self._show.abort(f"the console failed: {explain(error)}")
            finally:
                terminal.write(LEAVE_SCREEN, self._encoding)

    def _rest(self) -> None:
        frame_s = _GUIDED_FRAME_S if self._state.guide else _FRAME_S
        self._closing.wait(_SHORTEST_FRAME_S)
        self._changed.wait(frame_s - _SHORTEST_FRAME_S)
        self._changed.clear()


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
