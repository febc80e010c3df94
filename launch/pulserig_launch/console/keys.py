"""What each key does, who gets it, and how the console explains it."""

import math
import threading
from collections import deque
from collections.abc import Mapping

from pulserig.runtime.replay import Playhead
from pulserig.runtime.rig import LiveRig
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import BACKSPACE, ENTER, ESCAPE
from pulserig_launch.console.text import Line
from pulserig_launch.console.view import Show, View, neighbour
from pulserig_launch.display.prompts import Questions

_AROUND_A_KEY = 4
"""The spaces on both sides of a key and of its word."""


def key_line(state: State, view: View, show: Show, width: int) -> Line:
    """As many as fit, the most wanted first."""
    keys = {"Esc/Space": _ending(state, show)}
    if view.mark:
        keys["Enter"] = "end the label (type no spaces)"
    elif view.question:
        keys["Enter"] = "answer (type no spaces)"
    else:
        keys |= _taken(show) | {"?": _taken(show).get("?", "help")}
        for key, word in _offered(view, show).items():
            if key not in keys and _cells(keys | {key: word}) <= width:
                keys[key] = word
        keys["?"] = keys.pop("?")
    return [
        span for key, word in keys.items() for span in ((f" {key} ", "reverse"), (f" {word} ", ""))
    ]


def help_page(state: State, show: Show) -> list[Line]:
    keys = {"Esc, space": f"{_ending(state, show).replace('+', ' and ')}, at any time"}
    if taken := _taken(show):
        keys["this step"] = ", ".join(f"{key} {word}" for key, word in taken.items())
    if show.playhead:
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
    if show.rig:
        keys["m"] = "mark this moment; then type a label, if you like, and Enter"
        keys["Enter"] = "answer a prompt; type no spaces"
    return [[(f" {key:13}", "bold"), (text, "")] for key, text in keys.items()]


def _ending(state: State, show: Show) -> str:
    return "vent+abort" if state.graph.cuff else "end" if show.watched else "abort"


def _taken(show: Show) -> dict[str, str]:
    return dict(show.rig.keyboard.taken) if show.rig else {}


def _offered(view: View, show: Show) -> dict[str, str]:
    mark = {"m": "mark"} if show.rig else {}
    seek = {"j l": "seek"} if show.playhead else {}
    if view.pause:
        keys = {"f": "resume", "<- ->": "cursor", "c": "diff", **seek, "[ ]": "scroll", **mark}
    elif show.playhead:
        keys = {"f": "pause", **seek, "< >": "speed"}
    else:
        keys = {**mark, "f": "freeze"}
    return keys | {"s": "spectrum", "+/-": "zoom", "1-9": "traces", "g": "graph"}


def _cells(keys: Mapping[str, str]) -> int:
    return sum(len(key) + len(word) + _AROUND_A_KEY for key, word in keys.items())


PATIENCE_S = 10.0
"""Without a key for this long the label is taken as it is, so no mark stays unrecorded."""


class Marking:
    """The keys' thread and the end of the run may both `finish` a mark."""

    def __init__(self, rig: LiveRig) -> None:
        self.label = ""
        self._rig, self._lock = rig, threading.Lock()
        self._count = 0
        self._pressed_at: float | None = None
        self._typed_at = 0.0

    @property
    def name(self) -> str:
        """Of the mark that is waiting, if one is."""
        return "" if self._pressed_at is None else f"mark {self._count}"

    def begin(self) -> None:
        self._count += 1
        self.relabel("")
        self._pressed_at = self._typed_at

    def relabel(self, label: str) -> None:
        self.label, self._typed_at = label, self._rig.now()

    def finish(self) -> None:
        with self._lock:
            if self._pressed_at is not None:
                self._rig.mark(self.label or self.name, at=self._pressed_at)
                self._pressed_at = None

    def finish_if_left(self) -> None:
        if self._rig.now() - self._typed_at > PATIENCE_S:
            self.finish()


_LONGEST_TEXT = 60
_UNSEEN_KEYS = 200
"""Keys for the view that are kept while the terminal is frozen."""
_SEEKS_S = {"j": -10.0, "l": 10.0, "J": -60.0, "L": 60.0}
_SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, math.inf)
_FASTER = {"<": -1, ">": 1}


class Controls:
    """What acts on the run acts at once. The view's keys wait for the thread that draws it."""

    def __init__(self, show: Show) -> None:
        self.questions = Questions()
        self.marking = Marking(show.rig) if show.rig else None
        self._show, self._answer = show, ""
        self._for_the_view: deque[str] = deque(maxlen=_UNSEEN_KEYS)

    def press(self, key: str) -> None:
        rig, marking = self._show.rig, self.marking
        if key in (ESCAPE, " "):
            self._show.abort(f"aborted by the operator ({'space' if key == ' ' else 'Escape'})")
            self.finish_mark()
        elif marking and marking.name and key == ENTER:
            marking.finish()
        elif marking and marking.name:
            marking.relabel(_edited(marking.label, key))
        elif self.questions.current and key == ENTER:
            answer, self._answer = self._answer, ""
            self.questions.answer(answer)
        elif self.questions.current:
            self._answer = _edited(self._answer, key)
        elif rig and rig.keyboard.press(key):
            return
        elif marking and key.lower() == "m":
            marking.begin()
        else:
            self._for_the_view.append(key)

    def finish_mark(self) -> None:
        if self.marking:
            self.marking.finish()

    def update(self, view: View, state: State) -> None:
        """Before each frame."""
        question, marking, playhead = self.questions.current, self.marking, self._show.playhead
        view.question = question[0] if question else ""
        view.mark = marking.name if marking else ""
        view.typed = marking.label if marking and view.mark else self._answer
        if playhead:
            view.follow(state, is_paused=playhead.is_paused)
        while self._for_the_view:
            key = self._for_the_view.popleft()
            view.press(key.lower(), state)  # Caps Lock may be on
            if playhead:
                _steer(playhead, key, is_paused=view.pause is not None)


def _steer(playhead: Playhead, key: str, *, is_paused: bool) -> None:
    playhead.is_paused = is_paused
    if key in _SEEKS_S:
        playhead.seek(_SEEKS_S[key])
    elif key in _FASTER:
        playhead.speed = neighbour(_SPEEDS, playhead.speed, _FASTER[key])


def _edited(text: str, key: str) -> str:
    if key == BACKSPACE:
        return text[:-1]
    return (text + key)[:_LONGEST_TEXT] if len(key) == 1 and key.isprintable() else text
