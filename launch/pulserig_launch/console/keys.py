"""Route each key press to the run, a prompt or the view, and list the keys for the operator."""

import math
import threading
from collections import deque
from collections.abc import Mapping

from pulserig.runtime.replay import Playhead
from pulserig.runtime.rig import LiveRig
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import BACKSPACE, ENTER, ESCAPE
from pulserig_launch.console.text import Line
from pulserig_launch.console.view import RunContext, View, neighbour
from pulserig_launch.display.prompts import Questions

_KEY_PADDING = 4
"""The cells of padding around one key and its label."""


def key_line(state: State, view: View, context: RunContext, width: int) -> Line:
    """Return the bottom line, which lists as many keys as fit, the most important first."""
    keys = {"Esc/Space": _abort_label(state, context)}
    if view.mark:
        keys["Enter"] = "end the label (type no spaces)"
    elif view.question:
        keys["Enter"] = "answer (type no spaces)"
    else:
        keys |= _step_keys(context) | {"?": _step_keys(context).get("?", "help")}
        for key, word in _console_keys(view, context).items():
            if key not in keys and _width_of(keys | {key: word}) <= width:
                keys[key] = word
        keys["?"] = keys.pop("?")
    return [
        span for key, word in keys.items() for span in ((f" {key} ", "reverse"), (f" {word} ", ""))
    ]


def help_page(state: State, context: RunContext) -> list[Line]:
    """Return the lines of the page that explains every key."""
    keys = {"Esc, space": f"{_abort_label(state, context).replace('+', ' and ')}, at any time"}
    if taken := _step_keys(context):
        keys["this step"] = ", ".join(f"{key} {word}" for key, word in taken.items())
    if context.playhead:
        keys["f"] = "pause the replay, and go on"
        keys["j l, J L"] = "seek back or forward by 10 s, or by a minute"
        keys["< >"] = "play slower or faster"
    else:
        keys["f"] = "freeze the traces while the run goes on, and resume"
    keys |= {
        "left, right": "move the cursor, which shows each trace's value",
        "c": "leave a second cursor here to measure from, or remove it",
        "[ ]": "scroll back or forward in time, by up to 2 minutes",
        "+ -": "zoom in time",
        "s": "the spectrum of the time shown, with its peak",
        "1 to 9": "show or hide a trace (g lists their numbers)",
        "up, down": "scroll through the traces or this page",
        "g, ?": "the graph and its rates; this help",
    }
    if context.rig:
        keys["m"] = "mark this moment; then type a label, if you like, and Enter"
        keys["Enter"] = "answer a prompt; type no spaces"
    return [[(f" {key:13}", "bold"), (text, "")] for key, text in keys.items()]


def _abort_label(state: State, context: RunContext) -> str:
    """Return the label of the Escape key, which says what stopping does to this run."""
    return "vent+abort" if state.graph.cuff else "end" if context.monitored else "abort"


def _step_keys(context: RunContext) -> dict[str, str]:
    """Return the keys that the running step has claimed, with their labels."""
    return dict(context.rig.keyboard.taken) if context.rig else {}


def _console_keys(view: View, context: RunContext) -> dict[str, str]:
    """Return the console's own keys that apply now, with their labels."""
    mark = {"m": "mark"} if context.rig else {}
    seek = {"j l": "seek"} if context.playhead else {}
    if view.pause:
        keys = {"f": "resume", "<- ->": "cursor", "c": "diff", **seek, "[ ]": "scroll", **mark}
    elif context.playhead:
        keys = {"f": "pause", **seek, "< >": "speed"}
    else:
        keys = {**mark, "f": "freeze"}
    return keys | {"s": "spectrum", "+/-": "zoom", "1-9": "traces", "g": "graph"}


def _width_of(keys: Mapping[str, str]) -> int:
    """Return the width that `keys` take up in the bottom line."""
    return sum(len(key) + len(word) + _KEY_PADDING for key, word in keys.items())


_LABEL_TIMEOUT_S = 10.0
"""A label is accepted as it is after this long without a key, so that no mark stays unrecorded."""


class MarkEditor:
    """The editor for a mark's label. The mark keeps the time at which it was begun.

    Both the keyboard thread and the end of the run may call `finish`.
    """

    def __init__(self, rig: LiveRig) -> None:
        self.label = ""
        self._rig, self._lock = rig, threading.Lock()
        self._count = 0
        self._pressed_at: float | None = None
        self._typed_at = 0.0

    @property
    def name(self) -> str:
        """The default label of the mark being edited, or "" if there is none."""
        return "" if self._pressed_at is None else f"mark {self._count}"

    def begin(self) -> None:
        """Start a mark at the present time."""
        self._count += 1
        self.relabel("")
        self._pressed_at = self._typed_at

    def relabel(self, label: str) -> None:
        """Replace the label that is being typed, and restart its timeout."""
        self.label, self._typed_at = label, self._rig.now()

    def finish(self) -> None:
        """Record the mark being edited, if there is one."""
        with self._lock:
            if self._pressed_at is not None:
                self._rig.mark(self.label or self.name, at=self._pressed_at)
                self._pressed_at = None

    def finish_if_idle(self) -> None:
        """Record the mark if the operator has stopped typing."""
        if self._rig.now() - self._typed_at > _LABEL_TIMEOUT_S:
            self.finish()


_MAX_TEXT_LENGTH = 60
_MAX_QUEUED_KEYS = 200
"""The most key presses that are queued for the view while the terminal is frozen."""
_SEEKS_S = {"j": -10.0, "l": 10.0, "J": -60.0, "L": 60.0}
_SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, math.inf)
_SPEED_STEPS = {"<": -1, ">": 1}


class Controls:
    """The dispatcher of key presses.

    A key that affects the run takes effect at once. One that affects the view is queued for the
    drawing thread.
    """

    def __init__(self, context: RunContext) -> None:
        self.questions = Questions()
        self.mark_editor = MarkEditor(context.rig) if context.rig else None
        self._context, self._answer = context, ""
        self._view_keys: deque[str] = deque(maxlen=_MAX_QUEUED_KEYS)

    def press(self, key: str) -> None:
        """Handle one key. Escape and space always abort, even while the operator is typing."""
        rig, mark_editor = self._context.rig, self.mark_editor
        if key in (ESCAPE, " "):
            self._context.abort(f"aborted by the operator ({'space' if key == ' ' else 'Escape'})")
            self.finish_mark()
        elif mark_editor and mark_editor.name and key == ENTER:
            mark_editor.finish()
        elif mark_editor and mark_editor.name:
            mark_editor.relabel(_edited(mark_editor.label, key))
        elif self.questions.current and key == ENTER:
            answer, self._answer = self._answer, ""
            self.questions.answer(answer)
        elif self.questions.current:
            self._answer = _edited(self._answer, key)
        elif rig and rig.keyboard.press(key):
            return
        elif mark_editor and key.lower() == "m":
            mark_editor.begin()
        else:
            self._view_keys.append(key)

    def finish_mark(self) -> None:
        if self.mark_editor:
            self.mark_editor.finish()

    def update(self, view: View, state: State) -> None:
        """Apply the queued keys and the text being typed to `view`. Call it before each frame."""
        question, mark_editor = self.questions.current, self.mark_editor
        playhead = self._context.playhead
        view.question = question[0] if question else ""
        view.mark = mark_editor.name if mark_editor else ""
        view.typed = mark_editor.label if mark_editor and view.mark else self._answer
        if playhead:
            view.follow(state, is_paused=playhead.is_paused)
        while self._view_keys:
            key = self._view_keys.popleft()
            view.press(key.lower(), state)  # Caps Lock may be on
            if playhead:
                _control_replay(playhead, key, is_paused=view.pause is not None)


def _control_replay(playhead: Playhead, key: str, *, is_paused: bool) -> None:
    """Apply a key, and the view's paused state, to a replay."""
    playhead.is_paused = is_paused
    if key in _SEEKS_S:
        playhead.seek(_SEEKS_S[key])
    elif key in _SPEED_STEPS:
        playhead.speed = neighbour(_SPEEDS, playhead.speed, _SPEED_STEPS[key])


def _edited(text: str, key: str) -> str:
    """Return `text` after `key` has been typed at its end."""
    if key == BACKSPACE:
        return text[:-1]
    return (text + key)[:_MAX_TEXT_LENGTH] if len(key) == 1 and key.isprintable() else text
