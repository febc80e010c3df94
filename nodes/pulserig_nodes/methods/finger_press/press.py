"""Find the presses and slow releases in a recording, and tell whether one was good."""

from itertools import compress, pairwise

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.oscillometric.sweeps import RATE_HZ, smooth
from pulserig_nodes.samples import Problem, Samples, finite_samples, sampling_problem

_SHORTEST_S = 8.0
_LEAST_RISE = 0.3
"""A force that varies by less than this share of its greatest value holds no press."""
_MAX_SLIP = 0.25
"""A press is unsteady if, before its last fifth, the force falls by this share of its range."""


def press_spans(force: Samples, direction: str) -> list[tuple[float, float]]:
    """Split a signal into a (start, end) time span for each test.

    Each cut lies at the lightest touch between two tops of the force.
    """
    times, forces = finite_samples(*force)
    if sampling_problem(times, 0, _SHORTEST_S):
        return []
    grid, forces = on_grid(times, times, forces)
    ramps = sorted(find_ramps(forces, direction), key=lambda ramp: ramp[0].start)
    cuts = []
    for (earlier, was_release), (later, is_release) in pairwise(ramps):
        start, stop = sorted((earlier.stop, later.start))
        lightest = start + int(forces[start : stop + 1].argmin())
        is_one_test = is_release and not was_release and forces[lightest] > forces[earlier].mean()
        if not is_one_test:
            cuts.append(float(grid[lightest]))
    return [*pairwise([float(times[0]), *cuts, float(times[-1])])]


def on_grid(span: Array, times: Array, forces: Array) -> tuple[Array, Array]:
    """Return an even grid from the first time of `span` to its last, and the force on it."""
    grid = np.arange(span[0], span[-1], 1 / RATE_HZ)
    return grid, np.interp(grid, times, forces)


def find_ramps(forces: Array, direction: str) -> list[tuple[slice, bool]]:
    """Return the slice of each press or slow release, and whether it is a release.

    Presses come after releases, because the caller prefers the last ramp that gives a reading.
    """
    releases = [(part, True) for part in _releases(forces) if direction != "press"]
    presses = [(part, False) for part in _presses(forces) if direction != "release"]
    # A quick press only leads up to a slow release, and is no test of its own.
    is_slow = [part.stop - part.start >= _SHORTEST_S * RATE_HZ for part, _ in presses]
    return [*releases, *compress(presses, is_slow)] if releases else presses


def _presses(force: Array) -> list[slice]:
    """Return each stretch from a light touch to the top of a rise, in an evenly sampled force."""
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
    """Return each fall from a top to a light touch that is slow enough to be deliberate."""
    last = len(force) - 1
    backwards = _presses(force[::-1])[::-1]
    releases = (slice(last - part.stop, last - part.start) for part in backwards)
    return [part for part in releases if _is_slow(force[part])]


def _is_slow(release: Array) -> bool:
    """Return whether the fall itself is slow. A hold before a quick release does not count."""
    if not len(release):
        return False
    low, high = release.min() + np.ptp(release) * np.array([0.1, 0.9])
    return bool(((release > low) & (release < high)).sum() >= 0.8 * _SHORTEST_S * RATE_HZ)


def press_problem(force: Array) -> Problem | None:
    """Return the problem if a rising force is too fast or unsteady, or else None."""
    if (seconds := len(force) / RATE_HZ) < _SHORTEST_S:
        return "press too fast", f"it took {seconds:.0f} s. Press slowly harder for about 30 s."
    quick = smooth(force, 0.25)
    slip = float((np.maximum.accumulate(quick) - quick)[: -len(quick) // 5].max() / np.ptp(quick))
    if slip > _MAX_SLIP:
        return "unsteady press", f"the force fell back by {slip:.0%} of its range. Press evenly."
    return None
