"""Pair pulses with earlier events and summarise the delays, for transit and arrival times."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pulserig import Array
from pulserig_nodes.methods.beats.detection import POINTS, Beats
from pulserig_nodes.samples import SD_PER_MAD, Indices, Problem, Samples, finite_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Delays = dict[str, Array]
"""For each landmark of the pulse, each pair's delay in seconds."""

DELAY_HEADLINE = "less a channel delay of {channel_delay_ms:.1f} ms"
NO_PAIRS = (np.arange(0), np.arange(0))
QUALITY_PER_WARNING = 0.5
"""Each warning about the delay multiplies a reading's quality by this."""

_FEWEST_PAIRS = 4
_LEAST_PAIRED = 0.5
"""If a smaller share of the heart's beats is paired, the pairs may not stand for the test."""
_SAME_BEAT_S = 0.12
"""A beat whose partner was lost finds its neighbour's, which is further off than this."""
_MOST_SCATTER_S = 0.04
"""A resting subject's delay has an SD of 5 to 25 ms."""
_OUTLIER_SDS = 3.5
_MOST_OUTLIERS = 0.2
"""If a larger share of the beats are outliers, they show another state of the artery."""
_FINEST_S = 0.001
"""However alike the others are, a delay within this of them is no outlier."""


def nearest(events: Array, to: Array) -> Indices:
    """Return, for each time in `to`, the index of the nearest of the `events`."""
    return np.searchsorted((events[1:] + events[:-1]) / 2, to)


def pair_events(early: Array, late: Array, lag: float = 0.0) -> tuple[Indices, Indices]:
    """Pair the `early` and `late` events that lie the usual delay apart.

    Return the pairs' indices into each. The usual delay is sought around `lag`, in seconds.
    """
    if not (len(early) and len(late)):
        return NO_PAIRS
    # The usual time is taken from the fewer events, of which most have a partner.
    if len(early) <= len(late):
        usual = np.median(late[nearest(late, early + lag)] - early)
    else:
        usual = np.median(late - early[nearest(early, late - lag)])
    second = nearest(late, early + usual)
    first = np.flatnonzero(np.abs(late[second] - early - usual) < _SAME_BEAT_S)
    return first, second[first]


def delays_to(beats: Beats, which: Indices, starts: Mapping[str, Array], less_ms: float) -> Delays:
    """Return the delays from `starts` to each landmark of the beats `which`, less `less_ms`."""
    return {p: getattr(beats, p)[which] - starts[p] - less_ms / 1000 for p in POINTS}


def without_outliers(delays: Array) -> Array:
    """Drop the delays that lie far from the median, measured in robust standard deviations."""
    reach = max(_OUTLIER_SDS * _robust_sd(delays), _FINEST_S)
    return np.asarray(delays[np.abs(delays - np.median(delays)) <= reach])


def summary(name: str, delays: Delays, less_ms: float) -> dict[str, float]:
    """Return each landmark's mean delay and SD, and any channel delay, as features in ms."""
    features = {"channel_delay_ms": less_ms} if less_ms else {}
    for point, values in delays.items():
        features[f"{name}_{point}"] = 1000 * float(values.mean())
        features[f"{name}_{point}_sd"] = 1000 * float(values.std(ddof=1))
    return features


def span_of(*signals: Samples) -> float:
    """Return the duration of the longest of the signals, in seconds."""
    every = (finite_samples(*signal)[0] for signal in signals)
    return max((float(np.ptp(times)) for times in every if len(times)), default=0.0)


def too_few_pairs(delays: Delays) -> Problem | None:
    """Return a problem if too few beats were paired, or else None."""
    if (pairs := len(delays["msus"])) < _FEWEST_PAIRS:
        return "too few beats", f"only {pairs} were clean in both signals. Keep still."
    return None


def delay_warnings(delays: Delays, span_s: float, hr: float) -> list[str]:
    """Return warnings if the pairs are too few or too scattered for a test of `span_s`."""
    found, pairs, beats = [], len(delays["msus"]), span_s * hr / 60
    if pairs < _LEAST_PAIRED * beats:
        found.append(
            f"few beats: it rests on {pairs} of about {beats:.0f} in {span_s:.0f} s. "
            "Refit the sensors and keep still, unless the heart has beats that make no pulse"
        )
    if (outliers := pairs - len(without_outliers(delays["msus"]))) > _MOST_OUTLIERS * pairs:
        found.append(
            f"changing delay: {outliers} of {pairs} beats lie far from the rest. "
            "See each beat's with --table"
        )
    if (scatter := _robust_sd(delays["msus"])) > _MOST_SCATTER_S:
        found.append(
            f"unsteady delay: it scatters by {1000 * scatter:.0f} ms. "
            "Keep still, and record both signals on one clock"
        )
    return found


def by_point(form: str, features: Mapping[str, float]) -> dict[str, float | None]:
    """Return each landmark's feature, whose name is `form` filled in with the landmark's."""
    return {point: features.get(form.format(point)) for point in POINTS}


def beat_table(name: str, times: Array, delays: Delays) -> dict[str, Array]:
    """Return the columns of a table with a row for each pair, and its delays in ms."""
    return {"time_s": times} | {f"{name}_{p}_ms": 1000 * values for p, values in delays.items()}


def draw_delays(axes: "Axes", times: Array, delays: Delays, label: str) -> None:
    for number, (point, values) in enumerate(delays.items(), 1):
        axes.plot(times, 1000 * values, ".", color=f"C{number}", label=point)
    axes.set(xlabel="time (s)", ylabel=f"{label} (ms)")
    axes.legend(ncols=4)


def _robust_sd(values: Array) -> float:
    """Estimate the standard deviation from the median absolute deviation."""
    return SD_PER_MAD * float(np.median(np.abs(values - np.median(values))))
