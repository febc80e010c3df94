"""A board's pump and valve pins, for the emulator of a firmware that can pulse the valve."""

import math

from pulserig import Subject

_AHEAD_S = 0.2
"""Longer than an emulator goes unpolled. Another may read the pressure before this one's turn."""


class Pins:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._pump = self._open_s = self._period_s = self._began_at = 0.0

    def hold(self, now: float, *, pump: float, valve_opening: float) -> None:
        self._period_s = 0.0
        self._subject.drive_cuff(now, pump=pump, valve_opening=valve_opening)

    def pulse(self, now: float, *, pump: float, open_s: float, period_s: float) -> None:
        """The present period goes on, with these times."""
        self._catch_up(now)
        if now - self._began_at >= period_s:
            self._began_at = now
        self._pump, self._open_s, self._period_s = pump, min(open_s, period_s), period_s
        self.run(now)

    def run(self, now: float) -> None:
        """Call at each turn, to give the subject the coming pulses."""
        if not self._period_s:
            return
        self._catch_up(now)
        start = self._began_at
        while start < now + _AHEAD_S:
            for at, opening in ((start, 1), (start + self._open_s, 0)):
                self._subject.drive_cuff(max(at, now), pump=self._pump, valve_opening=opening)
            start += self._period_s

    def until_next_pulse(self, now: float) -> float:
        """Return the seconds until the present period ends, or infinity if there are no pulses."""
        period_s = self._period_s
        return period_s - (now - self._began_at) % period_s if period_s else math.inf

    def _catch_up(self, now: float) -> None:
        if self._period_s:
            self._began_at = now - (now - self._began_at) % self._period_s
