"""A board's pump and valve pins, for the emulator of a firmware that can pulse the valve."""

import math

from pulserig import Subject

_AHEAD_S = 0.2
"""How far ahead pulses are scheduled. It is longer than an emulator goes unpolled, because another
emulator may read the pressure before this one is polled.
"""


class Pins:
    """The pump and valve outputs of an emulated board, which drive the subject's cuff."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._pump = self._open_s = self._period_s = self._began_at = 0.0

    def hold(self, now: float, *, pump: float, valve_opening: float) -> None:
        """Stop any pulsing, and hold the pump's power and the valve's opening, each from 0 to 1."""
        self._period_s = 0.0
        self._subject.drive_cuff(now, pump=pump, valve_opening=valve_opening)

    def pulse(self, now: float, *, pump: float, open_s: float, period_s: float) -> None:
        """Open the valve for `open_s` of every `period_s`. A period under way is not restarted."""
        self._advance_period(now)
        if now - self._began_at >= period_s:
            self._began_at = now
        self._pump, self._open_s, self._period_s = pump, min(open_s, period_s), period_s
        self.run(now)

    def run(self, now: float) -> None:
        """Schedule the coming pulses on the subject's cuff. Call this at every poll."""
        if not self._period_s:
            return
        self._advance_period(now)
        start = self._began_at
        while start < now + _AHEAD_S:
            for at, opening in ((start, 1), (start + self._open_s, 0)):
                self._subject.drive_cuff(max(at, now), pump=self._pump, valve_opening=opening)
            start += self._period_s

    def until_next_pulse(self, now: float) -> float:
        """Return the seconds until the present period ends, or infinity if there are no pulses."""
        period_s = self._period_s
        return period_s - (now - self._began_at) % period_s if period_s else math.inf

    def _advance_period(self, now: float) -> None:
        if self._period_s:
            self._began_at = now - (now - self._began_at) % self._period_s
