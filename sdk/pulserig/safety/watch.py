"""The rules that hold the cuff to its limits. They do no I/O, and allow for a faulty sensor."""

import math
import statistics
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from pulserig.messages import Signal
from pulserig.safety.freshness import Freshness
from pulserig.safety.limits import (
    EMPTY_MMHG,
    JUMP_MMHG,
    LOOK_AHEAD_S,
    OPENING_S,
    PRESSURE_MARGIN_MMHG,
    TIME_TO_EMPTY_S,
    Limits,
)
from pulserig.safety.pumping import Pumping
from pulserig.safety.scale_check import ScaleCheck

CALIBRATE_PRESSURE = "Run `pulserig calibrate pressure` for that."
CHECK_THE_SCALE = f"Check the scale and the unit against a manometer. {CALIBRATE_PRESSURE}"

_VENT_CHECK_S = 3.0
_LEFT_AFTER_CHECK = 0.6
"""The share of the pressure that may be left after each check of a vent. A slower valve cannot
empty a full cuff in time.
"""
_SLACK_MMHG = 40.0
"""Below this, a large cuff gives up much air for little pressure, so it gets all the time allowed.
"""
_FASTEST_MMHG_PER_S = 100.0
"""The fastest true change with the valve closed.

A step counts as a jump only if it exceeds `JUMP_MMHG` plus this rate times the time between its
samples. That allows for a slow sensor, and for skipped samples.
"""
_FASTEST_VENT_MMHG_PER_S = 500.0
_STEADY_OVER = 5
"""The fewest samples whose median two bad ones cannot move."""
_UNEXPLAINED_MMHG = 10.0
"""A working sensor never leaves more of the pump's rise than this unseen between two samples."""


@dataclass
class _Venting:
    """When a vent began, and the pressure at its last check."""

    began_at: float
    checked_at: float
    checked_mmhg: float


class CuffWatch:
    """Follows the cuff's pressure and commands, and says when to vent or to raise the alarm."""

    def __init__(self, limits: Limits, *, is_calibrated: bool) -> None:
        self.limits, self._is_calibrated = limits, is_calibrated
        self.pressure = math.nan
        self.pump, self.valve_closed = 0.0, False
        self.bleed = 0.0
        """How far the closed valve is let open. The cuff counts as driven all the same."""
        self.stream = Freshness(limits.max_stale_s)
        self.emptied_at = self._opened_at = -math.inf
        self._pumping = Pumping(limits.max_pressure)
        self._scale_check = ScaleCheck()
        self._recent: deque[tuple[float, float]] = deque()
        self._latest: deque[float] = deque(maxlen=_STEADY_OVER)
        self._expected_peak = -math.inf
        self._jumps: list[float] = []
        self._stuck_at: float | None = None
        """The reading at which the sensor ignored the pump. It is trusted again once it falls."""
        self._inflated_at: float | None = None
        self._venting: _Venting | None = None

    @property
    def driven(self) -> bool:
        """Whether the pump runs or the valve is closed."""
        return self.pump > 0 or self.valve_closed

    @property
    def is_empty(self) -> bool:
        """Whether the cuff was seen to empty after it was last driven or found full."""
        return not (self.driven or self._venting)

    @property
    def steady_pressure(self) -> float:
        """The newest pressure or, just after a leap, the median of the last few samples.

        This keeps up to two garbled samples from ending a step of the procedure.
        """
        steps = [abs(after - before) for before, after in pairwise(self._latest)]
        leap = max(steps, default=0.0) - PRESSURE_MARGIN_MMHG
        if leap > 0 and leap > 2 * statistics.median(steps):
            return statistics.median(self._latest)
        return self.pressure

    def rest_left(self, now: float) -> float:
        """Return the seconds until a new cycle may start, which is zero within a cycle."""
        if self._inflated_at is not None:
            return 0.0
        return max(self.emptied_at + self.limits.min_rest_s - now, 0.0)

    def observe(self, block: Signal, now: float) -> None:
        """Take in a block of pressure that arrived at `now`."""
        values = block.values[:, 0]
        self._look_for_jumps(block)
        self._scale_check.observe(block)
        self.pressure = float(values[-1])
        self.stream.observe(float(block.times[-1]), now)
        sampled_at = self.stream.sampled_at
        self._latest.extend(values[-_STEADY_OVER:].tolist())
        self._pumping.observe(self.steady_pressure, sampled_at)
        self._recent.append((sampled_at, self.pressure))
        while self._recent[0][0] < sampled_at - LOOK_AHEAD_S:
            self._recent.popleft()
        rise = max(self.pressure - self._recent[0][1], 0.0)
        self._expected_peak = max(self._expected_peak, float(values.max()) + rise)
        if self.pressure >= EMPTY_MMHG and self._inflated_at is None:
            self._inflated_at = sampled_at
        if not self.driven:
            self._follow_emptying(sampled_at)

    def command(self, pump: float, valve_closed: bool, now: float, bleed: float = 0.0) -> None:
        """Note what the pump and the valve are about to be told."""
        self.bleed = bleed
        self._pumping.command(pump, self.pressure, now)
        if bleed or not valve_closed:
            self._scale_check = ScaleCheck()
        elif not self._is_calibrated:
            self._scale_check.command(pump, now)
        was_driven, self.pump, self.valve_closed = self.driven, pump, valve_closed
        if self.driven:
            self._venting = None
        elif was_driven:
            self._venting, self._opened_at = _Venting(now, now, self.pressure), now

    def breach(self, now: float) -> str | None:
        """Return the reason why the cuff must be vented now, or None.

        A sensor that has not followed the pump is also marked as stuck, so that the cuff does not
        count as empty until its reading falls.
        """
        limits = self.limits
        if self.driven and self._jumps:
            return (
                f"the pressure jumped by {self._jumps[0]:+.0f} mmHg between two samples. "
                "Look for a loose hose, or a loose wire on the sensor."
            )
        if self.driven and (unanswered := self._unanswered_pumping(now)):
            self._stuck_at = self.pressure
            return unanswered
        if self._expected_peak >= limits.max_pressure - PRESSURE_MARGIN_MMHG or self._may_pass(now):
            return (
                f"over-pressure: the cuff read {self.pressure:.0f} mmHg "
                f"and was about to pass its limit of {limits.max_pressure:.0f}"
            )
        if not self.driven:
            return None
        if self.stream.is_stale(now):
            return f"pressure data is stale with the cuff driven: {self.stream.why_not_live(now)}"
        if evidence := self._scale_check.evidence(self.pressure, now):
            return f"{evidence} {CHECK_THE_SCALE}"
        inflated_s = 0.0 if self._inflated_at is None else now - self._inflated_at
        if inflated_s > limits.max_inflated_s - TIME_TO_EMPTY_S:
            return (
                f"over-time: the cuff must be empty within {limits.max_inflated_s:.0f} s "
                "of inflating. Shorten the procedure."
            )
        return None

    def failure_to_empty(self, now: float) -> str | None:
        """Return the reason for the alarm if the vent cannot be relied on, or None."""
        if not (venting := self._venting):
            return None
        if now - max(self.stream.heard_at, venting.began_at) > _VENT_CHECK_S:
            return "the sensor is silent, so the cuff cannot be seen to empty."
        stalled = self.stream.sampled_at - venting.checked_at >= _VENT_CHECK_S
        is_slack = EMPTY_MMHG <= self.pressure < _SLACK_MMHG
        if (is_slack or not stalled) and now - venting.began_at < TIME_TO_EMPTY_S:
            return None
        if self.pressure < EMPTY_MMHG:
            return "the sensor cannot be trusted, so the cuff cannot be seen to empty."
        return f"the cuff still reads {self.pressure:.0f} mmHg with the valve open."

    def _may_pass(self, now: float) -> bool:
        return self.pump > 0 and self._pumping.ceiling(now) >= self.limits.max_pressure

    def _unanswered_pumping(self, now: float) -> str | None:
        if self._may_pass(now) and self._pumping.unseen_mmhg(now) > _UNEXPLAINED_MMHG:
            return (
                f"over-pressure: the sensor has shown no rise past {self._pumping.trusted:.0f} "
                "mmHg, and the pumping since could take the cuff to its limit of "
                f"{self.limits.max_pressure:.0f}. Look for a clipped, late or stuck sensor."
            )
        if self._pumping.unanswered_s(now) > self.limits.max_no_rise_s:
            return (
                f"pressure does not rise under the pump (it stays near {self.pressure:.0f} mmHg). "
                "Look for a leak, a loose hose, wrong or swapped commands, or a clipped or stuck "
                + ("sensor." if self._is_calibrated else "sensor, or one with too small a scale.")
            )
        return None

    def _look_for_jumps(self, block: Signal) -> None:
        if self.is_empty:
            return
        opening = self.bleed if self.driven else 1.0
        fastest = max(_FASTEST_MMHG_PER_S, opening * _FASTEST_VENT_MMHG_PER_S)
        samples = zip(block.times.tolist(), block.values[:, 0].tolist(), strict=True)
        newest = (self.stream.sampled_at, self.pressure)
        for (then, before), (time, after) in pairwise([newest, *samples]):
            is_opening = after < before and abs(time - self._opened_at) < OPENING_S
            if abs(after - before) > JUMP_MMHG + fastest * max(time - then, 0) and not is_opening:
                self._jumps.append(after - before)

    def _follow_emptying(self, sampled_at: float) -> None:
        if self._stuck_at is not None and self.pressure <= self._stuck_at - PRESSURE_MARGIN_MMHG:
            self._stuck_at = None
        venting = self._venting
        most = self.pressure - min(sum(self._jumps), 0)  # a jump down may have hidden that much
        reads_empty = most < EMPTY_MMHG and self._stuck_at is None
        if reads_empty and (not venting or sampled_at > venting.began_at):
            self._venting, self._jumps = None, []
            if self._inflated_at is not None:
                self._inflated_at, self.emptied_at = None, sampled_at
        elif not venting:
            if self.pressure >= EMPTY_MMHG + PRESSURE_MARGIN_MMHG:  # more than a wandering zero
                self._venting = _Venting(sampled_at, sampled_at, self.pressure)
        elif EMPTY_MMHG <= self.pressure < _LEFT_AFTER_CHECK * venting.checked_mmhg:
            venting.checked_at, venting.checked_mmhg = sampled_at, self.pressure
