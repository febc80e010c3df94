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
from pulserig_launch.console.text import Line, Renderer, fill, fit
from pulserig_launch.console.traces import AXIS_WIDTH, Plot
from pulserig_launch.console.view import RunContext, View
from pulserig_launch.display.text import clock, headlines
from pulserig_nodes.category import categorize

_SILENT_S = 2.0
_QUALITY_LABELS = {"no contact": "no finger"}


def _gauge_panel(state: State, width: int) -> list[Line]:
    """Draw the cuff's pressure against its limit, and what the pump and the valve are doing."""
    if not (cuff := state.graph.cuff):
        return []
    pressure, limit = state.latest(cuff.pressure_topic), cuff.limits.max_pressure
    command, known = state.command, math.isfinite(pressure)
    if command and command.pump:
        action = f"pump {command.pump:.0%}"
    elif command and command.bleed:
        action = f"bleed {command.bleed:.0%}"
    else:
        action = "closed" if command and command.valve_closed else "open"
    room = max(width - 41, 5)
    full = round(min(max(pressure / limit, 0), 1) * room) if known else 0
    colour = "red" if pressure > 0.85 * limit else "yellow" if pressure > 0.6 * limit else "green"
    shown = f"{round(pressure):4d}" if known else "   ?"
    bar = [("█" * full, colour), ("░" * (room - full), "dim"), ("│", "red")]
    return [
        [(f" cuff{shown} mmHg ", "bold"), *bar, (f" limit {limit:.0f}", "red"), (f"  {action}", "")]
    ]


def _guide_panel(state: State, width: int) -> list[Line]:
    """Draw the band that the subject should stay in, and their present value."""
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


def _reading_panel(state: State, renderer: Renderer, width: int) -> list[Line]:
    """Draw the latest reading in large digits, or the latest refusal, or the live heart rate."""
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
    facts = headlines(result)
    digits, unit = f"{result.hr or result.spo2 or 0:.0f}", "bpm" if result.hr else "%"
    label = ""
    if result.sbp is not None and result.dbp is not None:
        digits, unit = f"{result.sbp:.0f}/{result.dbp:.0f}", "mmHg"
        if state.category and state.category.time == result.time:
            label = state.category.label
        else:
            label = categorize(result.sbp, result.dbp)
    top, middle, bottom = ([(f" {row}", "bold")] for row in renderer.large(digits))
    style = "bold green" if label in ("", "normal", "optimal") else "bold yellow"
    # A NUL stands in for each space within a fact, so that lines break only between facts.
    details = textwrap.wrap(", ".join(fact.replace(" ", "\0") for fact in facts), width - 1)
    return [
        top,
        middle,
        [*bottom, (f" {unit}", "")],
        [
            (f" {result.method} ", "dim"),
            (label, style),
            (" ! see log" if result.warnings else "", "yellow"),
        ],
        *([(" " + line.replace("\0", " "), "")] for line in details),
    ]


def _device_panel(state: State, height: int) -> list[Line]:
    """Draw a status line for each device. If not all fit, those that are not ok come first."""
    drivers = {driver.name: driver for driver in state.graph.devices}
    names = dict.fromkeys(
        n.partition("/")[0] for n, t in state.topics.items() if t.source == "device"
    )
    widest = max(map(len, [*drivers, *names]), default=0)
    lines = [
        _device_line(state, name.ljust(widest), drivers.get(name)) for name in drivers or names
    ]
    if len(lines) <= height:
        return lines
    lines.sort(key=lambda line: line[0][1] == "green")
    return [*lines[: height - 1], [(f" and {len(lines) - height + 1} more devices", "dim")]]


def _device_line(state: State, label: str, driver: Driver | None) -> Line:
    """Draw one device's connection state, sample rate, drops, drift and signal quality."""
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
    own = {c: quality for (t, c), quality in state.qualities.items() if t.startswith(f"{name}/")}
    warnings = [
        f"{channel}: {quality}" if channel else _QUALITY_LABELS.get(quality, quality)
        for channel, quality in own.items()
        if quality != "good"
    ]
    warning = ", ".join(warnings) if own else _flat_warning(state, name)
    if warning:
        line.append((warning, "bold yellow"))
    else:
        line.append(("good" if own else "", "green"))
    return line


def _flat_warning(state: State, name: str) -> str:
    """Return "flat signal" if all of a device's signals have stopped changing, or else "".

    This is the fallback for a sensor that no `quality` node watches.
    """
    own = [h for topic, h in state.histories.items() if topic.startswith(f"{name}/")]
    moving = (len(h.times) < 100 or (h.values[-100:] != h.values[-1]).any() for h in own)
    return "flat signal" if own and not any(moving) else ""


_OWN_NUMBER = re.compile(r"\d+/\d+\b")
_QUANTITY = re.compile(r"(?<![\w.])\d+(\.\d+)?( of \d+| [^\s\d,:]+)?")
_MAX_RUNNING_ROWS = 3


class _StepRow(NamedTuple):
    """One step in the list of steps."""

    number: str
    """The step's number, followed by its indent."""
    text: str
    is_done: bool


def _steps_panel(state: State, context: RunContext, width: int, height: int) -> list[Line]:
    """Draw the list of steps, scrolled so that the running one is in view."""
    rows, current = _procedure_rows(context) if context.steps else _announced_rows(state)
    if not rows or height < 2:
        return []
    title = f" step {current + 1} of {len(rows)}" if context.steps and current >= 0 else " steps"
    lines = _heading(title, context.rig.round if context.rig else "", width)
    lines += _countdown(context.rig, state.now, width) if context.rig else []
    room = max(height - len(lines), 1)
    running = _running(rows[current], width, min(room, _MAX_RUNNING_ROWS)) if current >= 0 else []
    before, after = rows[: max(current, 0)], rows[current + 1 :]
    room -= len(running)
    above = min(len(before), max(room // 2, room - len(after)))
    lines += [_line(row, width) for row in before[len(before) - above :]]
    return lines + running + [_line(row, width) for row in after[: room - above]]


def shortened(text: str, width: int) -> str:
    """Shorten a step's text towards `width`, keeping its last quantity, which is its target.

    Anything after a semicolon is only advice, and is dropped first.
    """
    if len(text) <= width:
        return text
    task = text.partition(";")[0]
    quantities = list(_QUANTITY.finditer(task))
    if len(task) <= width or not quantities or quantities[-1].end() < width:
        return task
    ending = f"… {quantities[-1][0]}"
    head = task[: max(width - len(ending) + 1, 0)].rpartition(" ")[0]
    return head.rstrip(",:") + ending if head else task


def _procedure_rows(context: RunContext) -> tuple[list[_StepRow], int]:
    """Return a row for each step of the procedure, and the index of the running one, or -1.

    The running row has the text of the innermost step, which may know its target better.
    """
    listed, begun = list(_flattened(context.steps)), list(context.rig.steps if context.rig else ())
    running = [n for n, (_, step) in enumerate(listed) if any(step is other for other in begun)]
    current, digits = max(running, default=-1), len(str(len(listed)))
    rows, turns, last_turn = [], context.rig.turns if context.rig else {}, 0
    for n, (depth, step) in enumerate(listed):
        turn = turns.get(id(step), 0)  # old or 0 in a branch that was not taken
        is_done = n < current and n not in running and turn > last_turn
        last_turn = max(last_turn, turn)
        words = str(begun[-1] if n == current else step)
        rows.append(_StepRow(f"{n + 1:{digits}} {'  ' * depth}", words, is_done))
    return rows, current


def _announced_rows(state: State) -> tuple[list[_StepRow], int]:
    """Return a row for each step announced so far, and the index of the last.

    The rows are numbered, unless the routine numbers its own steps, as in "2/5".
    """
    counts_itself = any(_OWN_NUMBER.match(text) for _, text in state.steps)
    rows = [
        _StepRow("" if counts_itself else f"{n} ", text, is_done=True) for n, text in state.steps
    ]
    return rows, len(rows) - 1


def _heading(title: str, remark: str, width: int) -> list[Line]:
    if len(title) + len(remark) + 2 <= width:
        return [[(title, "bold"), (f"  {remark}", "")]]
    return [[(title, "bold")], *([(f" {part}", "")] for part in textwrap.wrap(remark, width - 1))]


def _countdown(rig: LiveRig, now: float, width: int) -> list[Line]:
    """Draw a progress bar for the present wait, if its end is known."""
    start, end = rig.span
    if not end or end <= now:
        return []
    room = width - 12
    done = round(min(max((now - start) / (end - start), 0), 1) * room)
    bar = [(" " + "█" * done, "cyan"), ("░" * (room - done), "dim")]
    return [[*bar, (f" {clock(end - now + 0.99)}", "bold")]]


def _running(row: _StepRow, width: int, max_rows: int) -> list[Line]:
    """Draw the running step, wrapped over at most `max_rows` lines."""
    start = f" ▶ {row.number}"
    room = max(width - len(start), 1)
    parts = textwrap.wrap(row.text.partition(";")[0], room) or [""]
    if len(parts) >= max_rows:
        parts[max_rows - 1 :] = [shortened(" ".join(parts[max_rows - 1 :]), room)]
    starts = [start, *[" " * len(start)] * len(parts)]
    return [[(left + part, "bold cyan")] for left, part in zip(starts, parts, strict=False)]


def _line(row: _StepRow, width: int) -> Line:
    start, style = (f" ✓ {row.number}", "dim") if row.is_done else (f"   {row.number}", "")
    return [(start + shortened(row.text, width - len(start)), style)]


def _flattened(steps: Sequence[Step], depth: int = 0) -> Iterator[tuple[int, Step]]:
    """Yield each step and the steps nested in it, with their depth."""
    for step in steps:
        yield depth, step
        for parts in parts_of(step).values():
            yield from _flattened(parts, depth + 1)


_MIN_PLOT_ROWS = {"traces": 3, "spectrum": 4}


def _page(
    state: State, view: View, context: RunContext, renderer: Renderer, size: tuple[int, int]
) -> list[Line]:
    """Draw the selected page: the traces, their spectra, the graph or the help."""
    width, height = size
    if view.page in _MIN_PLOT_ROWS:
        frozen = view.pause.frozen if view.pause else state
        return fill(_plots(frozen, view, renderer, width, height), height)
    lines = help_page(state, context) if view.page == "help" else _graph_page(state, view)
    view.scroll = min(view.scroll, max(len(lines) - height, 0))
    return fill(lines[view.scroll :], height)


def _plots(state: State, view: View, renderer: Renderer, width: int, height: int) -> list[Line]:
    """Draw as many of the chosen traces as fit, against time or as spectra."""
    shown = [(n, trace) for n, trace in enumerate(state.traces(), 1) if view.is_shown(trace)]
    if not shown:
        return [[(" no trace is chosen" if state.histories else " waiting for samples", "dim")]]
    room = max(height // _MIN_PLOT_ROWS[view.page], 1)
    view.scroll, view.columns = min(view.scroll, max(len(shown) - room, 0)), width - AXIS_WIDTH
    end = view.pause.end if view.pause else state.now
    visible, lines = shown[view.scroll : view.scroll + room], []
    for position, (number, trace) in enumerate(visible):
        rows = (height + len(visible) - 1 - position) // len(visible)
        size = (view.columns, max(rows - 1, 1))
        plot = Plot(state, number, trace, (end - view.span_s, end), size, renderer)
        lines += plot.spectrum() if view.page == "spectrum" else plot.against_time(view.pause)
    more = f", {len(shown) - len(visible)} more" if len(shown) > room else ""
    extent = f"  ({view.span_s:g} s{more})"
    if sum(len(text) for text, _ in lines[0]) + len(extent) <= width:
        lines[0] = [*lines[0], (extent, "dim")]
    return lines


def _graph_page(state: State, view: View) -> list[Line]:
    """Draw a line for each topic, with its rate, its traces' numbers and the nodes that read it."""
    numbered, lines = list(enumerate(state.traces(), 1)), []
    readers: dict[str, dict[str, None]] = {topic: {} for topic in state.topics}
    for node, wiring in state.graph.nodes.items():
        for topic in wiring.values():
            readers.setdefault(topic, {})[node.name] = None
    widest = max(map(len, state.topics))
    for name in sorted(state.topics, key=lambda name: state.topics[name].source == "run"):
        count, history = state.counts[name], state.histories.get(name)
        rate = f"{history.rate:.4g} Hz" if history else f"{count} sent"
        own = [
            f"{n}*" if view.is_shown(t) else str(n) for n, t in numbered if t[0] == name and n < 10
        ]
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


_MIN_WIDTH_FOR_SIDE = 70


def compose(
    state: State, view: View, context: RunContext, renderer: Renderer, size: tuple[int, int]
) -> list[Line]:
    """Draw the whole screen, as lines that exactly fill `size`, which is columns and rows."""
    width, height = size
    top = [
        _title(state, context, width),
        *_gauge_panel(state, width),
        *_guide_panel(state, width),
        *_pause_banner(state, view, context, width),
    ]
    bottom = [*_prompt_panel(state, view, width), key_line(state, view, context, width)]
    left = height - len(top) - len(bottom)
    devices = _device_panel(state, max(left // 4, 2))
    log_rows = max(min(left // 6, left - len(devices) - 10), 1)
    log = _log(state, width, log_rows)
    if context.monitored:
        raw = [[(" | ", "dim"), (line, "")] for line in context.monitored.raw_lines()[-log_rows:]]
        log = [*raw, *log[-1:]][-log_rows:]
    lower = [[("─" * width, "dim")], *devices, *fill(log, log_rows)]
    main = _main_area(state, view, context, renderer, width, max(left - len(lower), 0))
    lines = fill([*top, *main, *lower], height - len(bottom)) + bottom
    return [fit(line, width) for line in lines[-height:]]


def _main_area(
    state: State, view: View, context: RunContext, renderer: Renderer, width: int, height: int
) -> list[Line]:
    """Draw the selected page, with the side panel beside it if there is room."""
    if width < _MIN_WIDTH_FOR_SIDE or not height or view.page == "help":
        return _page(state, view, context, renderer, (max(width, 12), height)) if height else []
    side_width = min(max(width // 4, 33), 60)
    side = _side_panel(state, context, renderer, side_width, height)
    room = width - side_width - 1
    pairs = zip(
        _page(state, view, context, renderer, (room, height)), fill(side, height), strict=True
    )
    return [[*fit(main, room), ("│", "dim"), *beside] for main, beside in pairs]


def _side_panel(
    state: State, context: RunContext, renderer: Renderer, width: int, height: int
) -> list[Line]:
    """Draw the side panel: the reading and the steps, or what `monitor` has found."""
    if context.monitored:
        wrapped = (
            textwrap.wrap(text, width - 1, subsequent_indent="  ")
            for text in context.monitored.findings()
        )
        return [[(f" {part}", "")] for parts in wrapped for part in parts]
    side = _reading_panel(state, renderer, width)[: max(height - 3, 4)]
    if side and height - len(side) > 6:
        side.append([])
    return side + _steps_panel(state, context, width, height - len(side))


def _title(state: State, context: RunContext, width: int) -> Line:
    file = "not recorded"
    with suppress(OSError):
        if context.recording:
            size_mb = context.recording.stat().st_size / 1e6
            file = f"{'recorded' if context.rig or context.monitored else 'file'} {size_mb:.2f} MB"
    missed = f"{state.missed} not shown   " if state.missed else ""
    pace = f"{_replay_speed(context.playhead)}   " if context.playhead else ""
    right = f" {missed}{pace}{clock(state.now)}   {file} "
    left = fit([(f" {context.title}", "")], width - len(right))
    return [(text, "bold reverse") for text, _ in left] + [(right, "reverse")]


def _replay_speed(playhead: Playhead) -> str:
    if playhead.is_seeking:
        return f"seeking {clock(playhead.position)}"
    return "full speed" if playhead.speed == math.inf else f"{playhead.speed:g}x"


def _pause_banner(state: State, view: View, context: RunContext, width: int) -> list[Line]:
    """Draw a banner while the traces are paused, so that nobody takes them for live ones."""
    if not (pause := view.pause):
        return []
    text = f" TRACES PAUSED, {state.now - pause.end:.0f} s behind"
    if context.playhead:
        text = " PAUSED at the end" if context.playhead.is_at_end else " PAUSED"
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


def _prompt_panel(state: State, view: View, width: int) -> list[Line]:
    """Draw what needs the operator now: an alarm, a question, or the prompt for a mark's label."""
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
