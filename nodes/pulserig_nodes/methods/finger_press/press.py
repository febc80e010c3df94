"""Find the press in a recording, and tell whether it was a good one."""

import numpy as np
from scipy import signal

from pulserig import Array
from pulserig_nodes.methods.oscillometric.trace import RATE_HZ, smooth
from pulserig_nodes.samples import Problem

_SHORTEST_S = 8.0
_LEAST_RISE = 0.3
_SLIP = 0.25


def find_presses(force: Array) -> list[slice]:
    """Each stretch from a light touch to the top of a rise, in a force on the even grid."""
    trend = smooth(force, 0.7)
    if not np.ptp(trend) > _LEAST_RISE * np.abs(trend).max():
        return []
    ended = np.append(trend, trend.min())
    presses, previous = [], 0
    for top in signal.find_peaks(ended, prominence=0.45 * np.ptp(trend))[0]:
        leg = trend[previous : top + 1]
        start = previous + np.flatnonzero(leg <= leg.min() + 0.02 * np.ptp(leg))[-1]
        stop = previous + np.flatnonzero(leg >= leg[-1] - 0.01 * np.ptp(leg))
        presses.append(slice(int(start), int(stop[stop >= start][0])))
        previous = int(top)
    return presses


def find_releases(force: Array) -> list[slice]:
    """Likewise from the top down, where that is slow enough to have been meant."""
    last = len(force) - 1
    backwards = find_presses(force[::-1])[::-1]
    releases = (slice(last - part.stop, last - part.start) for part in backwards)
    return [part for part in releases if _is_slow(force[part])]


def _is_slow(release: Array) -> bool:
    """Letting go after a hold also takes long, but the fall itself does not."""
    if not len(release):
        return False
    low, high = release.min() + np.ptp(release) * np.array([0.1, 0.9])
    return bool(((release > low) & (release < high)).sum() >= 0.8 * _SHORTEST_S * RATE_HZ)


def press_problem(force: Array) -> Problem | None:
    if (seconds := len(force) / RATE_HZ) < _SHORTEST_S:
        return "press too fast", f"it took {seconds:.0f} s. Press slowly harder for about 30 s."
    quick = smooth(force, 0.25)
    slip = float((np.maximum.accumulate(quick) - quick)[: -len(quick) // 5].max() / np.ptp(quick))
    if slip > _SLIP:
        return "unsteady press", f"the force fell back by {slip:.0%} of its range. Press evenly."
    return None
