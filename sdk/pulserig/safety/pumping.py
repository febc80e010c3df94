"""Estimate how much the pump may have added that a stuck or late sensor has not shown."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from pulserig.safety.limits import LOOK_AHEAD_S, RESPONSE_MMHG

_LEAST_COUNTED_POWER = 0.3
"""Weaker pumping counts as this power, so that even it must show a rise within 10 s."""
_LEARNT_OVER_MMHG = 30.0
"""The rise over which the pump's rate is measured. It is many times a pulse, yet small enough to
follow a cuff that stiffens as it fills.
"""
_ASSUMED_MMHG_PER_S = 40.0
"""The pump's rate at full power, unless it has shown itself stronger."""
_SLACK_MMHG = 60.0
"""Below this the cuff is slack, and its recent rise says little about what comes next.

Within a second's pumping of the limit that rise is used all the same, or no low target could be
reached.
"""
_CAUTION = 1.25
"""A factor for what the recent rise underrates: a stiffening cuff, and a motor still starting."""


class _Rise(NamedTuple):
    """A rise of the pressure, and the pumping that it took."""

    mmhg: float
    pumped_s: float
    effort_s: float
    """The same time, weighted by the pump's power."""


class Pumping:
    """Adds up the pumping since the last trusted reading.

    A reading is trusted if it differs clearly from the previous trusted one, which shows that the
    sensor responds. While the pump runs only a new high counts, as pulses on a plateau make none.
    """

    def __init__(self, max_pressure: float) -> None:
        self.trusted = math.nan
        self._slack_below = min(_SLACK_MMHG, max_pressure - _ASSUMED_MMHG_PER_S)
        self._powers = deque([(-math.inf, 0.0)])
        """Each command and its time, from the trusted reading on."""
        self._rises: deque[_Rise] = deque()
        self._usual_power = self._usual_mmhg_per_s = 0.0
        self._full_mmhg_per_s = _ASSUMED_MMHG_PER_S

    def command(self, power: float, pressure: float, now: float) -> None:
        """Note that the pump is set to `power` at `now`, while the cuff reads `pressure`."""
        if not self._power:
            self.trusted = min(self.trusted, pressure)
        self._powers.append((now, power))

    def observe(self, pressure: float, sampled_at: float) -> None:
        """Trust this reading if it shows a response, and learn the pump's rate from any rise."""
        change = pressure - self.trusted
        if change < RESPONSE_MMHG and (self._power or change > -RESPONSE_MMHG):
            return
        if change > 0 and (pumped_s := self._total(bool, sampled_at)):
            self._learn(_Rise(change, pumped_s, self._total(float, sampled_at)))
        powers, self.trusted = self._powers, pressure
        while len(powers) > 1 and powers[1][0] <= sampled_at:
            powers.popleft()
        powers[0] = (max(powers[0][0], sampled_at), powers[0][1])

    def unanswered_s(self, now: float) -> float:
        """Return the pumping since the trusted reading, in seconds at full power."""
        return self._total(lambda power: max(power, _LEAST_COUNTED_POWER), now)

    def unseen_mmhg(self, now: float) -> float:
        """Return the most that the pump can have added since the trusted reading."""
        return _CAUTION * self._total(self._mmhg_per_s, now)

    def ceiling(self, now: float) -> float:
        """Return the highest pressure that the cuff could reach if it were vented now."""
        return self.trusted + self.unseen_mmhg(now + LOOK_AHEAD_S)

    @property
    def _power(self) -> float:
        return self._powers[-1][1]

    def _mmhg_per_s(self, power: float) -> float:
        """Return the rate of rise to assume at this power.

        At low power a leak takes most of the air, so added power counts at the full rate.
        """
        if self.trusted < self._slack_below:
            return power * self._full_mmhg_per_s
        if power <= self._usual_power:
            return self._usual_mmhg_per_s * power / self._usual_power
        return self._usual_mmhg_per_s + (power - self._usual_power) * self._full_mmhg_per_s

    def _total(self, per_second: Callable[[float], float], until: float) -> float:
        return sum(
            per_second(power) * (min(end, until) - start)
            for (start, power), (end, _) in pairwise([*self._powers, (until, 0.0)])
            if power and start < until
        )

    def _learn(self, rise: _Rise) -> None:
        rises = self._rises
        rises.append(rise)
        while sum(r.mmhg for r in rises) - rises[0].mmhg >= _LEARNT_OVER_MMHG:
            rises.popleft()
        mmhg, pumped_s, effort_s = map(sum, zip(*rises, strict=True))
        self._usual_power, self._usual_mmhg_per_s = effort_s / pumped_s, mmhg / pumped_s
        if mmhg >= _LEARNT_OVER_MMHG / 2:
            self._full_mmhg_per_s = max(self._full_mmhg_per_s, mmhg / effort_s)
