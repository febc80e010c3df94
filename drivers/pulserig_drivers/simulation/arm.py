"""Simulate the air in the cuff, and the artery under it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from pulserig import Array

_STEP_S = 0.01
_HISTORY_STEPS = 3000

_PUMP_ML_S = 13.0
_PUMP_STALL_POWER = 0.1
_PUMP_STALL_MMHG = 600.0
_PUMP_LAG_S = 0.08
# Both outlets are orifices: flow is proportional to the square root of the pressure.
_BLEED_ML_S = 0.2
_VALVE_ML_S = 3.5

_ARTERY_ML = 2.4
# The cuff passes all of its pressure to the artery under its middle, and less towards its edge.
# That is why small pulses remain above systolic.
_TRANSMISSION = np.array([1.0, 0.55])
_SHARE = np.array([0.82, 0.18])


def _compliance(pressure: Array | float) -> Array | float:
    """Return the cuff's compliance in ml/mmHg: that of its air, plus the slack that it takes up."""
    return 0.33 + 14 / (pressure + 25)


def lumen(transmural: Array) -> Array:
    """Return the artery's relative cross-section at a transmural pressure in mmHg.

    The wall stiffens as it stretches, and buckles around zero.
    """
    stretch = 0.5 + np.arctan((transmural - 10) / 40) / np.pi
    return np.asarray(stretch / (1 + np.exp(-transmural / 3)))


class _CuffDrive(NamedTuple):
    at: float
    pump: float
    valve_opening: float


class Arm:
    """A cuff on an arm, whose air pressure is integrated in fixed steps from the commands."""

    def __init__(self) -> None:
        self._power = self.motor = 0.0
        self._valve_opening = 1.0
        self.bleed, self.valve_blocks_below = _BLEED_ML_S, 0.0
        self._commands: deque[_CuffDrive] = deque()
        self._first_step = 0
        self._history = [0.0]

    def drive(self, at: float, pump: float, valve_opening: float) -> None:
        """Schedule the pump's power and the valve's opening from the time `at`.

        This replaces all commands that were scheduled for that time or later.
        """
        while self._commands and self._commands[-1].at >= at:
            self._commands.pop()
        self._commands.append(_CuffDrive(at, pump, valve_opening))

    def air(self, times: Array) -> Array:
        """Return the cuff's pressure in mmHg at `times`, without the artery's pulses."""
        self._advance(float(times[-1]))
        steps = times / _STEP_S - self._first_step
        first = max(int(steps[0]), 0)
        known = self._history[first : max(int(steps[-1]), 0) + 2]
        return np.interp(steps, first + np.arange(len(known)), known)

    def cuff_pressure(self, times: Array, arterial: Array) -> Array:
        """Return the cuff's pressure in mmHg, with the pulses of the `arterial` pressure."""
        if not len(times):
            return times
        air = self.air(times)
        # A slack cuff picks up little of the artery's pulse.
        mmhg_per_lumen = _ARTERY_ML * air / (air + 20) / _compliance(air)
        cuff = air
        for _ in range(2):  # the blood raises the cuff's pressure, which acts back on the artery
            filling = lumen(arterial[:, None] - cuff[:, None] * _TRANSMISSION) @ _SHARE
            cuff = air + mmhg_per_lumen * filling
        return np.asarray(cuff)

    def _apply_commands(self, until: float) -> float:
        """Apply the commands due by `until`, and return the valve's mean opening in the last step.

        Taking the mean gives an effect even to a pulse that is shorter than a step.
        """
        mean = self._valve_opening
        while self._commands and self._commands[0].at <= until:
            at, self._power, opening = self._commands.popleft()
            mean += (opening - self._valve_opening) * min((until - at) / _STEP_S, 1)
            self._valve_opening = opening
        return mean

    def _advance(self, now: float) -> None:
        pressure = self._history[-1]
        while (reached := (self._first_step + len(self._history) - 1) * _STEP_S) < now:
            mean_opening = self._apply_commands(reached)
            self.motor += (self._power - self.motor) * _STEP_S / _PUMP_LAG_S
            turning = max(self.motor - _PUMP_STALL_POWER, 0) / (1 - _PUMP_STALL_POWER)
            inflow = _PUMP_ML_S * turning * (1 - pressure / _PUMP_STALL_MMHG)
            opening = 0 if pressure < self.valve_blocks_below else mean_opening
            outflow = (self.bleed + _VALVE_ML_S * opening) * math.sqrt(pressure)
            pressure = max(
                pressure + float((inflow - outflow) * _STEP_S / _compliance(pressure)), 0
            )
            self._history.append(pressure)
        if len(self._history) > 2 * _HISTORY_STEPS:
            self._first_step += len(self._history) - _HISTORY_STEPS
            del self._history[:-_HISTORY_STEPS]
