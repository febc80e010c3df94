"""A procedure as it will run, with how long it should take."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pulserig import Step
from pulserig.steps.step import parts_of, within
from pulserig_launch.console.text import clock
from pulserig_launch.launchfile.computed import Computed
from pulserig_launch.launchfile.plan import Plan
from pulserig_launch.steps.control import If, Repeat
from pulserig_launch.steps.cuff import Vent
from pulserig_launch.steps.general import Measure


@dataclass(frozen=True)
class Duration:
    least_s: float = 0.0
    most_s: float = 0.0
    """By the longest branches, and with every retry."""
    is_open: bool = False
    """It also waits for a person, or for a time that only the run will tell."""

    def __add__(self, other: "Duration") -> "Duration":
        least_s, most_s = self.least_s + other.least_s, self.most_s + other.most_s
        return Duration(least_s, most_s, self.is_open or other.is_open)

    def __str__(self) -> str:
        span = " to ".join(dict.fromkeys(clock(round(s)) for s in (self.least_s, self.most_s)))
        return "?" if self.is_open and not self.most_s else f"{span}{' + ?' * self.is_open}"


class Entry(NamedTuple):
    number: str
    """Such as 2.1. It is empty for the `else` between two branches."""
    depth: int
    text: str
    duration: Duration | None


class Outline:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._rest_s = plan.graph.cuff.limits.min_rest_s if plan.graph.cuff else 0.0

    @property
    def duration(self) -> Duration:
        return self.duration_of(self._plan.steps)

    def entries(self) -> list[Entry]:
        return list(self._entries(self._plan.steps, "", 0))

    def _entries(self, steps: Sequence[Step], parent: str, before: int) -> Iterator[Entry]:
        depth = parent.count(".")
        for number, step in enumerate(steps, before + 1):
            yield Entry(f"{parent}{number}", depth, str(step), self._of(step))
            listed = 0
            for key, parts in parts_of(step).items():
                if listed and parts:
                    yield Entry("", depth, key, None)
                yield from self._entries(parts, f"{parent}{number}.", listed)
                listed += len(parts)

    def duration_of(self, steps: Sequence[Step]) -> Duration:
        """Add up these steps, with the arm's rest between two cycles as far as none fills it."""
        total, since_vent_s = Duration(), None
        for step in steps:
            duration = self._of(step)
            if since_vent_s is not None and _pumps(step):
                rest_s, since_vent_s = max(self._rest_s - since_vent_s, 0), None
                total += Duration(rest_s * (duration.least_s > 0), rest_s)
            elif since_vent_s is not None:
                since_vent_s += duration.least_s
            total += duration
            since_vent_s = 0.0 if _vents(step) else since_vent_s
        return total

    def _of(self, step: Step) -> Duration:
        if isinstance(step, Repeat):
            return self._of_rounds(step)
        branches = [self.duration_of(parts) for parts in parts_of(step).values()]
        if isinstance(step, If):
            least_s, most_s = min(b.least_s for b in branches), max(b.most_s for b in branches)
            return Duration(least_s, most_s, any(branch.is_open for branch in branches))
        seconds = self.own_s(step)
        return sum(branches, Duration(seconds or 0, seconds or 0, is_open=seconds is None))

    def _of_rounds(self, repeat: Repeat) -> Duration:
        once = self.duration_of(repeat.steps)
        idle = self.duration_of([step for step in repeat.steps if not _drives(step)]).least_s
        rest_s = max(self._rest_s - idle, 0) * _pumps(repeat)
        least_s, most_s = (max(s + rest_s, repeat.every) for s in (once.least_s, once.most_s))
        later = repeat.rounds - 1
        return once + Duration(0 if repeat.until else least_s * later, most_s * later)

    def own_s(self, step: Step) -> float | None:
        """Return how long a step takes without those that it holds, or None if that is unknown."""
        if not isinstance(step, Measure):
            return step.expected_s
        [node] = (node for node in self._plan.graph.nodes if node.name == step.node)
        return getattr(node.settings, "seconds", None)


def _drives(step: Step) -> bool:
    return any((s.kind if isinstance(s, Computed) else s).needs_cuff for s in within(step))


def _pumps(step: Step) -> bool:
    return any(
        s.kind.needs_cuff if isinstance(s, Computed) else s.highest_mmhg for s in within(step)
    )


def _vents(step: Step) -> bool:
    return any(isinstance(each, Vent) for each in within(step))
