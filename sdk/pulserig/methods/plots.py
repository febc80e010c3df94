"""Plotting helpers for methods. This module does not import matplotlib."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pulserig.files.signals import Series
from pulserig.messages import Array
from pulserig.units import spelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_POINTS = 20_000


def extremes(times: Array, values: Array, size: int) -> tuple[Array, Array]:
    """Downsample to the minimum and maximum of every `size` samples, so that no spike is lost."""
    starts = np.arange(0, len(times), size)
    pairs = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return times[starts].repeat(2), np.stack(pairs, axis=1).reshape(-1, *values.shape[1:])


def plot_signal(axes: "Axes", times: Array, values: Array, label: str, whole: bool = False) -> None:
    """Plot `values` against `times`, in seconds, on `axes`, with `label` on the y axis.

    A few outliers do not set the scale of the y axis, unless `whole` is true.
    """
    low, high = np.percentile(values, [0.5, 99.5])
    if not whole and np.ptp(values) > 3 * (high - low) > 0:
        axes.set_ylim(low - (high - low) / 2, high + (high - low) / 2)
    if len(times) > _MAX_POINTS:
        times, values = extremes(times, values, 2 * len(times) // _MAX_POINTS)
    axes.plot(times, values, linewidth=0.7)
    axes.set_xlabel("time (s)")
    axes.set_ylabel(label, parse_math=False)


def draw_signals(signals: Mapping[str, Series], figure: "Figure") -> dict[str, "Axes"]:
    """Plot each of `signals` that has samples in a row of `figure`, and return the axes by role."""
    nonempty = {role: series for role, series in signals.items() if len(series.times)}
    rows = figure.subplots(len(nonempty) or 1, 1, sharex=True, squeeze=False)[:, 0]
    for axes, (role, series) in zip(rows, nonempty.items(), strict=False):
        label = f"{role} ({spelled(series.unit)})" if series.unit else role
        plot_signal(axes, series.times, series.values, label, whole=True)
    return dict(zip(nonempty, rows, strict=False))
