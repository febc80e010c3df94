"""The panel of steps: those of the procedure, or else those that the run has told of."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pulserig import Step
from pulserig.runtime.rig import LiveRig
from pulserig.steps.step import parts_of
from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line, clock
from pulserig_launch.console.view import Show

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
