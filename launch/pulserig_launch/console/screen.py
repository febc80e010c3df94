"""Lay the panels out on a screen of any size."""

import math
import textwrap
from contextlib import suppress

from pulserig.runtime.replay import Playhead
from pulserig_launch.console import panels
from pulserig_launch.console.legend import key_line
from pulserig_launch.console.pages import page
from pulserig_launch.console.state import State
from pulserig_launch.console.steplist import steps
from pulserig_launch.console.text import Line, Look, clock, fill, fit
from pulserig_launch.console.view import Show, View

_NARROWEST_FOR_SIDE = 70


def compose(state: State, view: View, show: Show, look: Look, size: tuple[int, int]) -> list[Line]:
    width, height = size
    top = [
        _title(state, show, width),
        *panels.gauge(state, width),
        *panels.guide(state, width),
        *_paused(state, view, show, width),
    ]
    bottom = [*_call(state, view, width), key_line(state, view, show, width)]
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
    if width < _NARROWEST_FOR_SIDE or not height or view.page == "help":
        return page(state, view, show, look, (max(width, 12), height)) if height else []
    side_width = min(max(width // 4, 33), 60)
    side = _side(state, show, look, side_width, height)
    room = width - side_width - 1
    pairs = zip(page(state, view, show, look, (room, height)), fill(side, height), strict=True)
    return [[*fit(main, room), ("│", "dim"), *beside] for main, beside in pairs]


def _side(state: State, show: Show, look: Look, width: int, height: int) -> list[Line]:
    if show.watched:
        wrapped = (
            textwrap.wrap(text, width - 1, subsequent_indent="  ")
            for text in show.watched.findings()
        )
        return [[(f" {part}", "")] for parts in wrapped for part in parts]
    side = panels.reading(state, look, width)[: max(height - 3, 4)]
    side += [[]] * (bool(side) and height - len(side) > 6)
    return side + steps(state, show, width, height - len(side))


def _title(state: State, show: Show, width: int) -> Line:
    file = "not recorded"
    with suppress(OSError):
        if show.recording:
            size_mb = show.recording.stat().st_size / 1e6
            file = f"{'recorded' if show.rig or show.watched else 'file'} {size_mb:.2f} MB"
    missed = f"{state.missed} not shown   " if state.missed else ""
    pace = f"{_pace(show.playhead)}   " if show.playhead else ""
    right = f" {missed}{pace}{clock(state.now)}   {file} "
    left = fit([(f" {show.title}", "")], width - len(right))
    return [(text, "bold reverse") for text, _ in left] + [(right, "reverse")]


def _pace(playhead: Playhead) -> str:
    if playhead.is_seeking:
        return f"seeking {clock(playhead.position)}"
    return "full speed" if playhead.speed == math.inf else f"{playhead.speed:g}x"


def _paused(state: State, view: View, show: Show, width: int) -> list[Line]:
    """Nobody must take old traces for live ones."""
    if not (pause := view.pause):
        return []
    text = f" TRACES PAUSED, {state.now - pause.end:.0f} s behind"
    if show.playhead:
        text = " PAUSED at the end" if show.playhead.is_at_end else " PAUSED"
    text += f"   cursor {pause.cursor:.3f} s"
    if pause.second_cursor is not None:
        apart_s = pause.cursor - pause.second_cursor
        text += f"   diff {apart_s:+z.3f} s"
        text += f", {60 / abs(apart_s):.1f}/min" if round(apart_s, 3) else ""
    return [[(text.ljust(width), "bold reverse yellow")]]


def _log(state: State, width: int, rows: int) -> list[Line]:
    lines: list[Line] = []
    for time, text, style in list(state.log)[-rows:]:
        wrapped = textwrap.wrap(text[:600], max(width - 10, 10))[:rows]
        stamps = [clock(time), *[""] * len(wrapped)]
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
    if view.mark or (view.question and not state.alarm):
        prompt = f" label for {view.mark} > " if view.mark else " > "
        lines.append([(prompt, "bold cyan"), (view.typed, "bold"), ("█", ""), ("  Enter", "dim")])
    return lines
