"""Run the console beside a launch, with one thread that draws and one that reads keys."""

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
from pulserig_launch.console.terminal import (
    CLEAR_SCREEN,
    ENTER_SCREEN,
    LEAVE_SCREEN,
    keys_in,
    screen_size,
)
from pulserig_launch.console.text import Line, Renderer
from pulserig_launch.console.view import RunContext, View

_FRAME_S, _GUIDED_FRAME_S = 0.25, 0.1
_MIN_FRAME_S = 0.05
"""The least time between frames, so that a held key cannot keep the console drawing nonstop."""
_REDRAW_BACKLOG = 2_000
"""The number of queued messages that triggers a frame at once, as when a replay seeks."""


class Console:
    """The full-screen front end, which takes over the terminal inside a `with` block.

    The run never waits for its threads. If the terminal freezes, the oldest messages are not shown,
    but the recording still has them all.
    """

    def __init__(self, state: State, context: RunContext) -> None:
        self._state, self._context, self._view = state, context, View()
        self._encoding = sys.stderr.encoding or "ascii"
        self._renderer = Renderer(_is_unicode(self._encoding), not os.environ.get("NO_COLOR"))
        self.controls = Controls(context)
        self._closing, self._changed = threading.Event(), threading.Event()
        self.ask = self.controls.questions.ask

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.enter_context(terminal.raw_keys())
            undo.enter_context(redirect_stdout(printed := _LogStream(self)))
            undo.enter_context(redirect_stderr(printed))
            for work in (self._read_keys, self._draw):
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
        """Queue a message for the next frame. Any thread may call this."""
        state = self._state
        if len(state.inbox) == state.inbox.maxlen:
            state.missed += 1
        state.inbox.append((topic, message, now))
        if len(state.inbox) == _REDRAW_BACKLOG:
            self._changed.set()

    def log(self, text: str) -> None:
        """Add `text` to the log, at the time of the latest frame."""
        now = self._state.now
        self.show("printed", Marker(time=now, label=text), now)

    def start_over(self) -> None:
        """Forget everything that was shown, as when a replay rewinds."""
        self._state = State(self._state.graph, self._state.topics)

    def frame(self, size: tuple[int, int]) -> list[Line]:
        """Apply the queued messages and keys, and return the screen's lines."""
        state, view, rig = self._state, self._view, self._context.rig
        state.absorb([state.inbox.popleft() for _ in range(len(state.inbox))])
        if rig:
            state.now = rig.now()
            view.feature(rig.listened_to if self._context.is_guided else frozenset())
        self.controls.update(view, state)
        return compose(state, view, self._context, self._renderer, size)

    def _read_keys(self) -> None:
        with suppress(OSError):  # the terminal is gone, and SIGHUP ends the run
            while not self._closing.is_set():
                if mark_editor := self.controls.mark_editor:
                    mark_editor.finish_if_idle()
                for key in keys_in(terminal.read(0.05)):
                    self.controls.press(key)
                    self._changed.set()

    def _draw(self) -> None:
        """Draw frames until the console closes, writing only the rows that have changed."""
        drawn: list[str] = []
        size = (0, 0)
        with suppress(OSError):
            try:
                terminal.write(ENTER_SCREEN, self._encoding)
                while not self._closing.is_set():
                    before, size = size, screen_size()
                    rows = [self._renderer.render(line) for line in self.frame(size)]
                    old = drawn if size == before else [""] * len(rows)
                    changed = (
                        f"\x1b[{n + 1};1H{row}" for n, row in enumerate(rows) if row != old[n]
                    )
                    clear = "" if size == before else CLEAR_SCREEN
                    terminal.write(clear + "".join(changed), self._encoding)
                    drawn = rows
                    self._wait_for_next_frame()
            except Exception as error:  # a run that nobody can see must not go on
                self._context.abort(f"the console failed: {explain(error)}")
            finally:
                terminal.write(LEAVE_SCREEN, self._encoding)

    def _wait_for_next_frame(self) -> None:
        frame_s = _GUIDED_FRAME_S if self._state.guide else _FRAME_S
        self._closing.wait(_MIN_FRAME_S)
        self._changed.wait(frame_s - _MIN_FRAME_S)
        self._changed.clear()


class _LogStream(io.StringIO):
    """A text stream that sends what a node prints to the console's log, not over the screen."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def write(self, text: str) -> int:
        if text.strip():
            self._console.log(text.strip())
        return len(text)


def _is_unicode(encoding: str) -> bool:
    """Return whether the terminal can show Unicode.

    Python treats the C locale as UTF-8, but the terminal that set it may not.
    """
    locale = os.environ.get("LC_ALL") or os.environ.get("LANG")
    return encoding.lower().startswith("utf") and locale not in ("C", "POSIX")
