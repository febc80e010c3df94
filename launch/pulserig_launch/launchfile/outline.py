"""Estimate how long a procedure takes, and for how long it keeps the cuff under pressure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pulserig import Step
from pulserig.node import duration_of
from pulserig.safety.limits import EMPTY_MMHG, TIME_TO_EMPTY_S
from pulserig.steps.step import parts_of, within
from pulserig_launch.display.text import clock
from pulserig_launch.launchfile.plan import Plan
from pulserig_launch.launchfile.procedure import ComputedStep
from pulserig_launch.steps.control import If, Repeat
from pulserig_launch.steps.cuff import USUAL_TOP_MMHG, CuffStep, Vent
from pulserig_launch.steps.general import Measure


@dataclass(frozen=True)
class Duration:
    """The least and the most time that some steps take."""

    least_s: float = 0.0
    most_s: float = 0.0
    """The time by the longest branches, and with every retry."""
    is_open: bool = False
    """Whether they also wait for a person, or for a time that only the run will tell."""

    def __add__(self, other: "Duration") -> "Duration":
        least_s, most_s = self.least_s + other.least_s, self.most_s + other.most_s
        return Duration(least_s, most_s, self.is_open or other.is_open)

    def __str__(self) -> str:
        span = " to ".join(dict.fromkeys(clock(round(s)) for s in (self.least_s, self.most_s)))
        if not self.is_open:
            return span
        return f"{span} + ?" if self.most_s else "?"


class OutlineRow(NamedTuple):
    """One line of a procedure's outline."""

    number: str
    """The step's number, such as 2.1. It is empty for the `else` between two branches."""
    depth: int
    text: str
    duration: Duration | None


class Outline:
    """A procedure's steps as they will run, with their expected durations."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._rest_s = plan.graph.cuff.limits.min_rest_s if plan.graph.cuff else 0.0

    @property
    def duration(self) -> Duration:
        return self.duration_of(self._plan.steps)

    def entries(self) -> list[OutlineRow]:
        """Return a row for each step, including nested steps, in the order of the launch file."""
        return list(self._entries(self._plan.steps, "", 0))

    def _entries(self, steps: Sequence[Step], parent: str, before: int) -> Iterator[OutlineRow]:
        depth = parent.count(".")
        for number, step in enumerate(steps, before + 1):
            yield OutlineRow(f"{parent}{number}", depth, str(step), self._duration_of_step(step))
            listed = 0
            for key, parts in parts_of(step).items():
                if listed and parts:
                    yield OutlineRow("", depth, key, None)
                yield from self._entries(parts, f"{parent}{number}.", listed)
                listed += len(parts)

    def duration_of(self, steps: Sequence[Step]) -> Duration:
        """Return the total duration of `steps`, including the arm's rest between two inflations.

        Steps that run between a vent and the next inflation count towards that rest.
        """
        total, since_vent_s = Duration(), None
        for step in steps:
            duration = self._duration_of_step(step)
            if since_vent_s is not None and _pumps(step):
                rest_s, since_vent_s = max(self._rest_s - since_vent_s, 0), None
                total += Duration(rest_s if duration.least_s else 0, rest_s)
            elif since_vent_s is not None:
                since_vent_s += duration.least_s
            total += duration
            since_vent_s = 0.0 if _vents(step) else since_vent_s
        return total

    def _duration_of_step(self, step: Step) -> Duration:
        if isinstance(step, Repeat):
            return self._duration_of_repeat(step)
        branches = [self.duration_of(parts) for parts in parts_of(step).values()]
        if isinstance(step, If):
            least_s, most_s = min(b.least_s for b in branches), max(b.most_s for b in branches)
            return Duration(least_s, most_s, any(branch.is_open for branch in branches))
        seconds = self.own_s(step)
        return sum(branches, Duration(seconds or 0, seconds or 0, is_open=seconds is None))

    def _duration_of_repeat(self, repeat: Repeat) -> Duration:
        once = self.duration_of(repeat.steps)
        idle = self.duration_of([step for step in repeat.steps if not _drives(step)]).least_s
        rest_s = max(self._rest_s - idle, 0) if _pumps(repeat) else 0
        least_s, most_s = (max(s + rest_s, repeat.every) for s in (once.least_s, once.most_s))
        later = repeat.rounds - 1
        return once + Duration(0 if repeat.until else least_s * later, most_s * later)

    def own_s(self, step: Step) -> float | None:
        """Return a step's seconds without its nested steps, or None if that is unknown."""
        if not isinstance(step, Measure):
            return step.expected_s
        [node] = (node for node in self._plan.graph.nodes if node.name == step.node)
        return duration_of(node)


def _drives(step: Step) -> bool:
    return any((s.kind if isinstance(s, ComputedStep) else s).needs_cuff for s in within(step))


def _pumps(step: Step) -> bool:
    return any(
        s.kind.needs_cuff if isinstance(s, ComputedStep) else s.highest_mmhg for s in within(step)
    )


def _vents(step: Step) -> bool:
    return any(isinstance(each, Vent) for each in within(step))


_LONG_TOTAL_S = 600.0
"""The total time under pressure above which there may be a warning.

It is more than a dozen usual measurements. No safety limit caps the total, so it is not an error.
"""


class _Tally(NamedTuple):
    """The cuff's pressure and its time under pressure so far, at one point of a procedure.

    A squeeze lasts from an inflation to its vent.
    """

    mmhg: float = 0.0
    squeeze_s: float = 0.0
    longest_s: float = 0.0
    total_s: float = 0.0
    is_open: bool = False
    """Whether part of the time under pressure cannot be known before the run."""

    def after(self, seconds: float | None) -> "_Tally":
        """Return the tally after `seconds` more at this pressure. None is an unknown time."""
        if not self.mmhg:
            return self
        squeeze_s, total_s = self.squeeze_s + (seconds or 0), self.total_s + (seconds or 0)
        is_open = self.is_open or seconds is None
        return _Tally(self.mmhg, squeeze_s, max(self.longest_s, squeeze_s), total_s, is_open)


class CuffTime:
    """The time that a plan's cuff spends under pressure, by its steps' usual speeds."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._outline = plan, Outline(plan)
        least, most = (self._after_all(plan.steps, _Tally(), slowest=s) for s in (False, True))
        self.total = Duration(least.total_s, most.total_s, most.is_open)
        self._longest_s = most.longest_s

    def warnings(self) -> list[str]:
        """Warn of a squeeze that the supervisor will cut short, and of too long a total time."""
        if not (cuff := self._plan.graph.cuff):
            return []
        allowed_s = cuff.limits.max_inflated_s - TIME_TO_EMPTY_S
        found = []
        if self._longest_s >= allowed_s:
            found.append(
                f"one squeeze can last {self._longest_s:.0f} s, from the start of its inflation to "
                f"its `vent`, and the safety limit ends the run at {allowed_s:.0f} s. "
                "Shorten its holds and waits, and vent in each round of a loop."
            )
        total_s = self.total.most_s
        if total_s > max(_LONG_TOTAL_S, self._outline.duration.most_s / 2):
            found.append(
                f"the cuff is under pressure for up to {clock(round(total_s))} (min:s), which is "
                "most of the procedure. No limit caps that total, so give the arm longer rests."
            )
        return found

    def _after_all(self, steps: Sequence[Step], tally: _Tally, *, slowest: bool) -> _Tally:
        for step in steps:
            tally = self._after(step, tally, slowest=slowest)
        return tally

    def _after(self, step: Step, tally: _Tally, *, slowest: bool) -> _Tally:
        """Return the tally after one step. `slowest` takes the longer branches and every retry."""
        if isinstance(step, Repeat):
            return self._after_rounds(step, tally, slowest=slowest)
        if isinstance(step, If):
            branches = [
                self._after_all(part, tally, slowest=slowest) for part in parts_of(step).values()
            ]
            pick = max if slowest else min
            return pick(branches, key=lambda branch: (branch.total_s, branch.mmhg))
        kind = step.kind if isinstance(step, ComputedStep) else type(step)
        if isinstance(step, CuffStep):
            seconds, mmhg = step.course(tally.mmhg)
            if isinstance(step, Vent):
                return tally.after(seconds)._replace(mmhg=0.0, squeeze_s=0.0)
            is_squeezed = tally.mmhg or step.highest_mmhg
            return tally._replace(mmhg=max(mmhg, EMPTY_MMHG) if is_squeezed else 0).after(seconds)
        if issubclass(kind, CuffStep):  # its pressure is computed during the run
            return tally._replace(mmhg=tally.mmhg or USUAL_TOP_MMHG).after(step.expected_s)
        if kind.needs_cuff:  # such a step pumps and vents by its own logic
            return tally._replace(mmhg=0.0, squeeze_s=0.0, is_open=True)
        inner = [part for parts in parts_of(step).values() for part in parts]
        return self._after_all(inner, tally.after(self._outline.own_s(step)), slowest=slowest)

    def _after_rounds(self, repeat: Repeat, tally: _Tally, *, slowest: bool) -> _Tally:
        """Return the tally after a loop. Each round after the second adds what the second did."""
        first = self._after_all(repeat.steps, tally, slowest=slowest)
        later = repeat.rounds - 1 if slowest or not repeat.until else 0
        if not later:
            return first
        pause_s = max(repeat.every - self._outline.duration_of(repeat.steps).least_s, 0)
        second = self._after_all(repeat.steps, first.after(pause_s), slowest=slowest)
        squeeze_s = first.squeeze_s + later * max(second.squeeze_s - first.squeeze_s, 0)
        total_s = first.total_s + later * (second.total_s - first.total_s)
        longest_s = max(second.longest_s, squeeze_s)
        return _Tally(second.mmhg, squeeze_s, longest_s, total_s, second.is_open)


def warnings_about(plan: Plan) -> list[str]:
    """Return a warning for each thing in the plan that is allowed but likely to be a mistake."""
    return [*plan.warnings, *CuffTime(plan).warnings()]
