"""Who gets a key: the abort, a label or an answer that is being typed, a step, or the view."""

import math
from collections import deque

from pulserig.runtime.replay import Playhead
from pulserig_launch.console.marking import Marking
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import BACKSPACE, ENTER, ESCAPE
from pulserig_launch.console.view import Show, View, neighbour
from pulserig_launch.prompts import Questions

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
