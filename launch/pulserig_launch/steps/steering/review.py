"""Compare a finished deflation with what was asked for, and say where the rig fell short."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pulserig import Array

_TOLERANCE = 0.15
_LARGEST_PULSE_MMHG = 5.0
_SHOWN_WITHIN_S = 0.3
"""After the valve closes, the pressure may go on falling for this long."""
_JUDGED_OVER_MMHG = 40.0
"""The least fall over which the rate is judged.

Over less, the pulses' growing and fading would pass for an error in the rate.
"""
_LOST_IN_DWELL = 1 / 3
"""The share of a step that may leak away at one level. With more, the levels run together."""

_WINDOW_S = 2.0
"""A window this long holds a whole beat of the slowest heart, and outlasts a movement."""
_STEEPER = 1.5
"""A sudden fall of this many times the largest rise is put down to the valve.

A heartbeat rises faster than it falls and noise goes both ways, but a valve's pulse only falls.
"""
_LEAST_DROP_MMHG = 0.5
_HARMLESS_S = 0.15
"""A drop is harmless if it is no more than the steady fall in this time.

Such drops come at twice the rate of any heart.
"""
_LONGEST_LUMP_S = 0.25
_FEWEST_JERKY, _JERKY_SHARE = 3, 0.2
"""The least number and share of jerky windows that call for a warning.

A few come from finding the valve's dead band, or from a busy computer.
"""


@dataclass(frozen=True)
class Course:
    """The pressure and the valve's opening over the time of one deflation."""

    times: Array
    pressures: Array
    openings: Array

    def __getitem__(self, part: slice) -> "Course":
        return Course(self.times[part], self.pressures[part], self.openings[part])

    def __str__(self) -> str:
        first, last = self.pressures[[0, -1]]
        return f"{self.rate:.1f} mmHg/s from {first:.0f} to {last:.0f} mmHg"

    @property
    def seconds(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def rate(self) -> float:
        """The rate of fall in mmHg/s, from a line fitted to the pressures."""
        return -float(np.polyfit(self.times - self.times[0], self.pressures, 1)[0])

    def closed_stretches(self) -> Iterator["Course"]:
        """Yield each part during which the valve was closed, from when its closing shows."""
        is_closed = np.pad(self.openings == 0, 1)
        for start, stop in np.flatnonzero(np.diff(is_closed)).reshape(-1, 2):
            shown = np.searchsorted(self.times, self.times[start] + _SHOWN_WITHIN_S)
            if stop - shown > 2:
                yield self[shown:stop]

    def falling_stretches(self) -> list["Course"]:
        """Split the deflation into parts that fall equally far, from where it has clearly begun."""
        lows = np.minimum.accumulate(self.pressures)
        top = lows[0] - _LARGEST_PULSE_MMHG
        count = max(int((top - lows[-1]) / _JUDGED_OVER_MMHG), 0)
        edges = np.searchsorted(-lows, -np.linspace(top, lows[-1], count + 1))
        return [self[start:stop] for start, stop in pairwise(edges) if stop - start > 2]


def review_rate(course: Course, rate: float) -> str | None:
    """Return a warning if the cuff did not fall steadily at `rate` mmHg/s, or None."""
    for closed in course.closed_stretches():
        excess = closed.rate - rate
        is_sure = closed.seconds > _WINDOW_S and excess * closed.seconds > _LARGEST_PULSE_MMHG
        if is_sure and excess > _TOLERANCE * rate:
            return (
                f"the fixed bleed is faster than the {rate:g} mmHg/s asked for: with the valve "
                f"closed, the cuff fell at {closed}. Close the bleed, or look for a leak."
            )
    if drop := _sudden_drop(course, rate):
        return (
            f"the valve is too coarse for {rate:g} mmHg/s: the cuff fell in jerks of about "
            f"{drop:.1f} mmHg, which can pass for heartbeats and spoil a reading. "
            "Deflate in steps instead, as with `step: 8, dwell: 2`, or narrow the valve's outlet."
        )
    worst = max(course.falling_stretches(), key=lambda part: abs(part.rate - rate), default=None)
    if worst is None or abs(worst.rate - rate) <= _TOLERANCE * rate:
        return None
    advice = "Check the `valve` setting and that the arm kept still, or deflate in steps."
    if worst.rate < rate and worst.openings.max() == 1:
        advice = "The valve was wide open, so ask for less, or look for a blocked exhaust."
    return f"the cuff fell at {worst}, not at the {rate:g} mmHg/s asked for. {advice}"


def review_steps(course: Course, step: float, dwell: float) -> str | None:
    """Return a warning if the cuff leaked too fast to hold its levels, or None."""
    rates = [closed.rate for closed in course.closed_stretches()]
    if not rates:
        return None
    leak, by_chance = float(np.median(rates)), _LARGEST_PULSE_MMHG / math.sqrt(len(rates))
    if leak * dwell <= max(_LOST_IN_DWELL * step, by_chance):
        return None
    return (
        f"the fixed bleed is too fast to hold a level: with the valve closed, the cuff fell at "
        f"{leak:.1f} mmHg/s, or {leak * dwell:.0f} mmHg in each dwell of {dwell:g} s. "
        "Close the bleed, or look for a leak."
    )


def _sudden_drop(course: Course, rate: float) -> float | None:
    """Return the usual size of the jerks in which the cuff fell, or None if it fell smoothly."""
    is_news = np.diff(course.pressures, prepend=math.inf) != 0
    times, pressures = course.times[is_news], course.pressures[is_news]
    changes = np.diff(pressures) + rate * np.minimum(np.diff(times), _LONGEST_LUMP_S)
    starts = np.flatnonzero(np.diff(times[1:] // _WINDOW_S)) + 1
    least = max(_LEAST_DROP_MMHG, _HARMLESS_S * rate)
    drops = [
        -window.min()
        for window in np.split(changes, starts)
        if -window.min(initial=0) > _STEEPER * window.max(initial=0) + least
    ]
    is_jerky = len(drops) >= max(_FEWEST_JERKY, _JERKY_SHARE * len(starts))
    return float(np.median(drops)) if is_jerky else None
