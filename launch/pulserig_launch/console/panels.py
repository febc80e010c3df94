"""The parts of the screen around the main area."""

import math
import textwrap

from pulserig import Driver, Reading, Refusal
from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line, Look
from pulserig_launch.wording import headlines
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


def devices(state: State, height: int) -> list[Line]:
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
