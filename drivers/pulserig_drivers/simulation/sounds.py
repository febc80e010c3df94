"""Simulate the sounds that a microphone picks up under the cuff."""

from collections.abc import Callable

import numpy as np

from pulserig import Array

_GRID_S = 0.002
_TAP_S, _TAP_HZ, _TAP_DECAY_S = 0.06, 90, 0.012
_PUMP_HZ, _PUMP_HARMONICS = 140, (0.12, 0.05, 0.03)


def korotkoff_sounds(times: Array, transmural: Callable[[Array], Array]) -> Array:
    """Return the artery's sound at `times`, given its transmural pressure as a function of time.

    The artery snaps open when its pressure passes the cuff's, and the faster the louder.
    """
    grid = np.arange((times[0] - _TAP_S) // _GRID_S, times[-1] // _GRID_S + 1) * _GRID_S
    across = transmural(grid)
    sound = np.zeros(len(times))
    for at in np.flatnonzero((across[:-1] <= 0) & (across[1:] > 0)):
        speed = (across[at + 1] - across[at]) / _GRID_S
        age = (times - grid[at + 1]).clip(0, _TAP_S)
        ring = np.sin(2 * np.pi * _TAP_HZ * age) * np.exp(-age / _TAP_DECAY_S)
        ring[age >= _TAP_S] = 0
        sound += 0.4 * np.tanh(speed / 400) * ring
    return sound


def pump_noise(times: Array, power: float) -> Array:
    """Return the pump's hum at `times`, for a motor `power` from 0 to 1."""
    if power < 0.001:
        return np.zeros(len(times))
    turn = 2 * np.pi * _PUMP_HZ * times
    hum = sum(size * np.sin(n * turn) for n, size in enumerate(_PUMP_HARMONICS, 1))
    return np.asarray(power * hum)
