"""Notice a pressure sensor whose scale is too small, from what the arm and the pump do."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulserig.messages import Array, Signal

_HISTORY_S = 40.0
_LOOK_EVERY_S = 0.25
_LEAST_EFFORT_S = 5.5
"""The pumping, in seconds at full power, before the scale is judged. Until then, not even a pump of
50 mmHg/s has reached 300 mmHg.
"""
_STEP_S = 0.02
_SMOOTHING_STEPS = 5
"""Two moving averages of this length take out the pump's ripple and leave the pulses."""
_POWER_STEP, _BEFORE_S, _AFTER_S = 0.12, 0.3, 0.7
"""A change of power this large bends the trace as a pulse does, for this long around it."""

_LOWEST_SYSTOLIC_MMHG = 70.0
"""An adult who can sit through a measurement has pulses above this."""
_BEYOND_PULSES = 1.6
"""How far past its last pulse the cuff may go. That keeps a systolic of 180 under 300 mmHg."""
_FAR_BEYOND_PULSES, _LONG_EFFORT_S = 2.0, 12.0
"""Faint pulses count this far past them after this much pumping, when no cuff is still slack."""
_LOW_SYSTOLIC_MMHG, _STRONG_SLOWING = 90.0, 0.35
"""The higher limit on the last pulse that applies once the rise has slowed by this share.

A few adults have a systolic pressure below it, but a sound rig does not slow this much so early.
"""
_HIGHEST_JUDGED_MMHG = _BEYOND_PULSES * _LOW_SYSTOLIC_MMHG + 15
"""Readings above this are not judged, because either sign would have shown by then."""
_UPSTROKE_STEPS = 10
_PULSE_SHARES = (0.002, 0.04)
"""The least and the most that the tallest pulse bends the trace, as a share of the pressure."""
_SHORTEST_BEAT_S, _LONGEST_BEAT_S = 0.3, 2.0
_LEAST_PULSE_SPAN = 1.2
"""The least ratio of systolic to diastolic pressure, between which the pulses are tall."""
_FAINT_CONTRAST, _CLEAR_CONTRAST = 8.0, 24.0
"""The contrasts of faint and of clear pulses. Noise stays below the first, and the creaks of a
slack cuff below the second.
"""

_RATE_OVER_STEPS = 125
_SOME_SLOWING, _CLEAR_SLOWING = 0.12, 0.2
"""The shares by which the rise must slow to be a faint and a clear sign.

A real cuff fills faster and faster as it tightens, so even a little slowing is unusual.
"""
_UNFOLDING_STEPS = 100
"""The steps at the start that are left out of the slowing. Until its bladder has unfolded, a cuff
can fill faster than it does later.
"""
_LOWEST_STALL_MMHG = 110.0
"""The lowest plausible stall pressure at full power. A rig that levels off below this, even because
of a leak, cannot take a measurement.
"""


class _Trace(NamedTuple):
    """An inflation on an even time grid, without the pump's ripple."""

    pressure: Array
    power: Array
    is_steady: NDArray[np.bool_]
    """Where the pump's power has not just changed."""


class _Pulses(NamedTuple):
    """The tall pulses of an inflation, by the readings at which they came."""

    first_mmhg: float
    last_mmhg: float
    contrast: float
    """Their heights added up, as a multiple of the noise after them."""


class ScaleCheck:
    """Follows one inflation, and finds signs that the true pressure is far above the reading.

    There are two: the arm's pulses come and go at readings that are too low for any adult, and
    the pump slows as it does near the most that it can deliver. One clear sign is enough, and so
    are two faint ones.
    """

    def __init__(self) -> None:
        self._blocks: deque[Signal] = deque()
        self._commands: list[tuple[float, float]] = []
        self._look_at = -math.inf

    def command(self, power: float, now: float) -> None:
        """Note the pump's new power."""
        self._commands.append((now, power))

    def observe(self, block: Signal) -> None:
        """Keep a block of pressure, once the pump has had a command."""
        if self._commands:
            self._blocks.append(block)
            while self._blocks[0].times[-1] < block.times[-1] - _HISTORY_S:
                self._blocks.popleft()

    def evidence(self, reading: float, now: float) -> str | None:
        """Return why the scale seems too small, or None. It looks four times a second."""
        is_pumping = bool(self._blocks and self._commands[-1][1])
        if not (is_pumping and reading < _HIGHEST_JUDGED_MMHG and now >= self._look_at):
            return None
        self._look_at = now + _LOOK_EVERY_S
        began, powers = np.transpose(self._commands)
        effort_s = np.diff(began, append=now) @ powers
        if effort_s < _LEAST_EFFORT_S or not (trace := self._trace(began, powers)):
            return None
        slowing, stall_mmhg = _slowing(trace)
        too_low = _LOW_SYSTOLIC_MMHG if slowing > _STRONG_SLOWING else _LOWEST_SYSTOLIC_MMHG
        if pulses := _pulses_left_behind(trace, too_low):
            first, last, contrast = pulses
            is_clear = contrast > _CLEAR_CONTRAST and last > _LEAST_PULSE_SPAN * first
            is_overdue = effort_s > _LONG_EFFORT_S and reading > _FAR_BEYOND_PULSES * last
            if is_clear or (contrast > _FAINT_CONTRAST and (slowing > _SOME_SLOWING or is_overdue)):
                return (
                    "the pressure sensor's scale seems too small: the arm's pulses came, and were "
                    f"gone by a reading of only {last:.0f} mmHg. Unless the arm moved, the true "
                    "pressure is far above the reading."
                )
        if slowing > _CLEAR_SLOWING and stall_mmhg < _LOWEST_STALL_MMHG * trace.power[-1]:
            return (
                f"pressure does not rise as it should: the pump has slowed by {slowing:.0%} at a "
                f"reading of only {reading:.0f} mmHg. Unless the cuff has a large leak, the "
                "sensor's scale seems too small, and the true pressure is far above the reading."
            )
        return None

    def _trace(self, began: Array, powers: Array) -> _Trace | None:
        """Return the inflation under the pump's commands, or None if it is too short to judge."""
        times = np.concatenate([block.times for block in self._blocks])
        values = np.concatenate([block.values[:, 0] for block in self._blocks])
        edges = np.arange(times[0], times[-1], _STEP_S)
        if len(edges) < _RATE_OVER_STEPS + 2 * _SMOOTHING_STEPS:
            return None
        # Each step takes the mean of its samples. Picking one would turn ripple into slow waves.
        area = np.cumsum(np.append(0, np.diff(times) * (values[1:] + values[:-1]) / 2))
        means = np.diff(np.interp(edges, times, area)) / _STEP_S
        box = np.ones(_SMOOTHING_STEPS) / _SMOOTHING_STEPS
        pressure = np.convolve(means, np.convolve(box, box), "valid")
        grid = edges[_SMOOTHING_STEPS - 1 :][: len(pressure)]
        steps = began[np.abs(np.diff(powers, prepend=0)) > _POWER_STEP]
        latest_step = np.append(-np.inf, steps)[np.searchsorted(steps, grid + _BEFORE_S)]
        power = np.append(0, powers)[np.searchsorted(began, grid)]
        return _Trace(pressure, power, grid > latest_step + _AFTER_S)


def _pulses_left_behind(trace: _Trace, too_low: float) -> _Pulses | None:
    """Find a train of tall pulses that ended below `too_low` mmHg, with none for long since."""
    lag, pressure = _UPSTROKE_STEPS, trace.pressure
    level, is_steady = pressure[lag:-lag], trace.is_steady[lag:-lag]
    bend = np.where(is_steady, level - (pressure[: -2 * lag] + pressure[2 * lag :]) / 2, 0)
    least, most = np.multiply(_PULSE_SHARES, level[bend.argmax()])
    if not 0 < least < bend.max() < most:
        return None
    reach = round(_SHORTEST_BEAT_S / _STEP_S)
    is_peak = bend == sliding_window_view(np.pad(bend, reach), 2 * reach + 1).max(axis=1)
    beats = np.flatnonzero(is_peak & (bend > bend.max() / 2))
    last = level[beats].max()
    since = np.abs(bend[is_steady & (level > last)])
    is_a_train = np.all(np.diff(np.cumsum(is_steady)[beats]) * _STEP_S <= _LONGEST_BEAT_S)
    is_far_past = pressure[-1] > _BEYOND_PULSES * last and len(since) * _STEP_S > _LONGEST_BEAT_S
    if not (is_a_train and is_far_past and last < too_low):
        return None
    return _Pulses(level[beats].min(), last, bend[beats].sum() / max(np.median(since), 1e-6))


def _slowing(trace: _Trace) -> tuple[float, float]:
    """Return the share by which the rise has slowed with no less power, and where it will stall."""
    offsets = np.arange(_RATE_OVER_STEPS) - (_RATE_OVER_STEPS - 1) / 2
    pressures = sliding_window_view(trace.pressure, _RATE_OVER_STEPS)
    powers = sliding_window_view(trace.power, _RATE_OVER_STEPS)
    is_steady = sliding_window_view(trace.is_steady, _RATE_OVER_STEPS)
    slopes = pressures @ offsets
    is_usable = np.logical_and(is_steady.all(axis=1), powers.max(axis=1) <= powers[-1].min())
    is_usable[:_UNFOLDING_STEPS] = False
    best = np.argmax(slopes * is_usable)
    if not (is_steady[-1].all() and is_usable[best] and 0 < slopes[-1] < slopes[best]):
        return 0.0, math.inf
    # A pump's flow falls in a straight line with pressure, to nothing where it stalls.
    slowing, then, now = 1 - slopes[-1] / slopes[best], pressures[best].mean(), pressures[-1].mean()
    return slowing, then + abs(now - then) / slowing
