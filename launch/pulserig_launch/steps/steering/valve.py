"""Learn what a valve does to the pressure, while using it.

Valves differ a hundredfold in strength, and many do nothing over the first half of their range, so
no one gain suits them. Some thousands of candidate valves are therefore run beside the real one.
Each is believed as far as it has foretold the pressure, and the opening is their weighted median.
"""

import math

import numpy as np

from pulserig import Array

_DEAD_BANDS = np.concatenate([-np.geomspace(0.36, 0.004, 14), 0.8 * np.linspace(0, 1, 120) ** 2])
"""The candidates' dead bands, which are the openings at which air begins to flow.

They are densest near zero, where pulsed valves are. Below zero, even the least opening lets air
out, as when a pulse must wait for a slow command.
"""
_STRENGTHS = np.geomspace(10, 3000, 18)
"""The candidates' strengths, in mmHg/s for each unit of opening beyond the dead band."""
_BACKLASHES = np.array([0, 0.02, 0.045, 0.08, 0.13])
"""How far the opening must come back before the valve follows it."""

_RATED_AT_MMHG = 150.0
_FLOW_EXPONENT = 0.75
"""The power of the pressure to which the flow is proportional.

It is between 0.5 for an orifice and 1 for a tube.
"""
_LAG_S = 0.1
"""The time from a command to the first sample that shows it."""

_PULSE_NOISE = 0.3
"""What heartbeats add to the pressure, in mmHg² s. It keeps the estimates from following them."""
_RATE_DRIFT = 0.15
"""How fast the fall changes by itself, in (mmHg/s)² a second."""
_PULSE_CREST = 2.5
"""How far a pulse rises above its mean, in root mean squares."""
_UNKNOWN_MMHG = 3.0
"""The uncertainty of the first sample, which may lie on a pulse."""
_UNKNOWN_LEAK_MMHG_PER_S = 3.0

_MEMORY_S = 15.0
"""The time constant with which past errors are forgotten.

A nonlinear valve is like one candidate at high pressure, and like another at low.
"""
_INDEPENDENT_S = 0.2
"""Errors this far apart count as separate evidence."""
_LEAST_ERROR_MMHG = 0.3
"""An error that is added to every candidate's.

No candidate is the real valve, so a closer fit than this proves nothing.
"""
_MOST_SURPRISE = 30
"""The lowest belief, as a negative logarithm. Smaller ones would underflow, which is slow."""
_NEGLIGIBLE = 1e-4
"""Candidates with less than this share of the best one's belief are left out, to save sorting."""

_LEAST_OPENING = 1e-5
"""An opening that asks for the shortest pulse that the valve can make."""
_FIRST_OPENING = 0.003
"""The widest opening allowed at first. A valve of strength 300 lets out about 1 mmHg/s there."""
_GROWTH_PER_S = 2.5
"""How fast the widest opening allowed grows, as a multiple of itself.

It doubles in about the time that its effect takes to show.
"""
_MOST_GROWTH_PER_S = 0.15
"""The cap on that growth.

Any faster, and a steep valve empties much of the cuff before its dead band is seen to end.
"""


class ValveModel:
    """Finds the valve's opening for a rate of fall.

    Call `observe` and then `steer`, about ten times a second.
    """

    def __init__(self, pressure: float) -> None:
        grid = np.meshgrid(_DEAD_BANDS, _STRENGTHS, _BACKLASHES)
        self._dead_band, self._strength, self._backlash = (
            axis.ravel().astype(np.float32) for axis in grid
        )
        self._position = np.zeros_like(self._dead_band)
        self._pressure = np.full_like(self._position, pressure)
        self._leak = np.zeros_like(self._position)
        """The fall that the candidate's valve does not explain, at the rated pressure."""
        self._flow = np.zeros_like(self._position)
        self._misfit = np.zeros_like(self._position)
        self._belief = np.full_like(self._position, 1 / len(self._position))
        self._covariance = np.diag([_UNKNOWN_MMHG**2, _UNKNOWN_LEAK_MMHG_PER_S**2])
        self._remembered_s = 0.0
        self._widest = _FIRST_OPENING
        self._scale = _flow_scale(pressure)
        self._opening = self._pulses_due = 0.0

    @property
    def pressure(self) -> float:
        """The pressure without the pulses, less the air that has left but does not show yet."""
        under_way = _LAG_S * self._scale * (self._belief @ self._flow)
        return float(self._belief @ self._pressure - under_way)

    def start_from(self, pressure: float) -> None:
        """Take up a new pressure, after a change that the valve did not cause."""
        self._pressure.fill(pressure)
        self._flow.fill(0)
        self._covariance[0, 0] = _UNKNOWN_MMHG**2

    def observe(self, pressure: float, seconds: float) -> None:
        """Update the candidates with a pressure that came `seconds` after the last."""
        flow = self._strength * np.maximum(self._position - self._dead_band, 0)
        if self._opening <= 0:
            flow.fill(0)
        earlier = min(_LAG_S / seconds, 1)
        shown = earlier * self._flow + (1 - earlier) * flow
        self._pressure -= (shown + self._leak) * self._scale * seconds
        self._flow = flow

        error = min(pressure, self._highest_likely()) - self._pressure
        pressure_gain, fall_gain, surprise = self._kalman_gains(seconds)
        self._pressure += pressure_gain * error
        self._leak += fall_gain * error / self._scale
        self._weigh(surprise * error**2, seconds)
        self._scale = _flow_scale(self.pressure)
        if self._opening >= self._widest:
            growth = min(_GROWTH_PER_S * self._widest, _MOST_GROWTH_PER_S * (1 + self._widest))
            self._widest = min(self._widest + growth * seconds, 1)

    def steer(self, rate: float) -> float:
        """Return the opening for a fall of `rate` mmHg/s. It widens only by degrees.

        If even the shortest pulses would let out too much, it is 0 for some of the turns.
        """
        flow = rate / self._scale - self._leak
        position = self._dead_band + flow / self._strength
        openings = np.where(position < self._position, position - self._backlash, position)
        # From here on, an opening of -0.3 stands for the least one with 30 % of its pulses skipped.
        skipping = position / np.maximum(-self._dead_band, _LEAST_OPENING)
        openings = np.where(position < 0, skipping, np.maximum(openings, 0))
        wanted = self._median(np.where(flow > 0, openings, -1)) if rate else -1.0
        if wanted < 0:
            is_due, self._pulses_due = divmod(self._pulses_due + 1 + wanted, 1)
            wanted = _LEAST_OPENING if is_due else 0.0
        self._opening = opening = min(wanted, self._widest)
        furthest = opening + self._backlash if opening else 0
        self._position = np.minimum(np.maximum(self._position, opening), furthest)
        return opening

    def _highest_likely(self) -> float:
        """Return the pressure above which a sample is movement, and no reason to open further."""
        if not self._remembered_s:
            return math.inf
        usual = math.sqrt(self._misfit.min() / self._remembered_s)
        return float(self._belief @ self._pressure) + _PULSE_CREST * usual

    def _kalman_gains(self, seconds: float) -> tuple[float, float, float]:
        """Return the gains for the pressure and its fall, and the unexpected share of an error."""
        step = np.array([[1, -seconds], [0, 1]])
        covariance = step @ self._covariance @ step.T + np.diag([0, _RATE_DRIFT * seconds])
        gains = covariance[0] / (covariance[0, 0] + _PULSE_NOISE / seconds)
        self._covariance = covariance - np.outer(gains, covariance[0])
        pressure_gain, fall_gain = gains.tolist()
        return pressure_gain, fall_gain, 1 - pressure_gain

    def _weigh(self, squared_error: Array, seconds: float) -> None:
        """Update each candidate's belief from its error.

        Errors count relative to the least one, which strong pulses raise for all candidates.
        """
        kept = math.exp(-seconds / _MEMORY_S)
        self._misfit = kept * self._misfit + (squared_error + _LEAST_ERROR_MMHG**2) * seconds
        self._remembered_s = kept * self._remembered_s + seconds
        evidence = self._remembered_s / _INDEPENDENT_S
        surprise = evidence / 2 * np.log(self._misfit / self._misfit.min())
        belief = np.exp(-surprise.clip(max=_MOST_SURPRISE))
        self._belief = belief / belief.sum()

    def _median(self, values: Array) -> float:
        likely = self._belief > _NEGLIGIBLE * self._belief.max()
        values, belief = values[likely], self._belief[likely]
        order = np.argsort(values)
        below = np.cumsum(belief[order])
        return float(values[order[np.searchsorted(below, below[-1] / 2)]])


def _flow_scale(pressure: float) -> float:
    """Return the flow at this pressure, as a share of that at the rated one."""
    return math.pow(max(pressure, 1) / _RATED_AT_MMHG, _FLOW_EXPONENT)
