"""What the keys do: a word each on the key line, and more on the help page."""

from collections.abc import Mapping

from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line
from pulserig_launch.console.view import Show, View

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
