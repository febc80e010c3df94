"""Lay the panels out on a screen of any size."""

import textwrap
from contextlib import suppress

from pulserig_launch.console import panels
from pulserig_launch.console.pages import page
from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line, Look, fill, fit
from pulserig_launch.console.view import Show, View

_NARROWEST_FOR_SIDE = 70


def compose(state: State, view: View, show: Show, look: Look, size: tuple[int, int]) -> list[Line]:
    width, height = size
    top = [
        _title(state, view, show, width),
        *panels.gauge(state, width),
        *panels.guide(state, width),
    ]
    bottom = [*_call(state, view, width), _keys(state, view, show)]
    left = height - len(top) - len(bottom)
    devices = panels.devices(state, max(left // 4, 2))
    log_rows = max(min(left // 6, left - len(devices) - 10), 1)
    log = _log(state, width, log_rows)
    if show.watched:
        raw = [[(" | ", "dim"), (line, "")] for line in show.watched.raw_lines()[-log_rows:]]
        log = [*raw, *log[-1:]][-log_rows:]
    lower = [[("─" * width, "dim")], *devices, *fill(log, log_rows)]
    main = _main(state, view, show, look, width, max(left - len(lower), 0))
    lines = fill([*top, *main, *lower], height - len(bottom)) + bottom
    return [fit(line, width) for line in lines[-height:]]


def _main(state: State, view: View, show: Show, look: Look, width: int, height: int) -> list[Line]:
    if width < _NARROWEST_FOR_SIDE or not height:
        return page(state, view, look, max(width, 12), height) if height else []
    side_width = min(max(width // 4, 33), 60)
    side = _side(state, show, look, side_width, height)
    room = width - side_width - 1
    pairs = zip(page(state, view, look, room, height), fill(side, height), strict=True)
    return [[*fit(main, room), ("│", "dim"), *beside] for main, beside in pairs]


def _side(state: State, show: Show, look: Look, width: int, height: int) -> list[Line]:
    if show.watched:
        wrapped = (
            textwrap.wrap(text, width - 1, subsequent_indent="  ")
            for text in show.watched.findings()
        )
        return [[(f" {part}", "")] for parts in wrapped for part in parts]
    side = panels.reading(state, look, width)[: max(height - 3, 4)]
    side += [[]] * (height - len(side) > 6)
    return side + panels.steps(state, show, width, height - len(side))


def _title(state: State, view: View, show: Show, width: int) -> Line:
    file = "not recorded"
    with suppress(OSError):
        if show.recording:
            size_mb = show.recording.stat().st_size / 1e6
            file = f"{'recorded' if show.rig or show.watched else 'file'} {size_mb:.2f} MB"
    missed = f"{view.missed} not shown   " if view.missed else ""
    right = f" {missed}{panels.clock(state.now)}   {file} "
    left = fit([(f" {show.title}", "")], width - len(right))
    return [(text, "bold reverse") for text, _ in left] + [(right, "reverse")]


def _log(state: State, width: int, rows: int) -> list[Line]:
    lines: list[Line] = []
    for time, text, style in list(state.log)[-rows:]:
        wrapped = textwrap.wrap(text[:600], max(width - 10, 10))[:rows]
        stamps = [panels.clock(time), *[""] * len(wrapped)]
        lines += [
            [(f"{stamp:>8} ", "dim"), (part, style)]
            for stamp, part in zip(stamps, wrapped, strict=False)
        ]
    return lines[-rows:]


def _call(state: State, view: View, width: int) -> list[Line]:
    """What needs the operator now."""
    text, style = view.question, "bold reverse cyan"
    if state.alarm:
        text, style = f"{state.alarm.source}: {state.alarm.text}", "bold reverse red"
    lines = [
        [(f" {part}".ljust(width), style)]
        for part in textwrap.wrap(text[:600], max(width - 2, 10))[:3]
    ]
    if view.question and not state.alarm:
        lines.append([(" > ", "bold cyan"), (view.typed, "bold"), ("█", ""), ("  Enter", "dim")])
    return lines


def _keys(state: State, view: View, show: Show) -> Line:
    keys = {"Esc/Space": "vent+abort" if state.graph.cuff else "end" if show.watched else "abort"}
    if view.question:
        keys |= {"Enter": "answer (type no spaces)"}
    else:
        keys |= {"m": "mark"} if show.mark else {}
        keys |= {"1-9": "traces", "+/-": "zoom", "g": "graph", "?": "help"}
    return [
        span for key, text in keys.items() for span in ((f" {key} ", "reverse"), (f" {text} ", ""))
    ]
