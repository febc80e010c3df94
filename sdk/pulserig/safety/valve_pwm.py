"""Hold any valve partly open. One that can only open and close is pulsed from the computer."""

import math
from contextlib import AbstractContextManager

from pulserig.interfaces import Valve
from pulserig.streams.clock import Clock

_PERIOD_S = 0.08
"""The pulses' period, several times shorter than any heartbeat but long enough for a solenoid."""
_REACH_S = 0.045
"""An edge that is due this soon is waited for within the tick, as a pulse may last only 1 ms."""
_OVERSLEPT_S = 0.25
"""If a wait overruns by this much, the guard may have vented.

The valve is then left as it is until the supervisor has checked.
"""


class ValvePwm:
    """Sets a valve's opening. Call every method but `pulse` with the supervisor's `lock` held."""

    def __init__(self, valve: Valve, clock: Clock, lock: AbstractContextManager[bool]) -> None:
        self._valve, self._clock, self._lock = valve, clock, lock
        self._opening = 0.0
        self._is_pulsed = self._is_in_pulse = False
        self._began_at = -math.inf

    def set(self, opening: float) -> None:
        """Open the valve this far, from 0 to 1."""
        was_pulsed, self._opening = self._is_pulsed, opening
        self._is_pulsed = 0 < opening < 1 and not self._valve.opens_partly
        if not (was_pulsed and self._is_pulsed):
            self._is_in_pulse = False
            self.tell()

    def let_go(self) -> None:
        """Stop pulsing for a vent, after which nothing may close the valve."""
        self._opening, self._is_pulsed, self._is_in_pulse = 1.0, False, False

    def tell(self) -> None:
        """Send the valve its present state."""
        if self._is_pulsed:
            self._valve.set_valve(closed=not self._is_in_pulse)
        elif 0 < self._opening < 1:
            self._valve.set_opening(self._opening)
        else:
            self._valve.set_valve(closed=not self._opening)

    def pulse(self) -> None:
        """Switch the valve if an edge is due. Call this at each tick.

        It waits without the lock, so a vent is never kept waiting.
        """
        if self._is_pulsed and not self._is_in_pulse:
            self._switch(self._began_at + _PERIOD_S, opens=True)
        if self._is_in_pulse:
            self._switch(self._began_at + self._opening * _PERIOD_S, opens=False)

    def _switch(self, at: float, *, opens: bool) -> None:
        now = self._clock.now()
        if at - now > _REACH_S:
            return
        self._clock.sleep(max(at - now, 0))
        with self._lock:
            if not self._is_pulsed or self._clock.now() - max(at, now) > _OVERSLEPT_S:
                return
            self._is_in_pulse = opens
            if opens:
                self._began_at = self._clock.now()
            self.tell()
