"""Find the presses and slow releases in a recording, and tell whether one was good."""

from itertools import compress, pairwise

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.oscillometric.sweeps import RATE_HZ, smooth
from pulserig_nodes.samples import Problem, Samples, finite_samples, too_little

_SHORTEST_S = 8.0
_LEAST_RISE = 0.3
_SLIP = 0.25


def press_spans(force: Samples, direction: str) -> list[tuple[float, float]]:
    """The whole signal, cut at the lightest touch between each two tops of the force."""
    times, forces = finite_samples(*force)
    if too_little(times, 0, _SHORTEST_S):
        return []
    grid, forces = on_grid(times, times, forces)
    ramps = sorted(find_ramps(forces, direction), key=lambda ramp: ramp[0].start)
    cuts = []
    for (earlier, was_release), (later, is_release) in pairwise(ramps):
        start, stop = sorted((earlier.stop, later.start))
        lightest = start + int(forces[start : stop + 1].argmin())
        is_one_test = is_release and not was_release and forces[lightest] > forces[earlier].mean()
        cuts += [] if is_one_test else [float(grid[lightest])]
    return [*pairwise([float(times[0]), *cuts, float(times[-1])])]


def on_grid(span: Array, times: Array, forces: Array) -> tuple[Array, Array]:
    grid = np.arange(span[0], span[-1], 1 / RATE_HZ)
    return grid, np.interp(grid, times, forces)


def find_ramps(forces: Array, direction: str) -> list[tuple[slice, bool]]:
    """Each with whether it is a release. The last is preferred."""
    releases = [(part, True) for part in _releases(forces) if direction != "press"]
    presses = [(part, False) for part in _presses(forces) if direction != "release"]
    # A quick press only leads up to a slow release, and is no test of its own.
    is_slow = [part.stop - part.start >= _SHORTEST_S * RATE_HZ for part, _ in presses]
    return [*releases, *compress(presses, is_slow)] if releases else presses


def _presses(force: Array) -> list[slice]:
    """Each stretch from a light touch to the top of a rise, in a force on the even grid."""
    trend = smooth(force, 0.7)
    if not np.ptp(trend) > _LEAST_RISE * np.abs(trend).max():
        return []
    ended = np.append(trend, trend.min())
    presses, previous = [], 0
    for top in scipy.signal.find_peaks(ended, prominence=0.45 * np.ptp(trend))[0]:
        leg = trend[previous : top + 1]
        start = previous + np.flatnonzero(leg <= leg.min() + 0.02 * np.ptp(leg))[-1]
        stop = previous + np.flatnonzero(leg >= leg[-1] - 0.01 * np.ptp(leg))
        presses.append(slice(int(start), int(stop[stop >= start][0])))
        previous = int(top)
    return presses


def _releases(force: Array) -> list[slice]:
    """Likewise from the top down, where that is slow enough to have been meant."""
    last = len(force) - 1
    backwards = _presses(force[::-1])[::-1]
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
