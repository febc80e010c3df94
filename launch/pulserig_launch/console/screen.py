"""Draw the console's panels and pages, and lay them out on a screen of any size."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from pulserig import Driver, Reading, Refusal, Step
from pulserig.runtime.replay import Playhead
from pulserig.runtime.rig import LiveRig
from pulserig.steps.step import parts_of
from pulserig_launch.console.keys import help_page, key_line
from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line, Look, fill, fit
from pulserig_launch.console.traces import AXIS, Plot
from pulserig_launch.console.view import Show, View
from pulserig_launch.display.text import clock, headlines
from pulserig_nodes.category import categorize

_SILENT_S = 2.0
_IN_WORDS = {"no contact": "no finger"}


def gauge(state: State, width: int) -> list[Line]:
    if not (cuff := state.graph.cuff):
        return []
    pressure, limit = state.latest(cuff.pressure_topic), cuff.limits.max_pressure
    command, known = state.command, math.isfinite(pressure)
    doing = "open" if not (command and command.valve_closed) else "closed"
    doing = f"bleed {command.bleed:.0%}" if command and command.bleed else doing
    doing = f"pump {command.pump:.0%}" if command and command.pump else doing
    room = max(width - 41, 5)
    full = round(min(max(pressure / limit, 0), 1) * room) if known else 0
    colour = "red" if pressure > 0.85 * limit else "yellow" if pressure > 0.6 * limit else "green"
    shown = f"{round(pressure):4d}" if known else "   ?"
    bar = [("█" * full, colour), ("░" * (room - full), "dim"), ("│", "red")]
    return [
        [(f" cuff{shown} mmHg ", "bold"), *bar, (f" limit {limit:.0f}", "red"), (f"  {doing}", "")]
    ]


def guide(state: State, width: int) -> list[Line]:
    if not (target := state.guide) or state.now - target.time > 1 or not target.full_scale > 0:
        return []
    room = max(width - 15, 10)
    marks = (target.low, target.high, target.value if math.isfinite(target.value) else 0)
    low, high, at = (min(max(round(v / target.full_scale * room), 0), room - 1) for v in marks)
    advice = (
        "harder" if target.value < target.low else "ease off" if target.value > target.high else ""
    )
    band = [("─" * low, "dim"), ("█" * (high - low + 1), "cyan"), ("─" * (room - high - 1), "dim")]
    style, unit = "bold yellow" if advice else "bold green", target.unit
    return [
        [(f" {target.value:.0f} {unit}: {advice or 'good'}", style), (f"   {target.label}", "")],
        [(f" target {(target.low + target.high) / 2:5.0f} ", "cyan"), *band],
        [(f" you    {target.value:5.0f} ", style), ("█" * (at + 1), style)],
    ]


def reading(state: State, look: Look, width: int) -> list[Line]:
    result = state.result
    if isinstance(result, Refusal):
        advice = textwrap.wrap(result.advice, width - 1)[:4]
        return [[(f" refused: {result.cause}", "bold yellow")], *([(f" {a}", "")] for a in advice)]
    if not isinstance(result, Reading):
        rates = [t for t, h in state.histories.items() if h.last.units[0] == "bpm"]
        if not rates or not math.isfinite(hr := state.latest(rates[0])):
            is_awaited = any(t.message_type is Reading for t in state.topics.values())
            return [[(" no reading yet", "dim")]] if is_awaited else []
        result = Reading(time=state.now, method=rates[0], hr=hr)
    facts, digits, unit = (
        headlines(result),
        f"{result.hr or result.spo2 or 0:.0f}",
        "bpm" if result.hr else "%",
    )
    label = ""
    if result.sbp is not None and result.dbp is not None:
        digits, unit = f"{result.sbp:.0f}/{result.dbp:.0f}", "mmHg"
        told = state.category and state.category.time == result.time
        label = (
            state.category.label if state.category and told else categorize(result.sbp, result.dbp)
        )
    top, middle, bottom = ([(f" {row}", "bold")] for row in look.large(digits))
    style = "bold green" if label in ("", "normal", "optimal") else "bold yellow"
    details = textwrap.wrap(", ".join(fact.replace(" ", "\0") for fact in facts), width - 1)
    return [
        top,
        middle,
        [*bottom, (f" {unit}", "")],
        [
            (f" {result.method} ", "dim"),
            (label, style),
            (" ! see log" * bool(result.warnings), "yellow"),
        ],
        *([(" " + line.replace("\0", " "), "")] for line in details),
    ]


def device_panel(state: State, height: int) -> list[Line]:
    """Those in trouble come first if not all fit."""
    drivers = {driver.name: driver for driver in state.graph.devices}
    names = dict.fromkeys(
        n.partition("/")[0] for n, t in state.topics.items() if t.source == "device"
    )
    widest = max(map(len, [*drivers, *names]), default=0)
    lines = [_device(state, name.ljust(widest), drivers.get(name)) for name in drivers or names]
    if len(lines) <= height:
        return lines
    lines.sort(key=lambda line: line[0][1] == "green")
    return [*lines[: height - 1], [(f" and {len(lines) - height + 1} more devices", "dim")]]


def _device(state: State, label: str, driver: Driver | None) -> Line:
    name = label.rstrip()
    status, heard_at = state.statuses.get(name), state.heard_at.get(name)
    if driver.ready if driver else heard_at is not None:
        silent = status and state.now - (heard_at or 0) > max(_SILENT_S, 4 / status.nominal_rate)
        condition, style = ("silent", "bold red") if silent else ("ok", "green")
    else:
        condition, style = ("connecting", "yellow") if heard_at is None else ("lost", "bold red")
    line = [(" ● ", style), (f"{label} ", "bold"), (f"{condition:10}", style)]
    if status:
        drops = status.dropped_bytes + status.lost_samples
        off = abs(status.measured_rate / status.nominal_rate - 1) > 0.1
        line += [
            (f"{status.measured_rate:7.1f}/{status.nominal_rate:<5g}Hz", "yellow" if off else ""),
            (f"{drops:5} drops", "yellow" if drops else "dim"),
            (f"{status.drift_ppm:+7.0f} ppm  ", "dim"),
        ]
    own = {c: said for (t, c), said in state.qualities.items() if t.startswith(f"{name}/")}
    troubles = [
        f"{channel}: {said}" if channel else _IN_WORDS.get(said, said)
        for channel, said in own.items()
        if said != "good"
    ]
    trouble = ", ".join(troubles) if own else _flat(state, name)
    line.append((trouble, "bold yellow") if trouble else ("good" * bool(own), "green"))
    return line


def _flat(state: State, name: str) -> str:
    """What can be said of any sensor that no `quality` node watches."""
    own = [h for topic, h in state.histories.items() if topic.startswith(f"{name}/")]
    moving = (len(h.times) < 100 or (h.values[-100:] != h.values[-1]).any() for h in own)
    return "flat signal" if own and not any(moving) else ""


_OWN_NUMBER = re.compile(r"\d+/\d+\b")
_QUANTITY = re.compile(r"(?<![\w.])\d+(\.\d+)?( of \d+| [^\s\d,:]+)?")
_MOST_RUNNING_ROWS = 3


class _Row(NamedTuple):
    number: str
    """With its indent."""
    text: str
    is_done: bool


def steps(state: State, show: Show, width: int, height: int) -> list[Line]:
    rows, current = _listed(show) if show.steps else _told(state)
    if not rows or height < 2:
        return []
    title = f" step {current + 1} of {len(rows)}" if show.steps and current >= 0 else " steps"
    lines = _heading(title, show.rig.round if show.rig else "", width)
    lines += _countdown(show.rig, state.now, width) if show.rig else []
    room = max(height - len(lines), 1)
    running = _running(rows[current], width, min(room, _MOST_RUNNING_ROWS)) if current >= 0 else []
    before, after = rows[: max(current, 0)], rows[current + 1 :]
    room -= len(running)
    above = min(len(before), max(room // 2, room - len(after)))
    lines += [_line(row, width) for row in before[len(before) - above :]]
    return lines + running + [_line(row, width) for row in after[: room - above]]


def shortened(text: str, width: int) -> str:
    """Its last quantity is its target, and stays. What follows a semicolon is only advice."""
    if len(text) <= width:
        return text
    task = text.partition(";")[0]
    quantities = list(_QUANTITY.finditer(task))
    if len(task) <= width or not quantities or quantities[-1].end() < width:
        return task
    ending = f"… {quantities[-1][0]}"
    head = task[: max(width - len(ending) + 1, 0)].rpartition(" ")[0]
    return head.rstrip(",:") + ending if head else task


def _listed(show: Show) -> tuple[list[_Row], int]:
    """The running row has the words of the innermost step, which may know its target better."""
    listed, begun = list(_flattened(show.steps)), list(show.rig.steps if show.rig else ())
    running = [n for n, (_, step) in enumerate(listed) if any(step is other for other in begun)]
    current, digits = max(running, default=-1), len(str(len(listed)))
    rows, turns, last_turn = [], show.rig.turns if show.rig else {}, 0
    for n, (depth, step) in enumerate(listed):
        turn = turns.get(id(step), 0)  # in a branch that was not taken, it is old or none
        is_done = n < current and n not in running and turn > last_turn
        last_turn = max(last_turn, turn)
        words = str(begun[-1] if n == current else step)
        rows.append(_Row(f"{n + 1:{digits}} {'  ' * depth}", words, is_done))
    return rows, current


def _told(state: State) -> tuple[list[_Row], int]:
    """A routine that counts its own steps is not counted over."""
    counts_itself = any(_OWN_NUMBER.match(text) for _, text in state.steps)
    rows = [_Row("" if counts_itself else f"{n} ", text, is_done=True) for n, text in state.steps]
    return rows, len(rows) - 1


def _heading(title: str, remark: str, width: int) -> list[Line]:
    if len(title) + len(remark) + 2 <= width:
        return [[(title, "bold"), (f"  {remark}", "")]]
    return [[(title, "bold")], *([(f" {part}", "")] for part in textwrap.wrap(remark, width - 1))]


def _countdown(rig: LiveRig, now: float, width: int) -> list[Line]:
    start, end = rig.span
    if not end or end <= now:
        return []
    room = width - 12
    done = round(min(max((now - start) / (end - start), 0), 1) * room)
    bar = [(" " + "█" * done, "cyan"), ("░" * (room - done), "dim")]
    return [[*bar, (f" {clock(end - now + 0.99)}", "bold")]]


def _running(row: _Row, width: int, most: int) -> list[Line]:
    start = f" ▶ {row.number}"
    room = max(width - len(start), 1)
    parts = textwrap.wrap(row.text.partition(";")[0], room) or [""]
    parts[most - 1 :] = [shortened(" ".join(parts[most - 1 :]), room)] * (len(parts) >= most)
    starts = [start, *[" " * len(start)] * len(parts)]
    return [[(left + part, "bold cyan")] for left, part in zip(starts, parts, strict=False)]


def _line(row: _Row, width: int) -> Line:
    start, style = (f" ✓ {row.number}", "dim") if row.is_done else (f"   {row.number}", "")
    return [(start + shortened(row.text, width - len(start)), style)]


def _flattened(steps: Sequence[Step], depth: int = 0) -> Iterator[tuple[int, Step]]:
    for step in steps:
        yield depth, step
        for parts in parts_of(step).values():
            yield from _flattened(parts, depth + 1)


_LEAST_ROWS = {"traces": 3, "spectrum": 4}


def page(state: State, view: View, show: Show, look: Look, size: tuple[int, int]) -> list[Line]:
    width, height = size
    if view.page in _LEAST_ROWS:
        still = view.pause.still if view.pause else state
        return fill(_plots(still, view, look, width, height), height)
    lines = help_page(state, show) if view.page == "help" else _graph(state, view)
    view.scroll = min(view.scroll, max(len(lines) - height, 0))
    return fill(lines[view.scroll :], height)


def _plots(state: State, view: View, look: Look, width: int, height: int) -> list[Line]:
    shown = [(n, trace) for n, trace in enumerate(state.traces(), 1) if view.is_shown(trace)]
    if not shown:
        return [[(" no trace is chosen" if state.histories else " waiting for samples", "dim")]]
    room = max(height // _LEAST_ROWS[view.page], 1)
    view.scroll, view.columns = min(view.scroll, max(len(shown) - room, 0)), width - AXIS
    end = view.pause.end if view.pause else state.now
    visible, lines = shown[view.scroll : view.scroll + room], []
    for position, (number, trace) in enumerate(visible):
        rows = (height + len(visible) - 1 - position) // len(visible)
        size = (view.columns, max(rows - 1, 1))
        plot = Plot(state, number, trace, (end - view.span_s, end), size, look)
        lines += plot.spectrum() if view.page == "spectrum" else plot.against_time(view.pause)
    more = f", {len(shown) - len(visible)} more" if len(shown) > room else ""
    extent = f"  ({view.span_s:g} s{more})"
    if sum(len(text) for text, _ in lines[0]) + len(extent) <= width:
        lines[0] = [*lines[0], (extent, "dim")]
    return lines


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


_NARROWEST_FOR_SIDE = 70


def compose(state: State, view: View, show: Show, look: Look, size: tuple[int, int]) -> list[Line]:
    width, height = size
    top = [
        _title(state, show, width),
        *gauge(state, width),
        *guide(state, width),
        *_paused(state, view, show, width),
    ]
    bottom = [*_call(state, view, width), key_line(state, view, show, width)]
    left = height - len(top) - len(bottom)
    devices = device_panel(state, max(left // 4, 2))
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
    side = reading(state, look, width)[: max(height - 3, 4)]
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
