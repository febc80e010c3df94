"""The checks of a signal's samples that every method starts with, and what methods share."""

import numpy as np
import numpy.typing as npt

from pulserig import Array, InputError, Refusal

Mask = npt.NDArray[np.bool_]
Indices = npt.NDArray[np.intp]
Samples = tuple[npt.ArrayLike, npt.ArrayLike]
"""A signal as a caller gives it: a pair of its times in seconds and its values."""
Problem = tuple[str, str]
"""The cause and the advice of a refusal."""

LONGEST_BEAT_S = 2.2
"""The interval at 27 beats a minute. A longer interval means that a beat was missed."""
SD_PER_MAD = 1.4826
"""The ratio of a normal distribution's standard deviation to its median absolute deviation."""

_LONGEST_S = 24 * 3600
_LARGEST = 1e30
"""A value of this size or more is a file format's marker for a missing sample."""
_LEAST_NORM = 1e-150
"""Below this the squares underflow, so a row's norm comes out too small."""
_STEPS_AT_ONCE = 1 << 16


def finite_samples(
    times: npt.ArrayLike, values: npt.ArrayLike, longest_s: float = _LONGEST_S
) -> tuple[Array, Array]:
    """Return a signal's times and values as arrays, without its missing samples.

    Raise `InputError` if the two differ in shape, or if the times run backwards or span more than
    `longest_s` seconds.
    """
    t, v = np.asarray(times, float), np.asarray(values, float)
    if t.ndim != 1 or t.shape != v.shape:
        raise InputError(f"times {t.shape} and values {v.shape} must be equal rows")
    finite = np.isfinite(t) & (v > -_LARGEST) & (v < _LARGEST)
    if not finite.all():
        t, v = t[finite], v[finite]
    if (t[1:] < t[:-1]).any():
        raise InputError("times must not run backwards")
    if len(t) and t[-1] - t[0] > longest_s:
        raise InputError(
            f"the signal lasts {t[-1] - t[0]:.0f} s and the limit is {longest_s:g}. "
            "Are its times in seconds? If so, take a part with --start and --end."
        )
    return t, v


def without_startup_spikes(times: Array, values: Array) -> tuple[Array, Array]:
    """Drop the wild first samples of a sensor that has just been switched on."""
    steps = np.abs(np.diff(values[:200]))
    if len(steps) < 50:
        return times, values
    wild = np.flatnonzero(steps[:8] > 5 * steps[8:].max())
    first = wild[-1] + 1 if len(wild) else 0
    return times[first:], values[first:]


def mean_rate(times: Array) -> float:
    """Return the mean sample rate in Hz, or 0 if the samples span no time."""
    span = float(times[-1] - times[0]) if len(times) else 0.0
    return (len(times) - 1) / span if span else 0.0


def gaps_in(times: Array, shortest_s: float) -> list[int]:
    """Return the index of each sample that is followed by a gap longer than `shortest_s`."""
    gaps = []
    for start in range(0, len(times), _STEPS_AT_ONCE):
        steps = np.diff(times[start : start + _STEPS_AT_ONCE + 1])
        gaps += (start + np.flatnonzero(steps > shortest_s)).tolist()
    return gaps


def sampling_problem(times: Array, lowest_hz: float, shortest_s: float) -> Problem | None:
    """Return the problem if a signal is empty, too short or sampled too slowly, or else None."""
    span = float(times[-1] - times[0]) if len(times) else 0.0
    if span and (rate := mean_rate(times)) < lowest_hz:
        return "sample rate too low", (
            f"{rate:.3g} samples a second are too few; {lowest_hz:g} are needed. "
            "Is this a waveform, not a series of heart rates, and is its time base right?"
        )
    if not len(times):
        return "no data", "the sensor sent nothing. Check its cable."
    if span < shortest_s:
        return "too short", f"the signal lasts {span:.1f} s, and {shortest_s:g} s are needed."
    return None


def refusal(method: str, times: Array | float, problem: Problem) -> Refusal:
    """Return a method's refusal for `problem`, stamped with the last of `times`."""
    end = float(np.max(times, initial=0.0))
    return Refusal(time=end, method=method, cause=problem[0], advice=problem[1])


def unit_rows(rows: Array) -> Array:
    """Scale each row to a norm of 1."""
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(_LEAST_NORM))
