"""The main area: the traces, the graph or the help."""

import numpy as np

from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line, Look, fill
from pulserig_launch.console.view import Trace, View
from pulserig_launch.console.waveform import draw_waveform

_AXIS, _LEAST_ROWS = 8, 3
_COLOURS = ("cyan", "green", "magenta", "yellow", "blue")
_HELP = {
    "Esc, space": "vent and abort, at any time",
    "m": "mark this moment",
    "1 to 9": "show or hide a trace (see g)",
    "up, down": "scroll",
    "+, -": "zoom in time",
    "g": "the graph and its rates",
    "?": "this help",
    "Enter": "answer a prompt; type no spaces",
}


def page(state: State, view: View, look: Look, width: int, height: int) -> list[Line]:
    if view.page == "traces":
        return fill(_traces(state, view, look, width, height), height)
    lines = _graph(state, view)
    if view.page == "help":
        lines = [[(f" {key:11}", "bold"), (text, "")] for key, text in _HELP.items()]
    view.scroll = min(view.scroll, max(len(lines) - height, 0))
    return fill(lines[view.scroll :], height)


def _traces(state: State, view: View, look: Look, width: int, height: int) -> list[Line]:
    shown = [(n, trace) for n, trace in enumerate(state.traces(), 1) if view.is_shown(trace)]
    if not shown:
        return [[(" no trace is chosen" if state.histories else " waiting for samples", "dim")]]
    room = max(height // _LEAST_ROWS, 1)
    view.scroll = min(view.scroll, max(len(shown) - room, 0))
    visible, lines = shown[view.scroll : view.scroll + room], []
    for position, (number, trace) in enumerate(visible):
        rows = (height + len(visible) - 1 - position) // len(visible)
        lines += _trace(state, view, look, number, trace, (width - _AXIS, max(rows - 1, 1)))
    more = f", {len(shown) - len(visible)} more" if len(shown) > room else ""
    lines[0] = [*lines[0], (f"  ({view.span_s:g} s{more})", "dim")]
    return lines


def _trace(
    state: State, view: View, look: Look, number: int, trace: Trace, size: tuple[int, int]
) -> list[Line]:
    topic, channel = trace
    history, colour = state.histories[topic], _COLOURS[(number - 1) % len(_COLOURS)]
    last, span = history.last, (state.now - view.span_s, state.now)
    at, first = last.channels.index(channel), np.searchsorted(history.times, span[0] - 5)
    rows, bottom, top = draw_waveform(
        history.times[first:],
        history.values[first:, at],
        span,
        size,
        gap_s=max(3 / (last.nominal_rate or 1), 0.1),
        unicode=look.unicode,
    )
    name = topic if len(last.channels) == 1 else f"{topic}:{channel}"
    value = f"{_number(last.values[-1, at])} {last.units[at]}"
    lines = [[(f" {number} ", "dim"), (name, f"bold {colour}"), (f"  {value}", "")]]
    labels = {len(rows) - 1: _number(bottom), 0: _number(top)}
    lines += [[(f"{labels.get(n, ''):>7} ", "dim"), (row, colour)] for n, row in enumerate(rows)]
    beats = np.array([*state.marks.get(trace, ()), *state.marks.get((topic, None), ())])
    columns = ((beats - span[0]) / view.span_s * size[0]).astype(int)
    if marked := sorted({c for c in columns.tolist() if 0 < c < size[0]}):
        lines[1][1:] = _with_marks(rows[0], marked, colour)
    return lines


def _with_marks(row: str, columns: list[int], colour: str) -> Line:
    spans, start = [], 0
    for column in columns:
        spans += [(row[start:column], colour), ("▼", "red")]
        start = column + 1
    return [*spans, (row[start:], colour)]


def _number(value: float) -> str:
    size = abs(value)
    return (
        f"{value:.{3 if size < 10 else 1 if size < 1000 else 0}f}" if size < 1e6 else f"{value:.0e}"
    )


def _graph(state: State, view: View) -> list[Line]:
    numbered, lines = list(enumerate(state.traces(), 1)), []
    readers: dict[str, dict[str, None]] = {topic: {} for topic in state.topics}
    for node, wiring in state.graph.nodes.items():
        for topic in wiring.values():
            readers.setdefault(topic, {})[node.name] = None
    widest = max(map(len, state.topics))
    for name in sorted(state.topics, key=lambda name: state.topics[name].source == "run"):
        count, history = state.counts[name], state.histories.get(name)
        rate = f"{history.rate:.4g} Hz" if history else f"{count} sent"
        own = [f"{n}{'*' * view.is_shown(t)}" for n, t in numbered if t[0] == name and n < 10]
        feeds = f" > {', '.join(readers[name])}" if readers[name] else ""
        lines.append(
            [
                (f" {name:{widest}}", "bold" if count else "dim"),
                (f" {rate:>9} ", ""),
                (" ".join(own), "dim"),
                (feeds, "cyan"),
            ]
        )
    return lines
