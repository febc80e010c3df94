"""Estimate how long a procedure keeps the cuff under pressure, and warn if that is too long."""

from collections.abc import Sequence
from typing import NamedTuple

from pulserig import Step
from pulserig.safety.limits import EMPTY_MMHG, TIME_TO_EMPTY_S
from pulserig.steps.step import parts_of
from pulserig_launch.console.text import clock
from pulserig_launch.launchfile.computed import Computed
from pulserig_launch.launchfile.plan import Plan
from pulserig_launch.outline import Duration, Outline
from pulserig_launch.steps.control import If, Repeat
from pulserig_launch.steps.cuff import USUAL_TOP_MMHG, CuffStep, Vent

_LONG_TOTAL_S = 600.0
"""Over a dozen usual measurements. No limit caps the total, so more than this only warns."""


class _Tally(NamedTuple):
    """The cuff at one point of a procedure. A squeeze lasts from its inflation to its vent."""

    mmhg: float = 0.0
    squeeze_s: float = 0.0
    longest_s: float = 0.0
    total_s: float = 0.0
    is_open: bool = False
    """Some of that time cannot be told before the run."""

    def after(self, seconds: float | None) -> "_Tally":
        if not self.mmhg:
            return self
        squeeze_s, total_s = self.squeeze_s + (seconds or 0), self.total_s + (seconds or 0)
        is_open = self.is_open or seconds is None
        return _Tally(self.mmhg, squeeze_s, max(self.longest_s, squeeze_s), total_s, is_open)


class Squeezes:
    """The time that a plan's cuff spends under pressure, by its steps' usual speeds."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._outline = plan, Outline(plan)
        least, most = (self._after_all(plan.steps, _Tally(), slowest=s) for s in (False, True))
        self.total = Duration(least.total_s, most.total_s, most.is_open)
        self._longest_s = most.longest_s

    def warnings(self) -> list[str]:
        """Return a warning for a squeeze that the supervisor will cut short, or for too many."""
        if not (cuff := self._plan.graph.cuff):
            return []
        allowed_s = cuff.limits.max_inflated_s - TIME_TO_EMPTY_S
        if self._longest_s >= allowed_s:
            return [
                f"the cuff can stay under pressure for {self._longest_s:.0f} s without a `vent`, "
                f"and the safety limit ends the run after {allowed_s:.0f} s. "
                "Vent sooner, and in each round of a loop."
            ]
        total_s = self.total.most_s
        if total_s > max(_LONG_TOTAL_S, self._outline.duration.most_s / 2):
            return [
                f"the cuff is under pressure for up to {clock(round(total_s))} (min:s), which is "
                "most of the procedure. No limit caps that total, so give the arm longer rests."
            ]
        return []

    def _after_all(self, steps: Sequence[Step], tally: _Tally, *, slowest: bool) -> _Tally:
        for step in steps:
            tally = self._after(step, tally, slowest=slowest)
        return tally

    def _after(self, step: Step, tally: _Tally, *, slowest: bool) -> _Tally:
        """Follow one step. Its `slowest` way takes the longer branches and every retry."""
        if isinstance(step, Repeat):
            return self._after_rounds(step, tally, slowest=slowest)
        if isinstance(step, If):
            branches = [
                self._after_all(part, tally, slowest=slowest) for part in parts_of(step).values()
            ]
            pick = max if slowest else min
            return pick(branches, key=lambda branch: (branch.total_s, branch.mmhg))
        kind = step.kind if isinstance(step, Computed) else type(step)
        if isinstance(step, CuffStep):
            seconds, mmhg = step.course(tally.mmhg)
            if isinstance(step, Vent):
                return tally.after(seconds)._replace(mmhg=0.0, squeeze_s=0.0)
            is_squeezed = tally.mmhg or step.highest_mmhg
            return tally._replace(mmhg=max(mmhg, EMPTY_MMHG) if is_squeezed else 0).after(seconds)
        if issubclass(kind, CuffStep):  # its pressure is computed during the run
            return tally._replace(mmhg=tally.mmhg or USUAL_TOP_MMHG).after(step.expected_s)
        if kind.needs_cuff:  # it pumps and vents as it sees fit
            return tally._replace(mmhg=0.0, squeeze_s=0.0, is_open=True)
        inner = [part for parts in parts_of(step).values() for part in parts]
        return self._after_all(inner, tally.after(self._outline.own_s(step)), slowest=slowest)

    def _after_rounds(self, repeat: Repeat, tally: _Tally, *, slowest: bool) -> _Tally:
        """Follow two rounds. Each later one adds what the second did."""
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
    """Return all that is allowed in a launch file but is likely to be a mistake."""
    return [*plan.warnings, *Squeezes(plan).warnings()]
